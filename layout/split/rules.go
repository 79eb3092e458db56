package split

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/zeebo/xxh3"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// rule says whether a pair is held out. It may panic as a mapping.Window does.
type rule struct {
	holds func(user, item []byte) bool
	close func()
}

// rows goes over them all, in the same order each time.
type rows func(ctx context.Context, visit func(ingest.Row) error) error

func (o Options) hash(user, item []byte) uint64 {
	return xxh3.HashSeed(item, xxh3.HashSeed(user, o.Seed))
}

// pairs is a set of them, in a dataset that is read through windows if it is large.
type pairs struct {
	*dataset.Dataset
	ids       [2]mapping.Strings
	offsets   *mapping.Window[uint64]
	neighbors *mapping.Window[uint32]
}

func collect(ctx context.Context, each rows, o Options, wanted func(ingest.Row) bool) (*pairs, error) {
	b := dataset.NewBuilder(o.resources())
	defer b.Discard()
	err := each(ctx, func(r ingest.Row) error {
		if wanted(r) {
			return b.Add(r.U, r.V, 1)
		}
		return nil
	})
	p := &pairs{}
	if err == nil {
		p.Dataset, err = b.Build(ctx)
	}
	if err != nil {
		return nil, err
	}
	file := container.FileOf(p.Dataset).Region()
	room := (budget.Resolve(o.Input.Dataset.Memory) - budget.Minimum) / 2
	if int64(len(file.Bytes)) <= room {
		file = nil
	}
	const step = 1024
	for side := range p.ids {
		ids := p.IDs(layout.Side(side))
		p.ids[side] = mapping.NewStrings(file, ids.Offsets, ids.Text, step)
	}
	p.offsets = mapping.NewWindow(file, p.Adjacency(layout.U).Offsets, step)
	p.neighbors = mapping.NewWindow(file, p.Adjacency(layout.U).Neighbors, step)
	return p, nil
}

func (p *pairs) user(id []byte) (int, bool) {
	return sort.Find(p.IDs(layout.U).Len(), func(i int) int { return dataset.CompareIDs(id, p.ids[layout.U].At(i)) })
}

// item is the id at the far end of an edge.
func (p *pairs) item(edge int) []byte { return p.ids[layout.V].At(int(p.neighbors.At(edge))) }

// byUser holds out the fraction of each user's items, to the nearest whole number, but never all of them.
func byUser(ctx context.Context, each rows, o Options) (rule, error) {
	all, err := collect(ctx, each, o, func(ingest.Row) bool { return true })
	if err != nil {
		return rule{}, err
	}
	users, memory := all.IDs(layout.U).Len(), budget.Resolve(o.Input.Dataset.Memory)
	if need := budget.Reserve + 2*8*int64(users+all.Info().MaxDegree[layout.U]); need > memory {
		all.Close()
		return rule{}, budget.TooSmall{Limit: memory, Need: need}
	}
	// A user's items are held out if their hashes are below this.
	bounds := make([]uint64, users)
	err = parallel.Guard(func() error {
		var hashes []uint64
		for u := 0; u < users && ctx.Err() == nil; u++ {
			hashes = hashes[:0]
			for edge, end := int(all.offsets.At(u)), int(all.offsets.At(u+1)); edge < end; edge++ {
				hashes = append(hashes, o.hash(all.ids[layout.U].At(u), all.item(edge)))
			}
			slices.Sort(hashes)
			bounds[u] = hashes[min(int(math.Round(o.Fraction*float64(len(hashes)))), len(hashes)-1)]
		}
		return context.Cause(ctx)
	})
	if err != nil {
		all.Close()
		return rule{}, err
	}
	return rule{func(user, item []byte) bool {
		u, _ := all.user(user)
		return o.hash(user, item) < bounds[u]
	}, all.Close}, nil
}

// byTime holds out the latest fraction of the rows, with all that are as late as the first of
// them, and with the earlier rows of their pairs.
func byTime(ctx context.Context, each rows, count int64, o Options) (rule, error) {
	cut, earlier, err := timeAt(ctx, each, min(int64(math.Round((1-o.Fraction)*float64(count))), count-1))
	if err == nil && earlier == 0 {
		err = option.Errorf("no row is earlier than those that would be held out; " +
			"lower Options.Fraction, or split another way")
	}
	if err != nil {
		return rule{}, err
	}
	late, err := collect(ctx, each, o, func(r ingest.Row) bool { return ordered(r.Time) >= cut })
	if err != nil {
		return rule{}, fmt.Errorf("cannot sort the latest rows: %w", err)
	}
	return rule{func(user, item []byte) bool {
		u, found := late.user(user)
		if found {
			first := int(late.offsets.At(u))
			_, found = sort.Find(int(late.offsets.At(u+1))-first, func(i int) int {
				return dataset.CompareIDs(item, late.item(first+i))
			})
		}
		return found
	}, late.Close}, nil
}

// ordered turns a number into bits that are in the same order.
func ordered(t float64) uint64 {
	bits := math.Float64bits(t)
	return bits ^ (uint64(int64(bits)>>63) | 1<<63)
}

// timeAt finds the time of a rank, sixteen bits in each pass, and counts the rows that are earlier.
func timeAt(ctx context.Context, each rows, rank int64) (bits uint64, earlier int64, err error) {
	counts := make([]int64, 1<<16)
	for shift := 48; shift >= 0; shift -= 16 {
		clear(counts)
		err := each(ctx, func(r ingest.Row) error {
			if t := ordered(r.Time); (t^bits)>>shift < 1<<16 {
				counts[uint16(t>>shift)]++
			}
			return nil
		})
		if err != nil {
			return 0, 0, err
		}
		digit := 0
		for ; earlier+counts[digit] <= rank; digit++ {
			earlier += counts[digit]
		}
		bits |= uint64(digit) << shift
	}
	return bits, earlier, nil
}
