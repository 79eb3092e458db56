// Package cast views slices of numbers as bytes and back, without copying.
package cast

import (
	"math"
	"unsafe"
)

// Number is a fixed-size type that holds no pointers.
type Number interface {
	~int8 | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~float32 | ~float64
}

// Size is the number of bytes in a T.
func Size[T Number]() int {
	var zero T
	return int(unsafe.Sizeof(zero))
}

// Bytes views values as bytes in the machine's order.
func Bytes[T Number](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*Size[T]())
}

// Slice views b, which must be aligned for T, as whole values of T.
func Slice[T Number](b []byte) []T {
	if len(b) < Size[T]() {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/Size[T]())
}

// Count rounds an amount of bytes. It stops at 2 EiB, so that sums of a few cannot overflow.
func Count(amount float64) int64 { return int64(math.Round(min(amount, 1<<61))) }
