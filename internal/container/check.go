package container

import (
	"context"
	"slices"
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
		last, limit = part[len(part)-1], uint64(total)
		return nil
	})
	if err == nil && (len(offsets) == 0 || last != uint64(total)) {
		return bad
	}
	return err
}

// CheckIndices verifies that every index is below limit.
func CheckIndices(ctx context.Context, f *File, indices []uint32, limit int) error {
	return Walk(ctx, f, indices, func(part []uint32) error {
		if int(slices.Max(part)) >= limit {
			return f.Damaged("an index is out of range")
		}
		return nil
	})
}

// Holder lets a public type keep a File that the project's other packages can
// reach through FileOf, and its users cannot.
type Holder struct{ f *File }

// Hold wraps f.
func Hold(f *File) Holder { return Holder{f} }

func (h Holder) file() *File { return h.f }

// FileOf returns the file behind a value that embeds a Holder.
func FileOf(h interface{ file() *File }) *File { return h.file() }
