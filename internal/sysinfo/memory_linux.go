package sysinfo

import (
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// AvailableMemory is how much more this process can use without swapping or
// exceeding a cgroup's limit, in bytes. It is 0 if that is not known.
func AvailableMemory() int64 { return availableUnder("/") }

func availableUnder(root string) int64 {
	free := field(path.Join(root, "proc/meminfo"), "MemAvailable:") << 10
	groups, _ := os.ReadFile(path.Join(root, "proc/self/cgroup"))
	for line := range strings.Lines(string(groups)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		mount, limitFile, usedKey := "sys/fs/cgroup", "memory.max", "anon"
		if len(parts) == 3 && slices.Contains(strings.Split(parts[1], ","), "memory") {
			mount, limitFile, usedKey = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"
		} else if len(parts) != 3 || parts[1] != "" {
			continue
		}
		// A limit on any ancestor binds too. In a container only the root is visible.
		for group := path.Join("/", parts[2]); ; group = path.Dir(group) {
			dir := path.Join(root, mount, group)
			text, _ := os.ReadFile(path.Join(dir, limitFile))
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit < 1<<60 {
				// The group's page cache can be reclaimed, so it does not count.
				if room := max(limit-field(path.Join(dir, "memory.stat"), usedKey), 1); free == 0 || room < free {
					free = room
				}
			}
			if group == "/" {
				break
			}
		}
	}
	return free
}

// StorageIO is the bytes that this process has read from and sent to storage.
func StorageIO() (read, written int64) {
	return field("/proc/self/io", "read_bytes:"), field("/proc/self/io", "write_bytes:")
}
