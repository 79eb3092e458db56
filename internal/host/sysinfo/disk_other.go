//go:build !linux && !darwin

package sysinfo

// Disk knows nothing on this system.
func Disk(string) (id string, free int64, known bool) { return "", 0, false }
