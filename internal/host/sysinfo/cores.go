package sysinfo

import (
	"os"
	"strings"
)

// AllowedCores names those that this process may run on. It is "" where that is not known.
func AllowedCores() string {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), "Cpus_allowed_list:")
	list, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(list)
}
