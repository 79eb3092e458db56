//go:build !linux && !darwin

package sysinfo

// PeakRSS is 0: it is not measured on this system.
func PeakRSS() int64 { return 0 }
