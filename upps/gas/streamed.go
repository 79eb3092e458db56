package gas

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// streamed runs each step as UPPS operations over the whole graph. It works on any
// engine, in any memory.
type streamed[V, E, A any] struct {
	Program[V, E, A]
	*Graph[V, E]
	sum accumulator[A]
	// active and inbox are for the next Apply; changed and old tell of the last.
	active, changed column[bool]
	inbox           column[A]
	old             column[V]
	// totals has the aggregators, and then the number of vertices applied.
	totals  []float64
	waiting float64
}

func newStreamed[V, E, A any](g *Graph[V, E], p Program[V, E, A]) *streamed[V, E, A] {
	return &streamed[V, E, A]{
		Program: p, Graph: g, sum: newAccumulator(p.Zero, p.Sum), totals: make([]float64, p.Aggregators+1),
		active: vertexColumn[bool]("active"), changed: vertexColumn[bool]("changed"), inbox: vertexColumn[A]("inbox"), old: vertexColumn[V]("old"),
	}
}

// toward is the operation whose vertices are on a side.
var toward = [2]upps.Kind{layout.U: upps.Pull, layout.V: upps.Push}

func (s *streamed[V, E, A]) run(ctx context.Context, opts Options) (stats Stats, err error) {
	defer s.engine.Drop(s.active, s.changed, s.inbox, s.old)
	program := s.program()
	err = upps.Run(ctx, s.engine, program.Setup...)
	for stop := false; err == nil && !stop && (s.Everyone || s.waiting > 0); {
		if err = upps.Run(ctx, s.engine, program.Iteration...); err == nil {
			stats.Steps, stats.Applied = stats.Steps+1, stats.Applied+int64(s.totals[s.Aggregators])
			stop = s.AfterStep != nil && s.AfterStep(stats.Steps, s.totals[:s.Aggregators])
			opts.OnStep(stats.Steps)
		}
	}
	return stats, err
}

func (s *streamed[V, E, A]) program() upps.Program {
	if sides := s.GatherEdges.sides(); s.Everyone && len(sides) == 1 && s.Scatter == nil {
		return upps.Program{Iteration: []upps.Step{s.fused(sides[0])}}
	}
	p := upps.Program{Setup: []upps.Step{s.start(), s.count()}}
	for _, side := range s.GatherEdges.sides() {
		op := s.gather(side, true)
		op.Apply = upps.Stage{Reads: vars{s.inbox}, Writes: vars{s.inbox}, Run: s.collect}
		p.Iteration = append(p.Iteration, upps.Step{Kind: toward[side], Op: op})
	}
	p.Iteration = append(p.Iteration, s.apply())
	for _, side := range s.ScatterEdges.sides() {
		p.Iteration = append(p.Iteration, s.scatter(side))
	}
	p.Iteration = append(p.Iteration, s.count())
	return p
}

func (s *streamed[V, E, A]) start() upps.Step {
	run := func(b *upps.Batch) {
		var v Vertex[V]
		data, degrees, active, inbox := s.data.in(b), s.degrees.in(b), s.active.in(b), s.inbox.in(b)
		for i := range data {
			v.set(b.Vertex(i), data[i], degrees[i])
			active[i], inbox[i] = s.Everyone || s.Start == nil || s.Start(&v), s.Zero
		}
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{
		Name: s.Name + " start", Apply: upps.Stage{Reads: vars{s.data, s.degrees}, Writes: vars{s.active, s.inbox}, Run: run},
	}}
}

func (s *streamed[V, E, A]) count() upps.Step {
	op := upps.Op{Name: s.Name + " count", Sums: make([]float64, 1), Apply: upps.Stage{Reads: vars{s.active}, Run: func(b *upps.Batch) {
		if slices.Contains(s.active.in(b), true) {
			b.Sums()[0]++
		}
	}}}
	return upps.Step{Kind: upps.UpdateVertex, Op: op, Then: func() error {
		s.waiting = op.Sums[0]
		return nil
	}}
}

// onEdges lists the properties of edges that the program has.
func (s *streamed[V, E, A]) onEdges() (weights, values vars) {
	if s.Weighted {
		weights = vars{upps.Value()}
	}
	if size[E]() > 0 {
		values = vars{s.edges}
	}
	return weights, values
}

func (s *streamed[V, E, A]) edgesOf(b *upps.Batch) (weights []float32, values []E) {
	if s.Weighted {
		weights = upps.Value().In(b).Data
	}
	if size[E]() > 0 {
		return weights, s.edges.in(b)
	}
	return weights, make([]E, b.NumEdges())
}

