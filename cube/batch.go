package cube

import (
	"slices"
	"sort"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

const (
	// batchBytes is about what the partial sums of a batch's split vertices take.
	batchBytes = 4 << 20
	// A pipeline has so many batches for each layer, which keeps its filling and draining short. It has fewer
	// if vertices are split, since each round of each batch then waits for an exchange.
	wholeBatchesPerLayer, splitBatchesPerLayer = 16, 4
	// leastBatchEdges is the fewest that are worth a batch of their own.
	leastBatchEdges = 16 << 10
)

// batch is this part's replicas of a run of vertices.
type batch struct {
	// Masters are whole if they have all their edges here, and otherwise split.
	whole, split, mirrors []exec.Span
	// partials counts the split masters and the mirrors, each of which has a row of partial sums.
	partials int
	// served and groups are such rows, for each other part: of masters that it mirrors, and of its masters' mirrors.
	served, groups [][]piece
}

// pipelineBatches is the least number of batches that a pipelined stage has.
func (p *planner) pipelineBatches(s *stage) int {
	few := splitBatchesPerLayer * s.active
	if p.splitsVertices(s) {
		return few
	}
	return max(min(wholeBatchesPerLayer*s.active, int(float64(p.graph.Edges)/p.parts(s.form)/leastBatchEdges)), few)
}

func (p *planner) splitsVertices(s *stage) bool {
	side := s.plan.Side
	return !s.edgeCut && p.statistics.mirrorsIn(s.form, p.domainOf(side), zonesOf(side)) > 0
}

// batchEnds returns the vertex at which each batch ends, which is the same on every process.
func (r *stageRun) batchEnds(pass *exec.Pass, pipelined bool) (ends []int, err error) {
	p, s := r.e.planner, r.stage
	vertices, batches := p.graph.Vertices[r.plan.Side], 1
	if pipelined {
		batches = p.pipelineBatches(s)
	}
	if r.e.OutOfCore() {
		return r.agreeOnBatches(pass, (vertices+batches-1)/batches, pipelined)
	}
	var partialBytes int
	for _, u := range s.uses {
		if u.temporary {
			partialBytes += p.rowBytes(u.Spec, s.form, 0)
		}
	}
	if p.splitsVertices(s) {
		batches = max(batches, r.at.mostSplit*partialBytes/batchBytes+1)
	}
	for i := range batches {
		_, hi := layout.Range(vertices, batches, i)
		ends = append(ends, hi)
	}
	return ends, nil
}

// agreeOnBatches makes each, up to some length, as long as every process has room for.
func (r *stageRun) agreeOnBatches(pass *exec.Pass, longest int, pipelined bool) (ends []int, err error) {
	side, room := r.plan.Side, pass.PartialRows(batchBytes)
	vertices := r.e.planner.graph.Vertices[side]
	for lo := 0; lo < vertices; {
		tooLong := func(n int) bool { return r.at.countPartials(side, lo, lo+n+1, pass.Chunks() > 1) > room }
		length, err := r.least(max(sort.Search(min(longest, vertices-lo), tooLong), 1), pipelined)
		if err != nil {
			return nil, err
		}
		lo += max(length, 1)
		ends = append(ends, lo)
	}
	return ends, nil
}

// least is over this layer's processes, or over those of all the layers that run the stage. Layers
// that are not pipelined cannot ask each other, since they may be waiting for their turn.
func (r *stageRun) least(own int, allLayers bool) (int, error) {
	defer r.e.asControl()()
	var mem mapping.Arena
	defer mem.Close()
	n, rank := r.at.parts, r.at.rankOfPart
	if active := r.stage.active; allLayers {
		n *= active
		rank = func(i int) int { return i/active*r.at.layers + i%active }
	}
	in, err := r.e.allToAll(&mem, n, rank, 1, func(int) []uint32 { return []uint32{uint32(own)} })
	if err != nil {
		return 0, err
	}
	return int(slices.Min(in.all)), nil
}

// within narrows a run of replicas to those of the vertices from lo up to hi.
func within(r *replica.Replicas, run replica.Run, lo, hi int) exec.Span {
	from, _ := slices.BinarySearch(r.Vertices[run.Lo:run.Hi], uint32(lo))
	to, _ := slices.BinarySearch(r.Vertices[run.Lo:run.Hi], uint32(hi))
	return exec.Span{Lo: run.Lo + from, Hi: run.Lo + to}
}

// countPartials is the rows that such a batch would need.
func (a *arrangement) countPartials(side layout.Side, lo, hi int, onGrid bool) (n int) {
	r := a.replicas[side]
	count := func(run replica.Run) {
		s := within(r, run, lo, hi)
		n += s.Hi - s.Lo
	}
	for _, roles := range replica.Zones() {
		if zonesOf(side).has(roles) || onGrid {
			count(r.Zone[roles])
		}
		for part := 0; part < a.parts && zonesOf(side).has(roles); part++ {
			count(r.Group[part][roles])
		}
	}
	return n
}

// newBatch finds the replicas of a side's vertices from lo up to hi. On a grid of
// several chunks, every vertex is split.
func (a *arrangement) newBatch(side layout.Side, lo, hi int, onGrid bool) *batch {
	r, withEdges := a.replicas[side], zonesOf(side)
	b := &batch{served: make([][]piece, a.parts), groups: make([][]piece, a.parts)}
	for _, roles := range replica.Zones() {
		masters := within(r, r.Zone[roles], lo, hi)
		if withEdges.has(roles) || onGrid {
			b.split = append(b.split, b.givePartials(masters))
		} else {
			b.whole = append(b.whole, masters)
		}
	}
	byVertex := func(master uint32, vertex int) int { return int(r.Vertices[master]) - vertex }
	for _, part := range a.others(forward) {
		for _, roles := range replica.Zones() {
			if !withEdges.has(roles) {
				continue
			}
			mirrors := b.givePartials(within(r, r.Group[part][roles], lo, hi))
			b.mirrors = append(b.mirrors, mirrors)
			b.groups[part] = append(b.groups[part], piece{lo: mirrors.Partial, hi: b.partials})

			masters := r.Served[part][roles]
			from, _ := slices.BinarySearchFunc(masters, lo, byVertex)
			to, _ := slices.BinarySearchFunc(masters, hi, byVertex)
			b.served[part] = append(b.served[part], b.partialsOf(masters[from:to]))
		}
	}
	return b
}

func (b *batch) givePartials(s exec.Span) exec.Span {
	s.Partial = b.partials
	b.partials += s.Hi - s.Lo
	return s
}

// partialsOf finds the rows of some split masters.
func (b *batch) partialsOf(masters []uint32) piece {
	rows := make([]uint32, len(masters))
	for i, master := range masters {
		for _, s := range b.split {
			if int(master) >= s.Lo && int(master) < s.Hi {
				rows[i] = uint32(s.Partial + int(master) - s.Lo)
			}
		}
	}
	return piece{list: rows}
}

// rows is the batch's masters, or its edges.
func (b *batch) rows(d domain, a *arrangement, side layout.Side) (pieces []piece) {
	if d == onEdges {
		for _, s := range slices.Concat(b.whole, b.split, b.mirrors) {
			pieces = append(pieces, a.edgesOf(side, s))
		}
		return pieces
	}
	for _, s := range slices.Concat(b.whole, b.split) {
		pieces = append(pieces, piece{lo: s.Lo, hi: s.Hi})
	}
	return pieces
}
