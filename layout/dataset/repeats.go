package dataset

import (
	"context"
	"sort"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout"
)

// mergedRows is some rows of sorted edges, and what merging their repeats has left of them.
type mergedRows struct {
	first, end int
	// Its edges start at lo. So many are kept, with values from least to most.
	lo, kept    uint64
	least, most float32
}

// mergeRepeats replaces each run of equal neighbours by one edge, and counts what is left into info.
func (s *sortedEdges) mergeRepeats(ctx context.Context, threads int, ids [2]IDs, info *Info) error {
	ranges := s.cutRows(threads)
	err := parallel.For(ctx, threads, len(ranges), func(_, i int) error {
		if pair, ok := s.mergeRange(&ranges[i], info.Duplicates); !ok {
			return info.Duplicates.refusal(ids[layout.U].At(pair[layout.U]), ids[layout.V].At(pair[layout.V]))
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.valued = true
	var edges uint64
	var bounds []float32
	for _, r := range ranges {
		s.moveRange(r, edges)
		if r.kept > 0 {
			bounds = append(bounds, r.least, r.most)
		}
		edges += r.kept
	}
	info.Edges = int64(edges)
	info.Min, info.Max = extremes(bounds)
	s.Neighbors = s.Neighbors[:edges]
	s.Values = s.Values[:edges]
	return nil
}

// cutRows makes ranges of about equal numbers of edges.
func (s *sortedEdges) cutRows(parts int) []mergedRows {
	ranges := make([]mergedRows, parts)
	end := len(s.Offsets) - 1
	for part := parts - 1; part >= 0; part-- {
		lo, _ := layout.Range(len(s.Neighbors), parts, part)
		first := sort.Search(end, func(row int) bool { return s.Offsets[row] >= uint64(lo) })
		ranges[part] = mergedRows{first: first, end: end, lo: s.Offsets[first]}
		end = first
	}
	return ranges
}

// mergeRange keeps a range's edges at its start. If the rule fails it returns the pair, by side.
func (s *sortedEdges) mergeRange(r *mergedRows, rule Duplicates) (pair [2]int, ok bool) {
	if r.first == r.end {
		return pair, true
	}
	if !s.valued {
		fillOnes(s.Values[r.lo:s.Offsets[r.end]])
	}
	at, kept := r.lo, r.lo
	for row := r.first; row < r.end; row++ {
		for end := s.Offsets[row+1]; at < end; kept++ {
			neighbor := s.Neighbors[at]
			if at+1 == end || s.Neighbors[at+1] != neighbor {
				s.Neighbors[kept] = neighbor
				s.Values[kept] = s.Values[at]
				at++
				continue
			}
			var same repeats
			for ; at < end && s.Neighbors[at] == neighbor; at++ {
				same.add(s.Values[at])
			}
			s.Neighbors[kept] = neighbor
			s.Values[kept], ok = rule.merge(same)
			if !ok {
				pair[s.side] = row
				pair[s.side.Other()] = int(neighbor)
				return pair, false
			}
		}
		s.Offsets[row+1] = kept
	}
	r.kept = kept - r.lo
	r.least, r.most = extremes(s.Values[r.lo:kept])
	return pair, true
}

// moveRange closes the gap before a range, so that its edges start at to.
func (s *sortedEdges) moveRange(r mergedRows, to uint64) {
	if to == r.lo {
		return
	}
	copy(s.Neighbors[to:], s.Neighbors[r.lo:][:r.kept])
	copy(s.Values[to:], s.Values[r.lo:][:r.kept])
	for row := r.first; row < r.end; row++ {
		s.Offsets[row+1] -= r.lo - to
	}
}

func extremes(values []float32) (least, most float32) {
	if len(values) > 0 {
		least, most = values[0], values[0]
	}
	for _, value := range values {
		if value < least {
			least = value
		}
		if value > most {
			most = value
		}
	}
	return least, most
}
