package sysinfo

import (
	"os"
	"strconv"
	"strings"
)

// PeakRSS is the most memory that this process has had resident, in bytes.
// getrusage would not do: it carries over the peak of the parent.
func PeakRSS() int64 { return field("/proc/self/status", "VmHWM:") << 10 }

// field returns the number after key in a file of such lines, or 0.
func field(path, key string) int64 {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == key {
			n, _ := strconv.ParseInt(words[1], 10, 64)
			return n
		}
	}
	return 0
}
