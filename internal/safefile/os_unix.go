//go:build unix

package safefile

import (
	"os"
	"path/filepath"
)

func createScratch(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, pendingPrefix)
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		discard(f)
		return nil, err
	}
	return f, nil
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
