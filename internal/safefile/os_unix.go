//go:build unix

package safefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

func createScratch(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, pendingPrefix)
	if err != nil {
		return nil, err
	}
	// Another run's RemoveStale may have got there first.
	if err := os.Remove(f.Name()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		discard(f)
		return nil, err
	}
	return f, nil
}

// claim marks f as in use until it is closed, however that happens. It reports
// false if RemoveStale took the file first.
func claim(f *os.File) bool {
	// Where locks are not offered, RemoveStale cannot take one either.
	_ = unix.Flock(int(f.Fd()), unix.LOCK_EX)
	_, err := os.Stat(f.Name())
	return !errors.Is(err, fs.ErrNotExist)
}

func removeIfAbandoned(path string) {
	f, err := os.OpenFile(path, os.O_RDWR|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return
	}
	defer f.Close()
	if unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil {
		_ = os.Remove(path)
	}
}

func publish(f *os.File, target string) error {
	if err := os.Rename(f.Name(), target); err != nil {
		return err
	}
	// Syncing the folder makes the rename survive a power cut. Some file systems
	// refuse, and the file is whole either way.
	if dir, err := os.Open(filepath.Dir(target)); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	return nil
}
