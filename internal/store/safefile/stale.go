package safefile

import (
	"os"
	"path/filepath"
	"strings"
)

// RemoveStale deletes from dir the unfinished files of runs that were killed.
// It leaves those that a live run holds. It is a courtesy, so it never fails.
func RemoveStale(dir string) {
	f, err := os.Open(dir)
	if err != nil {
		return
	}
	defer f.Close()
	for err == nil {
		var entries []os.DirEntry
		entries, err = f.ReadDir(1024)
		for _, e := range entries {
			if strings.HasPrefix(e.Name(), pendingPrefix) && (e.Type().IsRegular() || e.IsDir()) {
				removeIfAbandoned(filepath.Join(dir, e.Name()))
			}
		}
	}
}
