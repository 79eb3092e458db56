package dataset

// Edges that are already sorted and numbered need no dictionary. Their lists of ids are merged, and then their rows.

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// Part is a bipartite graph in the order that a dataset has.
type Part struct {
	IDs [2]IDs
	// Rows are those of layout.U. If they have no Values, each edge has Value.
	Rows  Adjacency
	Value float32
}

// dropped is the new number of a vertex that is left out.
const dropped = math.MaxUint32

// Union returns what a [Builder] would make of the parts' vertices and edges, less some sources, in a fraction of the
// time. It works in memory, with about 24 bytes an edge. Of the options it uses Duplicates, Threads and TempDir.
func Union(ctx context.Context, opts Options, leaveOut map[string]bool, parts ...Part) (*Dataset, error) {
	info := Info{Bipartite: true, Duplicates: cmp.Or(opts.Duplicates, Last)}
	if err := info.Duplicates.Validate(); err != nil {
		return nil, err
	}
	u := &union{parts: parts, threads: parallel.Threads(opts.Threads)}
	defer u.mem.Close()
	if err := cmp.Or(u.mergeIDs(layout.U, leaveOut), u.mergeIDs(layout.V, nil)); err != nil {
		return nil, err
	}
	bySource := &sortedEdges{side: layout.U, valued: true}
	defer bySource.mem.Close()
	if err := u.mergeRows(ctx, bySource); err != nil {
		return nil, err
	}
	rows := int64(len(bySource.Neighbors))
	if err := bySource.mergeRepeats(ctx, u.threads, u.ids, &info); err != nil {
		return nil, err
	}
	info.Repeats = rows - info.Edges
	at := container.Place{Scratch: true, TempDir: opts.TempDir}
	f, err := container.Create(ctx, formats.PlainDataset, at, func(w *container.Writer) error {
		writeIDs(w, &info, u.ids)
		if err := writeSides(ctx, w, &info, bySource, u.threads); err != nil {
			return err
		}
		return container.Finish(w, info)
	})
	if err != nil {
		return nil, err
	}
	return fromFile(f)
}

type union struct {
	parts   []Part
	threads int
	mem     mapping.Arena
	ids     [2]IDs
	// numbers has, for each side and part, the new number of each vertex.
	numbers [2][][]uint32
}

func (u *union) mergeIDs(side layout.Side, leaveOut map[string]bool) error {
	var count, text int
	for _, p := range u.parts {
		count += p.IDs[side].Len()
		text += len(p.IDs[side].Text)
		u.numbers[side] = append(u.numbers[side], mapping.Make[uint32](&u.mem, p.IDs[side].Len()))
	}
	offsets, all := mapping.Make[uint64](&u.mem, count+1), mapping.Make[byte](&u.mem, text)
	if err := u.mem.Err(); err != nil {
		return err
	}
	merged := IDs{Offsets: offsets[:1], Text: all[:0]}
	next := make([]int, len(u.parts))
	for id, found := u.leastID(side, next); found; id, found = u.leastID(side, next) {
		number := uint32(dropped)
		if !leaveOut[string(id)] {
			number = uint32(merged.Len())
			merged.Text = append(merged.Text, id...)
			merged.Offsets = append(merged.Offsets, uint64(len(merged.Text)))
		}
		for k, p := range u.parts {
			if next[k] < p.IDs[side].Len() && string(p.IDs[side].At(next[k])) == string(id) {
				u.numbers[side][k][next[k]] = number
				next[k]++
			}
		}
	}
	if merged.Len() > MaxVertices {
		return fmt.Errorf("a side would have over %d vertices; divide the data", MaxVertices)
	}
	u.ids[side] = merged
	return nil
}

// leastID is the first in order of those that the parts have next.
func (u *union) leastID(side layout.Side, next []int) (least []byte, found bool) {
	for k, p := range u.parts {
		if next[k] < p.IDs[side].Len() && (!found || CompareIDs(p.IDs[side].At(next[k]), least) < 0) {
			least, found = p.IDs[side].At(next[k]), true
		}
	}
	return least, found
}

// mergeRows keeps a pair's repeats in the order of the parts.
func (u *union) mergeRows(ctx context.Context, out *sortedEdges) error {
	sources := u.ids[layout.U].Len()
	out.Offsets = mapping.Make[uint64](&out.mem, sources+1)
	filled := mapping.Make[uint64](&u.mem, sources)
	if err := cmp.Or(out.mem.Err(), u.mem.Err()); err != nil {
		return err
	}
	for k, p := range u.parts {
		for row, number := range u.numbers[layout.U][k] {
			if number != dropped {
				out.Offsets[number+1] += p.Rows.Offsets[row+1] - p.Rows.Offsets[row]
			}
		}
	}
	for row := range sources {
		out.Offsets[row+1] += out.Offsets[row]
	}
	out.Neighbors = mapping.Make[uint32](&out.mem, int(out.Offsets[sources]))
	out.Values = mapping.Make[float32](&out.mem, len(out.Neighbors))
	err := out.mem.Err()
	for k := 0; k < len(u.parts) && err == nil; k++ {
		numbers := u.numbers[layout.U][k]
		err = parallel.Ranges(ctx, u.threads, len(numbers), func(lo, hi int) {
			for row := lo; row < hi; row++ {
				if number := numbers[row]; number != dropped {
					neighbors, values := out.Row(int(number))
					filled[number] = u.insert(k, row, neighbors, values, filled[number])
				}
			}
		})
	}
	return err
}

// insert merges a part's row, from its end, into one that has so many edges. It returns how many that then has.
func (u *union) insert(part, row int, neighbors []uint32, values []float32, filled uint64) uint64 {
	p, numbers := &u.parts[part], u.numbers[layout.V][part]
	first, end := p.Rows.Offsets[row], p.Rows.Offsets[row+1]
	total := filled + end - first
	for at := total; end > first; {
		at--
		neighbor := numbers[p.Rows.Neighbors[end-1]]
		if filled > 0 && neighbors[filled-1] > neighbor {
			filled--
			neighbors[at] = neighbors[filled]
			values[at] = values[filled]
			continue
		}
		end--
		neighbors[at] = neighbor
		values[at] = p.Value
		if p.Rows.Values != nil {
			values[at] = p.Rows.Values[end]
		}
	}
	return total
}
