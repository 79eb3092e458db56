package cube

// A Sink that writes both ends runs in steps. In step (a, b), part p borrows
// sources from part p+a and targets from part p+b, runs the edges between them,
// and gives them back. No vertex is in two places at once, so nothing is averaged
// and no update is lost. Where each edge lies with one of its ends' masters, only
// the steps with a or b zero have work.

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
)

// lender returns the replicas of a side whose masters are so many parts further on.
func (j *job) lender(side layout.Side, step int) piece {
	r := j.replicas[side]
	if step == 0 {
		return piece{hi: r.Masters}
	}
	// In a bipartite graph, a side's mirrors are all in the second of its zones.
	return group(r, (j.part+step)%j.parts, zonesOf(side))[1]
}

// findPairs marks the steps in which any part of the layer has edges.
func (j *job) findPairs() {
	stepOf := make([]uint32, len(j.far.Vertices))
	for b := range j.parts {
		for targets := j.lender(layout.V, b); targets.lo < targets.hi; targets.lo++ {
			stepOf[targets.lo] = uint32(b)
		}
	}
	mine := make([]uint32, (j.parts*j.parts+31)/32)
	for a := range j.parts {
		sources, edges := j.lender(layout.U, a), j.edges[layout.U]
		for _, v := range edges.Neighbors[edges.Offsets[sources.lo]:edges.Offsets[sources.hi]] {
			pair := a*j.parts + int(stepOf[v])
			mine[pair/32] |= 1 << (pair % 32)
		}
	}
	defer j.asControl()()
	all, err := j.allToAll(&j.snapshots, j.parts, j.rankOfPart, int64(len(mine)), func(int) []uint32 { return mine })
	must(err)
	j.pairs = make([]uint32, len(mine))
	for _, theirs := range all.from {
		for i, bits := range theirs {
			j.pairs[i] |= bits
		}
	}
}

func (j *job) borrow() {
	if j.pairs == nil {
		j.findPairs()
	}
	for pair := range j.parts * j.parts {
		if j.pairs[pair/32]>>(pair%32)&1 != 0 {
			steps := [2]int{pair / j.parts, pair % j.parts}
			j.lend(steps, false)
			j.runBetween(j.lender(layout.U, steps[layout.U]), j.lender(layout.V, steps[layout.V]))
			j.lend(steps, true)
		}
	}
}

// lend moves the written variables from masters to mirrors, or back.
func (j *job) lend(steps [2]int, back bool) {
	var receives []func()
	for _, v := range j.vars {
		if v.Writes == 0 || steps[v.domain] == 0 {
			continue
		}
		side, step := layout.Side(v.domain), steps[v.domain]
		to, from := (j.part-step+j.parts)%j.parts, (j.part+step)%j.parts
		out := rowsAt(v.view.Data, v.rowBytes, served(j.replicas[side], to, zonesOf(side))...)
		in := rowsAt(v.view.Data, v.rowBytes, j.lender(side, step))
		if back {
			to, from, out, in = from, to, in, out
		}
		j.send(j.rankOfPart(to), out)
		receives = append(receives, func() { j.receive(j.rankOfPart(from), in, nil) })
	}
	for _, receive := range receives {
		receive()
	}
	must(j.mesh.Flush())
}

// runBetween runs the edges from some sources to some targets, on one thread. It
// copies them out, so that the kernel sees ordinary batches.
func (j *job) runBetween(sources, targets piece) {
	w, edges, sweep := j.workers[0], j.edges[layout.U], engine.Sweep{Stages: frame.Gather, Rounds: 1}
	sums, staged := make([]float64, len(j.sums)), make([][]byte, len(j.vars))
	var offsets []uint64
	var neighbors, picked []uint32
	for lo, hi := sources.lo, 0; lo < sources.hi; lo = hi {
		offsets, neighbors, picked = append(offsets[:0], 0), neighbors[:0], picked[:0]
		for hi = lo; hi < min(lo+taskRows, sources.hi) && len(picked) < taskEdges; hi++ {
			for at := edges.Offsets[hi]; at < edges.Offsets[hi+1]; at++ {
				if v := edges.Neighbors[at]; uint(int(v)-targets.lo) < uint(targets.hi-targets.lo) {
					neighbors, picked = append(neighbors, v), append(picked, uint32(at))
				}
			}
			offsets = append(offsets, uint64(len(picked)))
		}
		j.load(w, sweep, task{span: span{lo: lo, hi: hi}}, sums)
		t := w.Task()
		t.Offsets, t.Neighbors = offsets, neighbors[:len(neighbors):len(neighbors)]
		for k, v := range j.vars {
			if size := len(picked) * v.rowBytes; v.Axis == frame.ByEdge {
				if size > len(staged[k]) {
					staged[k] = make([]byte, (2*size+15)&^15)
				}
				rows := rowsAt(v.view.Data, v.rowBytes, piece{list: picked})
				t.Views[k].Data = staged[k][:size]
				rows.gather(t.Views[k].Data)
			}
		}
		w.Run(j.plan, sweep, hi-lo, len(picked))
		for k, v := range sums {
			j.sums[k] += v
		}
		must(context.Cause(j.mesh.Context()))
	}
}