// gather is an operation without its Apply. If some is set, it skips vertices that are not active.
func (s *streamed[V, E, A]) gather(side layout.Side, some bool) upps.Op {
	reads := slices.Concat(s.onEdges())
	if some {
		reads = append(reads, s.active)
	}
	if s.ReadsSelf {
		reads = append(reads, s.data)
	}
	run := func(b *upps.Batch) {
		var v Vertex[V]
		var active []bool
		var own []V
		if some {
			active = s.active.in(b)
		}
		if s.ReadsSelf {
			own = s.data.in(b)
		}
		task, neighbors, sums := (*frame.Frame)(b).Task(), b.Neighbors(), s.sum.In(b).Data
		weights, values := s.edgesOf(b)
		edges := Edges[V, E]{Direction: 1 << side, Far: s.data.far(b), numbers: task.FarVertices, first: task.FarVertex, data: values}
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			if lo == hi || some && !active[i] {
				continue
			}
			if v.Number, edges.Neighbors, edges.at = b.Vertex(i), neighbors[lo:hi], lo; own != nil {
				v.Data = own[i]
			}
			if weights != nil {
				edges.Weights = weights[lo:hi]
			}
			sum := s.sum.at(sums, i)
			*sum = s.Sum(*sum, s.Gather(&v, &edges))
		}
	}
	return upps.Op{Name: s.Name + " gather", Far: vars{s.data}, Acc: vars{s.sum}, Gather: upps.Stage{Reads: reads, Run: run}}
}

// fused is a whole step in one operation.
func (s *streamed[V, E, A]) fused(side layout.Side) upps.Step {
	op := s.gather(side, false)
	op.Name, op.Sums = s.Name, s.totals
	op.Apply = upps.Stage{Reads: vars{s.data, s.degrees}, Writes: vars{s.data}, Run: func(b *upps.Batch) {
		v, data, degrees, sums := Vertex[V]{Sums: b.Sums()[:s.Aggregators]}, s.data.in(b), s.degrees.in(b), s.sum.In(b).Data
		for i := range data {
			if v.set(b.Vertex(i), data[i], degrees[i]); s.Apply(&v, *s.sum.at(sums, i)) {
				data[i] = v.Data
			}
		}
		b.Sums()[s.Aggregators] += float64(len(data))
	}}
	return upps.Step{Kind: toward[side], Op: op}
}

func (s *streamed[V, E, A]) collect(b *upps.Batch) {
	inbox, sums := s.inbox.in(b), s.sum.In(b).Data
	for i := range inbox {
		inbox[i] = s.Sum(inbox[i], *s.sum.at(sums, i))
	}
}

func (s *streamed[V, E, A]) apply() upps.Step {
	run := func(b *upps.Batch) {
		v, data, degrees := Vertex[V]{Sums: b.Sums()[:s.Aggregators]}, s.data.in(b), s.degrees.in(b)
		active, inbox, changed := s.active.in(b), s.inbox.in(b), s.changed.in(b)
		copy(s.old.in(b), data)
		for i := range data {
			if changed[i] = false; active[i] {
				if v.set(b.Vertex(i), data[i], degrees[i]); s.Apply(&v, inbox[i]) {
					data[i], changed[i] = v.Data, true
				}
				active[i], inbox[i] = s.Everyone || v.Again, s.Zero
				b.Sums()[s.Aggregators]++
			}
		}
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: s.Name + " apply", Sums: s.totals, Apply: upps.Stage{
		Reads: vars{s.data, s.degrees, s.active, s.inbox}, Writes: vars{s.data, s.active, s.inbox, s.changed, s.old}, Run: run,
	}}}
}

// scatter runs at the vertices that receive, since an operation adds only to its own.
// Each edge from a vertex that changed is therefore a run by itself.
func (s *streamed[V, E, A]) scatter(side layout.Side) upps.Step {
	woken := upps.Fold("woken", upps.Shared(1), uint8(0), func(a, b uint8) uint8 { return a | b })
	gather := func(b *upps.Batch) {
		own, data, old, changed, neighbors := s.data.in(b), s.data.far(b), s.old.far(b), s.changed.far(b), b.Neighbors()
		weights, values := s.edgesOf(b)
		v, edges := Vertex[V]{}, Edges[V, E]{Direction: 1 << side, Neighbors: []uint32{0}, data: values}
		signals, sums, wake := Signals[A]{neighbors: edges.Neighbors}, s.sum.In(b).Data, woken.In(b).Data
		for i := range own {
			for at, end := b.Edges(i); at < end; at++ {
				if from := neighbors[at]; changed[from] {
					v.Number, v.Data, v.Old = b.FarVertex(from), data[from], old[from]
					if edges.Far, edges.first, edges.at = own[i:i+1], b.Vertex(i), at; weights != nil {
						edges.Weights = weights[at : at+1]
					}
					s.Scatter(&v, &edges, &signals)
				}
			}
			for _, sent := range signals.sent {
				if wake[i] = 1; sent.loaded && !s.Deltas {
					*s.sum.at(sums, i) = s.Sum(*s.sum.at(sums, i), sent.value)
				}
			}
			signals.sent = signals.sent[:0]
		}
	}
	apply := func(b *upps.Batch) {
		s.collect(b)
		active := s.active.in(b)
		for i, wake := range woken.In(b).Data {
			active[i] = active[i] || wake != 0
		}
	}
	weights, values := s.onEdges()
	return upps.Step{Kind: toward[side.Other()], Op: upps.Op{
		Name: s.Name + " scatter", Far: vars{s.data, s.old, s.changed}, Acc: vars{s.sum, woken},
		Gather: upps.Stage{Reads: slices.Concat(vars{s.data}, weights, values), Writes: values, Run: gather},
		Apply:  upps.Stage{Reads: vars{s.inbox, s.active}, Writes: vars{s.inbox, s.active}, Run: apply},
	}}
}
