package exec

import (
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// slab is reusable memory that buffers are carved from.
type slab struct {
	region mapping.Region
	used   int
}

// lineBytes is a cache line. Every buffer starts on one.
const lineBytes = 64

func lines(n int) int { return (n + lineBytes - 1) &^ (lineBytes - 1) }

func (s *slab) size() int { return len(s.region.Bytes) }

func (s *slab) free() { s.region.Close() }

// reset makes room for n bytes, counted by lines, and forgets earlier buffers.
func (s *slab) reset(n int) (err error) {
	s.used = 0
	if n > s.size() {
		s.free()
		s.region, err = mapping.Alloc(pages(n))
	}
	return err
}

func (s *slab) take(n int) []byte {
	buf := s.region.Bytes[s.used:][:n:n]
	s.used += lines(n)
	return buf
}

// take returns so many bytes as values, or nil for none.
func take[T cast.Number](s *slab, bytes int) []T { return cast.Slice[T](s.take(bytes)) }
