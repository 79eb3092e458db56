package container

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/store/mapping"
)

// A checksum shows that a file is as it was written, not that it makes sense.
// These checks make its offsets and indices safe to follow.

// CheckOffsets verifies that offsets rise from 0 to total.
func CheckOffsets(ctx context.Context, f *File, offsets []uint64, total int) error {
	bad := f.Damaged("its offsets are out of order")
	var last, limit uint64 // the first offset may not exceed 0
	err := Walk(ctx, f, offsets, func(part []uint64) error {
		if part[0] < last || part[0] > limit || !slices.IsSorted(part) {
			return bad
		}
		last = part[len(part)-1]
		limit = uint64(total)
		return nil
	})
	if err == nil && (len(offsets) == 0 || last != uint64(total)) {
		return bad
	}
	return err
}

// Lists describes a list of indices for each of some rows.
type Lists struct {
	Longest int
	// Digest is a hash of the pairs of row and index, which swapping the two does not change.
	Digest uint64
}

// CheckLists verifies that offsets cut indices into lists that each rise, and stay below limit.
func CheckLists(ctx context.Context, f *File, offsets []uint64, indices []uint32, limit int) (l Lists, _ error) {
	if err := CheckOffsets(ctx, f, offsets, len(indices)); err != nil {
		return l, err
	}
	ends := mapping.NewWindow(&f.region, offsets, WalkStep)
	// Of the current row, so many indices are left, and none may be below least.
	var rows, left, least int
	err := Walk(ctx, f, indices, func(part []uint32) error {
		for len(part) > 0 {
			for ; left == 0; rows++ {
				span := ends.Slice(rows, rows+2)
				left = int(span[1] - span[0])
				least = 0
			}
			n := min(left, len(part))
			next := least
			disorder := 0
			sum := uint64(0)
			for _, index := range part[:n] {
				disorder = disorder | (int(index) - next)
				next = int(index) + 1
				sum += scramble(uint64(index))
			}
			if disorder < 0 || next > limit {
				return f.Damaged("an index is out of range or out of order")
			}
			l.Longest = max(l.Longest, left)
			l.Digest += sum * scramble(uint64(rows-1))
			part = part[n:]
			left -= n
			least = next
		}
		return nil
	})
	return l, err
}

func scramble(v uint64) uint64 {
	v = (v + 1) * 0x9e3779b97f4a7c15
	return v ^ v>>32
}

// Holder lets a public type keep a File that the project's other packages can
// reach through FileOf, and its users cannot.
type Holder struct{ f *File }

// Hold wraps f.
func Hold(f *File) Holder { return Holder{f} }

func (h Holder) file() *File { return h.f }

// FileOf returns the file behind a value that embeds a Holder.
func FileOf(h interface{ file() *File }) *File { return h.file() }
