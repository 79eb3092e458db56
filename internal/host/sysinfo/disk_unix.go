//go:build linux || darwin

package sysinfo

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Disk returns a name for the file system that holds dir, and its free bytes.
func Disk(dir string) (id string, free int64, known bool) {
	var fs unix.Statfs_t
	var stat unix.Stat_t
	if unix.Statfs(dir, &fs) != nil || unix.Stat(dir, &stat) != nil || fs.Blocks == 0 {
		return "", 0, false
	}
	return fmt.Sprint(stat.Dev), int64(fs.Bavail * uint64(fs.Bsize)), true
}
