package safefile

import (
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// On a shared folder a lock may be known only to the host that took it, so it cannot show whether
// another host's run is alive. Each name therefore says which host made it.

// foreignAge is how long another host's unfinished file must have lain untouched.
const foreignAge = 24 * time.Hour

func ownPrefix() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%s%08x-", pendingPrefix, crc32.ChecksumIEEE([]byte(host)))
}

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
			if mayBeStale(e) {
				removeIfAbandoned(filepath.Join(dir, e.Name()))
			}
		}
	}
}

func mayBeStale(e fs.DirEntry) bool {
	rest, pending := strings.CutPrefix(e.Name(), pendingPrefix)
	if !pending || !e.Type().IsRegular() && !e.IsDir() {
		return false
	}
	if namesHost := strings.Contains(rest, "-"); !namesHost || strings.HasPrefix(e.Name(), ownPrefix()) {
		return true
	}
	info, err := e.Info()
	return err == nil && time.Since(info.ModTime()) > foreignAge
}
