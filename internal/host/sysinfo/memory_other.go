//go:build !linux && !darwin

package sysinfo

// PeakRSS is 0: it is not measured on this system.
func PeakRSS() int64 { return 0 }

// AvailableMemory is 0: it is not known on this system.
func AvailableMemory() int64 { return 0 }

// StorageIO is not measured on this system.
func StorageIO() (read, written int64) { return 0, 0 }
