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
	if len(offsets) == 0 || offsets[0] != 0 || offsets[len(offsets)-1] != uint64(total) {
		return bad
	}
	var last uint64
	return Walk(ctx, f, offsets, func(part []uint64) error {
		if part[0] < last || !slices.IsSorted(part) {
			return bad
		}
		last = part[len(part)-1]
		return nil
	})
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
