package sysinfo

import "golang.org/x/sys/unix"

// PeakRSS is the most memory that this process has had resident, in bytes.
func PeakRSS() int64 {
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	return usage.Maxrss
}

// AvailableMemory is taken to be half of the machine's.
func AvailableMemory() int64 {
	total, _ := unix.SysctlUint64("hw.memsize")
	return int64(total / 2)
}

// StorageIO is not measured on this system.
func StorageIO() (read, written int64) { return 0, 0 }
