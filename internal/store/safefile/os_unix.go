//go:build unix

package safefile

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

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

// tryLock is claim for a folder. It reports false if another run has it, or has just replaced it.
func tryLock(dir *os.File) bool {
	if errors.Is(unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return false
	}
	held, heldErr := dir.Stat()
	named, err := os.Stat(dir.Name())
	return heldErr != nil || err != nil || os.SameFile(held, named)
}

func removeIfAbandoned(path string) {
	// NFS locks only a file that is open for writing, which a folder cannot be.
	const flags = unix.O_NOFOLLOW | unix.O_NONBLOCK
	f, err := os.OpenFile(path, os.O_RDWR|flags, 0)
	if err != nil {
		f, err = os.OpenFile(path, os.O_RDONLY|flags, 0)
		if err != nil {
			return
		}
	}
	defer f.Close()
	if unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil {
		_ = os.RemoveAll(path)
	}
}

func rename(f *os.File, target string) error { return os.Rename(f.Name(), target) }

func sameOwner(f *os.File, as fs.FileInfo) bool {
	var mine unix.Stat_t
	theirs, ok := as.Sys().(*syscall.Stat_t)
	return ok && unix.Fstat(int(f.Fd()), &mine) == nil && mine.Uid == theirs.Uid && mine.Gid == theirs.Gid
}
