package ingest

// A group reads its input as one run of bytes, of which each process has an equal range. So the rows
// of a lower rank all come before those of a higher one, as a dataset.Builder expects. A range is
// carried down from the list of paths to a folder's files, and from a file to its lines or row groups.

import (
	"fmt"
	"math/bits"
)

// share is the part of one input that this process reads. A nil share is all of it, with no other process.
type share struct {
	// The process has the bytes from lo up to hi, of size. stride is an even share of the whole input's
	// bytes, but at most size.
	lo, hi, size, stride int64
	// name is the input's, and the same on every process.
	name   string
	ledger *ledger
}

// scale returns n·to/from, for n up to from.
func scale(n, to, from int64) int64 {
	hi, lo := bits.Mul64(uint64(n), uint64(to))
	scaled, _ := bits.Div64(hi, lo, uint64(from))
	return int64(scaled)
}

// of returns the same share of an input that turns out to have another size.
func (s *share) of(size int64) *share {
	if s == nil {
		return nil
	}
	scaled := *s
	scaled.size = max(size, 1)
	scaled.lo = scale(s.lo, scaled.size, s.size)
	scaled.hi = scale(s.hi, scaled.size, s.size)
	scaled.stride = scale(s.stride, scaled.size, s.size)
	return &scaled
}

// among returns the share of each of the parts that the input is made of.
func (s *share) among(sizes []int64) []*share {
	parts := make([]*share, len(sizes))
	if s == nil {
		return parts
	}
	var total, start int64
	for _, size := range sizes {
		total += max(size, 1)
	}
	all := s.of(total)
	for i, size := range sizes {
		size = max(size, 1)
		parts[i] = &share{
			lo: min(max(all.lo-start, 0), size), hi: min(max(all.hi-start, 0), size), size: size,
			stride: min(all.stride, size),
			name:   fmt.Sprint(s.name, "/", i), ledger: s.ledger,
		}
		start += size
	}
	return parts
}

func (s *share) empty() bool { return s != nil && s.lo == s.hi }

// partial reports whether other processes have some of the input.
func (s *share) partial() bool { return s != nil && s.hi-s.lo < s.size }

// leads reports whether this process has the start of the input, and so speaks for all of it.
func (s *share) leads() bool { return s == nil || s.lo == 0 && s.hi > 0 }

// undivided is for an input that cannot be cut. One process gets all of it, and the others nothing.
func (s *share) undivided() *share {
	if s == nil {
		return nil
	}
	// It goes to whoever has the middle of a small input, or the start of a large one.
	whole := *s
	whole.lo, whole.hi = 0, 0
	if anchor := s.stride / 2; s.lo <= anchor && anchor < s.hi {
		whole.hi = s.size
	}
	return &whole
}

// bytes is how much the process reads of an input of some size.
func (s *share) bytes(size int64) int64 {
	if s == nil {
		return size
	}
	return scale(s.hi-s.lo, size, s.size)
}
