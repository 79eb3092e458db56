package exec

import (
	"slices"
	"unsafe"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout/dataset"
)

// A task that picks its rows is staged, so that kernels see them side by side as usual.

const (
	// Picked rows of a file are read and written together while they lie within groupBytes, with no gap above gapBytes.
	groupBytes = 64 << 10
	gapBytes   = 4 << 10
)

// direction says which way rows are copied.
type direction bool

const (
	toTask  direction = true
	toTable direction = false
)

func (d direction) copy(staged, stored []byte) {
	if d == toTask {
		copy(staged, stored)
	} else {
		copy(stored, staged)
	}
}

// run is where the rows of a task's vertex i lie in a table.
func (b *binding) run(t *task, i int) (lo, hi int) {
	if b.Axis == frame.ByEdge {
		return t.edgesOf(i)
	}
	return int(t.picked[i]), int(t.picked[i]) + 1
}

// movePicked copies a task's rows. spare has groupBytes, if the table is in a file.
func (b *binding) movePicked(staged []byte, t *task, d direction, spare []byte) error {
	switch {
	case !b.inMemory:
		return b.moveInGroups(staged, t, d, spare)
	case b.Axis == frame.ByEdge && b.rowBytes == 4:
		b.moveRuns(cast.Slice[uint32](staged), t, d)
	case b.Axis == frame.ByVertex:
		moveListed(staged, b.direct, b.rowBytes, t.picked, b.base, d)
	default:
		for i := range t.picked {
			stored := b.rows(b.run(t, i))
			d.copy(staged[:len(stored)], stored)
			staged = staged[len(stored):]
		}
	}
	return nil
}

// moveListed copies the rows of stored that a list names. The first of stored is row base.
func moveListed(staged, stored []byte, rowBytes int, list []uint32, base int, d direction) {
	switch rowBytes {
	case 4:
		moveRows(asRows[uint32](staged), asRows[uint32](stored), list, base, d)
	case 8:
		moveRows(asRows[[2]uint32](staged), asRows[[2]uint32](stored), list, base, d)
	case 16:
		moveRows(asRows[[4]uint32](staged), asRows[[4]uint32](stored), list, base, d)
	default:
		for i, row := range list {
			d.copy(staged[i*rowBytes:][:rowBytes], stored[(int(row)-base)*rowBytes:][:rowBytes])
		}
	}
}

// shortRow is a row for which a call would cost more than the copy.
type shortRow interface {
	uint32 | [2]uint32 | [4]uint32
}

func asRows[T shortRow](data []byte) []T {
	var row T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), len(data)/int(unsafe.Sizeof(row)))
}

func moveRows[T shortRow](staged, stored []T, picked []uint32, base int, d direction) {
	staged = staged[:len(picked)]
	if d == toTask {
		for i, v := range picked {
			staged[i] = stored[int(v)-base]
		}
		return
	}
	for i, v := range picked {
		stored[int(v)-base] = staged[i]
	}
}

// shortRun is the most words that are copied without a call. Copying too many is faster than
// finding how many, if no other thread may be writing the rest.
const shortRun = 8

// moveRuns is for a word on each edge.
func (b *binding) moveRuns(staged []uint32, t *task, d direction) {
	stored, base := cast.Slice[uint32](b.direct), b.base
	offsets := t.offsets[:len(t.starts)+1]
	for i, start := range t.starts {
		lo, hi, from := int(offsets[i]), int(offsets[i+1]), int(start)-base
		switch {
		case d == toTable:
			copy(stored[from:], staged[lo:hi])
		case hi-lo <= shortRun && lo+shortRun <= len(staged) && from+shortRun <= len(stored) && !b.write:
			run := [shortRun]uint32(stored[from:])
			*(*[shortRun]uint32)(staged[lo:]) = run
		default:
			copy(staged[lo:hi], stored[from:])
		}
	}
}

// moveInGroups may write the rows between picked ones back as they were, since no other task has those.
func (b *binding) moveInGroups(staged []byte, t *task, d direction, spare []byte) error {
	c, size := b.table[0], b.rowBytes
	for first := 0; first < len(t.picked); {
		lo, hi, end := b.group(t, first)
		if end == first+1 {
			rows := staged[:(hi-lo)*size]
			if err := c.move(rows, lo, d); err != nil {
				return err
			}
			staged = staged[len(rows):]
			first = end
			continue
		}
		group := spare[:(hi-lo)*size]
		if err := c.move(group, lo, toTask); err != nil {
			return err
		}
		for ; first < end; first++ {
			from, to := b.run(t, first)
			stored := group[(from-lo)*size : (to-lo)*size]
			d.copy(staged[:len(stored)], stored)
			staged = staged[len(stored):]
		}
		if d == toTask {
			continue
		}
		if err := c.write(group, lo); err != nil {
			return err
		}
	}
	return nil
}

// group finds the task's vertices from first up to end whose rows, from lo up to hi, go together.
func (b *binding) group(t *task, first int) (lo, hi, end int) {
	lo, hi = b.run(t, first)
	for end = first + 1; end < len(t.picked); end++ {
		from, to := b.run(t, end)
		if (from-hi)*b.rowBytes > gapBytes || (to-lo)*b.rowBytes > groupBytes {
			break
		}
		hi = to
	}
	return lo, hi, end
}

// moveAcross copies the rows of a task's edges from or to a table that has them by their other ends.
func (b *binding) moveAcross(staged []byte, t *task, d direction, neighbors []uint32, other dataset.Adjacency) {
	for i := range t.rows() {
		if b.places != nil {
			lo, hi := t.edgesOf(i)
			moveListed(staged, b.direct, b.rowBytes, b.places[lo:hi], 0, d)
			staged = staged[(hi-lo)*b.rowBytes:]
			continue
		}
		for e := t.offsets[i] - t.offsets[0]; e < t.offsets[i+1]-t.offsets[0]; e++ {
			start, end := other.Offsets[neighbors[e]], other.Offsets[neighbors[e]+1]
			within, _ := slices.BinarySearch(other.Neighbors[start:end], t.vertex(i))
			at := int(start) + within
			d.copy(staged[int(e)*b.rowBytes:][:b.rowBytes], b.rows(at, at+1))
		}
	}
}
