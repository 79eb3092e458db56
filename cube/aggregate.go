package cube

// A Push or Pull takes its vertices in batches of consecutive numbers. In each
// round, mirrors gather first and send their sums. While those travel, masters
// gather their own edges, and those with no edges elsewhere do all their rounds
// at once. Under InOrder a batch then goes on to the next layer, so that the
// layers work as a pipeline.

import (
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

const (
	// batchBytes is about what the temporaries of a batch's split vertices take.
	batchBytes = 4 << 20
	// batchesPerLayer keeps a pipeline's filling and draining short.
	batchesPerLayer = 4
)

// batch is this part's replicas of a run of vertices.
type batch struct {
	whole, split, mirrors []span
	slots                 int
	// served and groups are rows of the temporaries, for each other part.
	served, groups [][]piece
}

// aggregate runs a Push or Pull. If passing is set it passes on carried variables too.
func (j *job) aggregate(passing bool) {
	tempBytes, batches := 0, 1
	for _, v := range j.vars {
		if v.temporary {
			tempBytes += j.planner.rowBytes(v.Spec, j.form, 0) // all layers must agree
		}
		if v.carried && passing {
			batches = batchesPerLayer * j.active
		}
	}
	if j.planner.census.mirrorsIn(j.form, j.planner.domainOf(j.plan.Side), zonesOf(j.plan.Side)) > 0 {
		batches = max(batches, j.mostSplit*tempBytes/batchBytes+1)
	}
	for i := range batches {
		b := j.newBatch(layout.Range(j.planner.graph.Vertices[j.plan.Side], batches, i))
		rows := func(d domain) []piece { return b.rows(d, j.edges[j.plan.Side].Offsets) }
		if passing {
			j.passOn(-1, rows)
		}
		j.runBatch(b)
		if passing {
			j.passOn(1, rows)
		}
	}
}

// newBatch finds the replicas of the vertices from lo up to hi.
func (j *job) newBatch(lo, hi int) *batch {
	r, active := j.near, zonesOf(j.plan.Side)
	b := &batch{served: make([][]piece, j.parts), groups: make([][]piece, j.parts)}
	within := func(run replica.Run) span {
		from, _ := slices.BinarySearch(r.Vertices[run.Lo:run.Hi], uint32(lo))
		to, _ := slices.BinarySearch(r.Vertices[run.Lo:run.Hi], uint32(hi))
		return span{lo: run.Lo + from, hi: run.Lo + to, slot: b.slots}
	}
	for _, roles := range replica.Zones() {
		s := within(r.Zone[roles])
		if s.whole = !active.has(roles); s.whole {
			b.whole = append(b.whole, s)
		} else {
			b.split, b.slots = append(b.split, s), b.slots+s.hi-s.lo
		}
	}
	for _, part := range j.others(1) {
		for _, roles := range replica.Zones() {
			if !active.has(roles) {
				continue
			}
			s := within(r.Group[part][roles])
			b.mirrors, b.slots = append(b.mirrors, s), b.slots+s.hi-s.lo
			b.groups[part] = append(b.groups[part], piece{lo: s.slot, hi: b.slots})

			list := r.Served[part][roles]
			byVertex := func(master uint32, vertex int) int { return int(r.Vertices[master]) - vertex }
			from, _ := slices.BinarySearchFunc(list, lo, byVertex)
			to, _ := slices.BinarySearchFunc(list, hi, byVertex)
			b.served[part] = append(b.served[part], b.slotsOf(list[from:to]))
		}
	}
	return b
}

// slotsOf turns split masters into rows of the temporaries.
func (b *batch) slotsOf(masters []uint32) piece {
	slots := make([]uint32, len(masters))
	for i, master := range masters {
		for _, s := range b.split {
			if int(master) >= s.lo && int(master) < s.hi {
				slots[i] = uint32(s.slot + int(master) - s.lo)
			}
		}
	}
	return piece{list: slots}
}

// rows is the batch's masters, or its edges.
func (b *batch) rows(d domain, offsets []uint64) (pieces []piece) {
	for i, s := range slices.Concat(b.whole, b.split, b.mirrors) {
		if d == onEdges {
			pieces = append(pieces, piece{lo: int(offsets[s.lo]), hi: int(offsets[s.hi])})
		} else if i < len(b.whole)+len(b.split) {
			pieces = append(pieces, piece{lo: s.lo, hi: s.hi})
		}
	}
	return pieces
}

// allotTemps gives the temporaries their rows, and sorts out those that travel.
func (j *job) allotTemps(slots int) (sums, states []*variable) {
	lines := func(v *variable) int { return (slots*v.rowBytes + 63) &^ 63 }
	var temps []*variable
	total := 0
	for i := range j.vars {
		if v := &j.vars[i]; v.temporary {
			temps, total = append(temps, v), total+lines(v)
		}
	}
	if total > len(j.temps.Bytes) {
		j.temps.Close()
		var err error
		j.temps, err = mapping.Alloc(total + total/4)
		must(err)
	}
	room := j.temps.Bytes
	for _, v := range temps {
		v.view.Data, room = room[:slots*v.rowBytes], room[lines(v):]
		if v.Spec.Class == frame.Accumulator {
			sums = append(sums, v)
		} else if v.Spec.Init(v.view.Data); v.Reads&frame.Gather != 0 {
			states = append(states, v)
		}
	}
	return sums, states
}

func (j *job) runBatch(b *batch) {
	sums, states := j.allotTemps(b.slots)
	send := func(vars []*variable, rows [][]piece) {
		for _, part := range j.others(1) {
			for _, v := range vars {
				j.send(j.rankOfPart(part), rowsAt(v.view.Data, v.rowBytes, rows[part]...))
			}
		}
	}
	receive := func(vars []*variable, rows [][]piece) {
		for _, part := range j.others(-1) {
			for _, v := range vars {
				j.receive(j.rankOfPart(part), rowsAt(v.view.Data, v.rowBytes, rows[part]...), v.Spec.Fold)
			}
		}
	}
	for round := range j.plan.Rounds {
		for _, v := range sums {
			v.Spec.Init(v.view.Data)
		}
		gather := engine.Sweep{Stages: frame.Gather, Round: round, Rounds: 1}
		// Masters that go first give the last round's states time to arrive; the rest
		// give this round's sums time to leave.
		early, late := halve(b.split, round > 0)
		j.compute(gather, early)
		if round > 0 {
			receive(states, b.groups)
		}
		j.compute(gather, b.mirrors)
		send(sums, b.groups)
		j.compute(gather, late)
		if round == 0 {
			j.compute(engine.Sweep{Stages: j.kernels, Rounds: j.plan.Rounds}, b.whole)
		}
		receive(sums, b.served)
		if b.slots > 0 {
			must(j.mesh.Flush())
		}
		if j.kernels&frame.Apply != 0 {
			j.compute(engine.Sweep{Stages: frame.Apply, Round: round, Rounds: 1}, b.split)
		}
		if round+1 < j.plan.Rounds {
			send(states, b.served)
		}
	}
}

// halve cuts each span in two, or if both is not set leaves the first half empty.
func halve(spans []span, both bool) (first, second []span) {
	for _, s := range spans {
		if both {
			n := (s.hi - s.lo) / 2
			first, s.lo, s.slot = append(first, span{lo: s.lo, hi: s.lo + n, slot: s.slot}), s.lo+n, s.slot+n
		}
		second = append(second, s)
	}
	return first, second
}
