//go:build !linux

package hint

import "os"

// ReadAhead does nothing on this system.
func ReadAhead(*os.File, int64, int64) {}

// OwnReadAhead does nothing on this system.
func OwnReadAhead(*os.File) {}

// WriteBehind does nothing on this system.
func WriteBehind(*os.File, int64, int64) {}

// Evict does nothing on this system.
func Evict(*os.File) {}

// Allocate gives f a size.
func Allocate(f *os.File, size int64) error { return f.Truncate(size) }
