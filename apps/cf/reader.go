package cf

import (
	"context"
	"sort"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

// Resources limits the work that is done with a model. The zero value works.
type Resources struct {
	// Memory bounds the whole process's resident memory, in bytes. A model that
	// does not fit is read piece by piece. The default is what is available.
	Memory int64
	// Threads defaults to every core.
	Threads int
	// TempDir holds scratch files. The default is os.TempDir.
	TempDir string
}

// share is the memory that a model, or the batches that stand in for it, may take.
func (r Resources) share() int64 { return (budget.Resolve(r.Memory)-budget.Minimum)/2 + 2<<20 }

func (r Resources) check() error { return budget.Check(budget.Resolve(r.Memory)) }

// source returns the file to read the model from piece by piece, or nil if its
// mapping fits in memory.
func (m *Model) source(r Resources) *mapping.Region {
	if file := m.file.Region(); file.File != nil && int64(len(file.Bytes)) > r.share() {
		return file
	}
	return nil
}

// How much is read at a time, for visits that are far apart, near, or in order.
const (
	scatteredStep = 256
	sortedStep    = 32 << 10
	orderedStep   = container.WalkStep
)

// unknown stands for a user or an item that the model does not have.
const unknown = -1

// idReader reads ids through windows.
type idReader struct {
	n   int
	ids mapping.Strings
}

func newIDReader(from *mapping.Region, ids dataset.IDs, step int) idReader {
	return idReader{ids.Len(), mapping.NewStrings(from, ids.Offsets, ids.Text, min(step, sortedStep))}
}

func (r *idReader) id(i int) []byte { return r.ids.At(i) }

func (r *idReader) find(id []byte) int {
	at, _ := r.search(id, 0, r.n)
	return at
}

func (r *idReader) search(id []byte, lo, hi int) (vertex, place int) {
	at, found := sort.Find(hi-lo, func(i int) int { return dataset.CompareIDs(id, r.id(lo+i)) })
	if !found {
		return unknown, lo + at
	}
	return lo + at, lo + at
}

// findFrom is find for ids in rising order. *cursor starts at 0. Searching in
// doubling strides keeps the reads near each other.
func (r *idReader) findFrom(cursor *int, id []byte) (vertex int) {
	lo, stride := *cursor, 1
	for ; lo+stride < r.n && dataset.CompareIDs(id, r.id(lo+stride)) >= 0; stride *= 2 {
		lo += stride
	}
	vertex, *cursor = r.search(id, lo, min(lo+stride, r.n))
	return vertex
}

// sideReader reads the users or the items. What it returns is valid until the
// same method is next called. One that reads the mapping may be shared.
type sideReader struct {
	idReader
	// side is the one that the user knows it as.
	side            layout.Side
	rank            int
	factors, biases *mapping.Window[float32]
	counts          counts
}

func (m *Model) newReader(side layout.Side, from *mapping.Region, step int) *sideReader {
	s := &m.sides[side]
	return &sideReader{
		idReader: newIDReader(from, s.ids, step), side: s.side, rank: s.factors.Cols,
		factors: mapping.NewWindow(from, s.factors.Data, step),
		biases:  mapping.NewWindow(from, s.biases, min(step, sortedStep)),
		counts:  m.newCounts(side, from),
	}
}

func (r *sideReader) rows(lo, hi int) linalg.Matrix {
	return linalg.NewMatrix(hi-lo, r.rank, r.factors.Slice(lo*r.rank, hi*r.rank))
}

// entry is one user or item. An unknown one has no factors and no bias.
type entry struct {
	factors []float32
	bias    float32
}

func (r *sideReader) entry(i int) entry {
	if i == unknown {
		return entry{}
	}
	return entry{r.factors.Slice(i*r.rank, (i+1)*r.rank), r.biases.At(i)}
}

// counts reads how many pairs each user or item was trained on.
type counts struct{ sums *mapping.Window[uint64] }

func (m *Model) newCounts(side layout.Side, from *mapping.Region) counts {
	sums := m.countSums
	if side == Users {
		sums = m.seenOffsets
	}
	return counts{mapping.NewWindow(from, sums, sortedStep)}
}

func (c counts) of(i int) int {
	span := c.sums.Slice(i, i+2)
	return int(span[1] - span[0])
}

// Each calls visit for each of the Users or the Items in order, without keeping
// the model in memory. The slices are valid only during the call.
func (m *Model) Each(
	ctx context.Context, side layout.Side, visit func(id []byte, bias float32, factors []float32) error,
) error {
	r := m.newReader(side, m.file.Region(), orderedStep)
	return m.file.Guard(func() (err error) {
		for i := 0; i < r.n && err == nil; i++ {
			e := r.entry(i)
			err = visit(r.id(i), e.bias, e.factors)
			if err == nil && i%1024 == 0 {
				err = context.Cause(ctx)
			}
		}
		return err
	})
}
