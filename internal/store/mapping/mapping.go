// Package mapping provides mapped files and large blocks of memory whose
// lifetime does not depend on the garbage collector.
package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"unsafe"

	mmap "github.com/edsrzf/mmap-go"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/hint"
)

// heapLimit is the size up to which a system call and whole pages cost more
// than they save.
const heapLimit = 32 << 10

// Region is a run of bytes that lasts until Close. Its zero value is empty.
type Region struct {
	Bytes []byte
	// File is what is mapped, if anything, and Name what the user calls it.
	File   *os.File
	Name   string
	mapped mmap.MMap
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

// File maps the whole of f for reading. It takes over f, and closes it on failure.
func File(f *os.File, name string) (Region, error) {
	r := Region{File: f, Name: name}
	info, err := f.Stat()
	if err == nil && info.Size() > 0 {
		r.mapped, err = mmap.Map(f, mmap.RDONLY, 0)
	}
	if err != nil {
		r.Close()
		return r, cannotMap(name, err)
	}
	hint.OwnReadAhead(f)
	r.Bytes = r.mapped
	return r, nil
}

// Part maps n bytes of f for reading, from a multiple of 64 KiB on. The caller keeps f.
func Part(f *os.File, name string, offset int64, n int) (Region, error) {
	m, err := mmap.MapRegion(f, n, mmap.RDONLY, 0, offset)
	if err != nil {
		return Region{}, cannotMap(name, err)
	}
	adviseOwnReadAhead(m)
	return Region{Bytes: m, mapped: m}, nil
}

func cannotMap(name string, err error) error {
	cause := cmp.Or(errors.Unwrap(err), err)
	return fmt.Errorf("cannot map %s: %w; check its disk, and any limit on address space", name, cause)
}

// Offset returns where part, which lies in the region, starts.
func (r *Region) Offset(part []byte) int64 {
	if len(part) == 0 {
		return 0
	}
	return int64(uintptr(unsafe.Pointer(&part[0])) - uintptr(unsafe.Pointer(&r.Bytes[0])))
}

// Release takes a mapped file's pages out of this process's resident set. They
// come back from the page cache when next read. Other regions are unaffected.
func (r *Region) Release() {
	if r.File != nil && r.mapped != nil {
		adviseDrop(r.mapped)
	}
}

// Close frees the region. Closing it again does nothing.
func (r *Region) Close() {
	// Unmapping fails only for a range that was never mapped, and the file was only read.
	if r.mapped != nil {
		_ = r.mapped.Unmap()
	}
	if r.File != nil {
		_ = r.File.Close()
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
