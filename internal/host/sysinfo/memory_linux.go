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

// hierarchy says where one version of cgroups keeps its figures.
type hierarchy struct {
	mount      string
	limitFiles []string
	// usedKey leaves out the group's page cache, which can be reclaimed.
	usedKey string
}

var (
	cgroupV1 = hierarchy{"sys/fs/cgroup/memory", []string{"memory.limit_in_bytes"}, "total_rss"}
	// Above memory.high a process is not killed, but it is slowed to a crawl.
	cgroupV2 = hierarchy{"sys/fs/cgroup", []string{"memory.max", "memory.high"}, "anon"}
)

func availableUnder(root string) int64 {
	var bounds []int64
	if free := field(path.Join(root, "proc/meminfo"), "MemAvailable:"); free > 0 {
		bounds = append(bounds, free<<10)
	}
	groups, _ := os.ReadFile(path.Join(root, "proc/self/cgroup"))
	for line := range strings.Lines(string(groups)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(parts) != 3:
		case parts[1] == "":
			bounds = append(bounds, cgroupV2.room(root, parts[2])...)
		case slices.Contains(strings.Split(parts[1], ","), "memory"):
			bounds = append(bounds, cgroupV1.room(root, parts[2])...)
		}
	}
	if bounds == nil {
		return 0
	}
	return slices.Min(bounds)
}

// room lists what is left under each limit of a group and of its ancestors, since all of
// them bind. In a container only the root is visible.
func (h hierarchy) room(root, group string) (left []int64) {
	for group = path.Join("/", group); ; group = path.Dir(group) {
		dir := path.Join(root, h.mount, group)
		for _, name := range h.limitFiles {
			text, _ := os.ReadFile(path.Join(dir, name))
			limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
			if err == nil && limit < 1<<60 {
				left = append(left, max(limit-field(path.Join(dir, "memory.stat"), h.usedKey), 1))
			}
		}
		if group == "/" {
			return left
		}
	}
}

// StorageIO is the bytes that this process has read from and sent to storage.
func StorageIO() (read, written int64) {
	return field("/proc/self/io", "read_bytes:"), field("/proc/self/io", "write_bytes:")
}
