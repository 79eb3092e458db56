package safefile

import (
	"os"

	"golang.org/x/sys/windows"
)

func createScratch(dir string) (*os.File, error) {
	return os.OpenFile(pendingName(dir), os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}

// rename closes f first, because Windows does not rename an open file.
func rename(f *os.File, target string) error {
	if err := f.Close(); err != nil {
		return err
	}
	return os.Rename(f.Name(), target)
}

// Windows does not remove a file that is open, so no lock is needed.

func claim(*os.File) bool { return true }

func removeIfAbandoned(path string) { _ = os.Remove(path) }

func tryLock(*os.File) bool { return true }

func sameOwner(*os.File, os.FileInfo) bool { return false }
