//go:build !linux

package sysinfo

// ReleaseCode does nothing on this system.
func ReleaseCode() {}
