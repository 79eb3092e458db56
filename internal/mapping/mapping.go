// Package mapping provides mapped files and large blocks of memory whose
// lifetime does not depend on the garbage collector.
package mapping

import (
	"fmt"
	"os"
	"unsafe"

	mmap "github.com/edsrzf/mmap-go"

	"github.com/cube3d/cube3d/internal/cast"
)

// heapLimit is the size up to which a system call and whole pages cost more
// than they save.
const heapLimit = 256 << 10

// FaultSpan is the most that the system maps in answer to one page fault.
const FaultSpan = 2 << 20

// Region is a run of bytes that lasts until Close. Its zero value is empty.
type Region struct {
	Bytes  []byte
	mapped mmap.MMap
	file   bool
}

// Alloc returns n zero bytes, on huge pages where the system offers them.
func Alloc(n int) (Region, error) {
	if n <= heapLimit {
		return Region{Bytes: cast.Bytes(make([]uint64, (n+7)/8))[:n]}, nil
	}
	// COPY makes the mapping private, which transparent huge pages require.
	m, err := mmap.MapRegion(nil, n, mmap.COPY, mmap.ANON, 0)
	if err != nil {
		return Region{}, fmt.Errorf("cannot allocate %d MiB of memory: %w", n>>20+1, err)
	}
	adviseHuge(m)
	return Region{Bytes: m, mapped: m}, nil
}

// File maps the whole of f for reading. The mapping outlives f.
func File(f *os.File) (Region, error) {
	info, err := f.Stat()
	if err != nil || info.Size() == 0 {
		return Region{}, err
	}
	m, err := mmap.Map(f, mmap.RDONLY, 0)
	if err != nil {
		return Region{}, fmt.Errorf("cannot map %s: %w", f.Name(), err)
	}
	return Region{Bytes: m, mapped: m, file: true}, nil
}

// Release takes the pages around part, which lies in a mapped file, out of this
// process's resident set. They come back from the page cache when next read.
// Regions that are not files are unaffected.
func (r *Region) Release(part []byte) {
	if pages := r.around(part, FaultSpan); len(pages) > 0 {
		adviseDrop(pages)
	}
}

// around widens part to addresses that are multiples of step.
func (r *Region) around(part []byte, step uintptr) []byte {
	if !r.file || len(part) == 0 {
		return nil
	}
	base, at := uintptr(unsafe.Pointer(&r.Bytes[0])), uintptr(unsafe.Pointer(&part[0]))
	end := base + uintptr(len(r.Bytes))
	if at < base || at >= end {
		return nil
	}
	lo, hi := at&^(step-1), (at+uintptr(len(part))+step-1)&^(step-1)
	return r.Bytes[max(lo, base)-base : min(hi, end)-base]
}

// Close frees the region. Closing it again does nothing.
func (r *Region) Close() {
	if r.mapped != nil {
		// Unmapping fails only for a range that was never mapped.
		_ = r.mapped.Unmap()
	}
	*r = Region{}
}

// Arena is a set of regions that are freed together.
type Arena struct {
	regions []Region
	err     error
}

// Make returns n zero values that last until the arena is closed. After a
// failure it returns nil, and Err says why.
func Make[T cast.Number](a *Arena, n int) []T {
	if a.err != nil {
		return nil
	}
	var r Region
	r, a.err = Alloc(n * cast.Size[T]())
	a.regions = append(a.regions, r)
	return cast.Slice[T](r.Bytes)
}

// Err is the first failure of Make.
func (a *Arena) Err() error { return a.err }

// Close frees everything and leaves the arena ready for use.
func (a *Arena) Close() {
	for i := range a.regions {
		a.regions[i].Close()
	}
	*a = Arena{}
}
