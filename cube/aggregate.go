package cube

// A Push or Pull takes its vertices in batches of consecutive numbers. In each
// round, mirrors gather first and send their sums. While those travel, masters
// gather their own edges, and those with no edges elsewhere do all their rounds
// at once. Under InOrder a batch then goes on to the next layer, so that the
// layers work as a pipeline.

import (
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
)

const (
	// batchBytes is about what the partial sums of a batch's split vertices take.
	batchBytes = 4 << 20
	// batchesPerLayer keeps a pipeline's filling and draining short.
	batchesPerLayer = 4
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

// aggregate runs a Push or Pull. If it is pipelined, it passes on carried variables too.
func (r *stageRun) aggregate(pass *exec.Pass, pipelined bool) error {
	side := r.plan.Side
	batches := r.batchCount(pipelined)
	for i := range batches {
		lo, hi := layout.Range(r.e.planner.graph.Vertices[side], batches, i)
		b := r.at.newBatch(side, lo, hi)
		rows := func(d domain) []piece { return b.rows(d, r.at.local.Edges[side].Offsets) }
		if pipelined {
			if err := r.passAlong(backward, rows); err != nil {
				return err
			}
		}
		if err := r.runBatch(pass, b); err != nil {
			return err
		}
		if pipelined {
			if err := r.passAlong(forward, rows); err != nil {
				return err
			}
		}
	}
	return nil
}

// batchCount is the same on every process.
func (r *stageRun) batchCount(pipelined bool) int {
	p := r.e.planner
	s := r.stage
	side := r.plan.Side
	batches, partialBytes := 1, 0
	for _, u := range s.uses {
		if u.temporary {
			partialBytes += p.rowBytes(u.Spec, s.form, 0)
		}
		if u.carried && pipelined {
			batches = batchesPerLayer * s.active
		}
	}
	if p.statistics.mirrorsIn(s.form, p.domainOf(side), zonesOf(side)) == 0 {
		return batches
	}
	return max(batches, r.at.mostSplit*partialBytes/batchBytes+1)
}

// newBatch finds the replicas of a side's vertices from lo up to hi.
func (a *arrangement) newBatch(side layout.Side, lo, hi int) *batch {
	r, withEdges := a.replicas[side], zonesOf(side)
	b := &batch{served: make([][]piece, a.parts), groups: make([][]piece, a.parts)}
	within := func(run replica.Run) exec.Span {
		from, _ := slices.BinarySearch(r.Vertices[run.Lo:run.Hi], uint32(lo))
		to, _ := slices.BinarySearch(r.Vertices[run.Lo:run.Hi], uint32(hi))
		return exec.Span{Lo: run.Lo + from, Hi: run.Lo + to}
	}
	for _, roles := range replica.Zones() {
		masters := within(r.Zone[roles])
		if withEdges.has(roles) {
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
			mirrors := b.givePartials(within(r.Group[part][roles]))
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
func (b *batch) rows(d domain, offsets []uint64) (pieces []piece) {
	if d == onEdges {
		for _, s := range slices.Concat(b.whole, b.split, b.mirrors) {
			pieces = append(pieces, piece{lo: int(offsets[s.Lo]), hi: int(offsets[s.Hi])})
		}
		return pieces
	}
	for _, s := range slices.Concat(b.whole, b.split) {
		pieces = append(pieces, piece{lo: s.Lo, hi: s.Hi})
	}
	return pieces
}

// partial is one temporary's rows for a batch. Sums are folded when they arrive, and States replaced.
type partial struct {
	rows table
	fold func(into, from []byte)
}

// travelling sorts out the temporaries that go from mirrors to masters, and those that come back.
func (r *stageRun) travelling(partials *exec.Partials) (sums, states []partial) {
	for _, u := range r.stage.uses {
		if !u.temporary {
			continue
		}
		rows := table{data: partials.Rows(u.Spec), rowBytes: r.e.planner.rowBytes(u.Spec, r.stage.form, r.at.layer)}
		if u.Spec.Class == frame.Accumulator {
			sums = append(sums, partial{rows: rows, fold: u.Spec.Fold})
		} else if u.Reads&frame.Gather != 0 {
			states = append(states, partial{rows: rows})
		}
	}
	return sums, states
}

func (r *stageRun) sendPartials(vars []partial, rows [][]piece) {
	for _, part := range r.at.others(forward) {
		for _, v := range vars {
			r.e.send(r.at.rankOfPart(part), v.rows.pick(rows[part]...))
		}
	}
}

func (r *stageRun) receivePartials(vars []partial, rows [][]piece) error {
	for _, part := range r.at.others(backward) {
		for _, v := range vars {
			if err := r.e.receive(r.at.rankOfPart(part), v.rows.pick(rows[part]...), v.fold); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *stageRun) runBatch(pass *exec.Pass, b *batch) error {
	if b.partials == 0 {
		return pass.WholeRows(r.e.mesh.Context(), b.whole...)
	}
	partials, err := pass.NewPartials(b.partials)
	if err != nil {
		return err
	}
	for round := range r.plan.Rounds {
		if err := r.runRound(pass, b, partials, round); err != nil {
			return err
		}
	}
	return nil
}

func (r *stageRun) runRound(pass *exec.Pass, b *batch, partials *exec.Partials, round int) error {
	ctx := r.e.mesh.Context()
	sums, states := r.travelling(partials)
	partials.BeginRound(round)
	masters := b.split
	if round > 0 {
		// Half of the masters go first, which gives the last round's states time to arrive.
		var early []exec.Span
		early, masters = halve(masters)
		if err := pass.Gather(ctx, partials, round, early...); err != nil {
			return err
		}
		if err := r.receivePartials(states, b.groups); err != nil {
			return err
		}
	}
	if err := pass.Gather(ctx, partials, round, b.mirrors...); err != nil {
		return err
	}
	r.sendPartials(sums, b.groups)
	if err := pass.Gather(ctx, partials, round, masters...); err != nil {
		return err
	}
	if round == 0 {
		if err := pass.WholeRows(ctx, b.whole...); err != nil {
			return err
		}
	}
	if err := r.receivePartials(sums, b.served); err != nil {
		return err
	}
	if err := r.e.mesh.Flush(); err != nil {
		return err
	}
	if err := pass.Apply(ctx, partials, round, b.split...); err != nil {
		return err
	}
	if round+1 < r.plan.Rounds {
		r.sendPartials(states, b.served)
	}
	return nil
}

// halve cuts each span in two.
func halve(spans []exec.Span) (first, second []exec.Span) {
	for _, s := range spans {
		n := (s.Hi - s.Lo) / 2
		first = append(first, exec.Span{Lo: s.Lo, Hi: s.Lo + n, Partial: s.Partial})
		second = append(second, exec.Span{Lo: s.Lo + n, Hi: s.Hi, Partial: s.Partial + n})
	}
	return first, second
}
