package safefile

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

func createScratch(dir string) (*os.File, error) {
	name := filepath.Join(dir, fmt.Sprintf("%s%016x", pendingPrefix, rand.Uint64()))
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}

// publish closes f first, because Windows does not rename an open file.
func publish(f *os.File, target string) error {
	if err := f.Close(); err != nil {
		return err
	}
	return os.Rename(f.Name(), target)
}

// Windows does not remove a file that is open, so no lock is needed.

func claim(*os.File) bool { return true }

func removeIfAbandoned(path string) { _ = os.Remove(path) }
