package gas

import "github.com/cube3d/cube3d/upps"

// choose makes a set of the vertices that pass a test, or of all if there is none.
func (r *run[V, E, A]) choose(set upps.Set, test func(v *Vertex[V]) bool) upps.Step {
	g := r.graph
	kernel := func(b *upps.Batch) {
		var v Vertex[V]
		data := g.data.in(b)
		degrees := g.degrees.in(b)
		chosen := set.In(b)
		for i := range data {
			v.set(b.Vertex(i), data[i], degrees[i])
			chosen[i] = test == nil || test(&v)
		}
	}
	stage := upps.Stage{Reads: vars{g.data, g.degrees}, Writes: vars{set}, Run: kernel}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: r.program.Name + " start", Apply: stage}}
}

// apply changes the running vertices, and notes which of them are to scatter, or to run again.
func (r *run[V, E, A]) apply() upps.Step {
	g := r.graph
	stage := upps.Stage{Reads: vars{g.degrees}, Writes: vars{g.data, r.inbox, r.waiting}, Run: r.applyBatch}
	if r.program.Scatter != nil {
		stage.Writes = append(stage.Writes, r.old, r.changed)
	}
	if r.opts.Mode != Sync {
		stage.Reads = append(stage.Reads, r.waiting)
	}
	op := upps.Op{Name: r.program.Name + " apply", Active: r.running, Sums: r.totals, Apply: stage}
	return upps.Step{Kind: upps.UpdateVertex, Op: op}
}

func (r *run[V, E, A]) applyBatch(b *upps.Batch) {
	p := &r.program
	v := Vertex[V]{Sums: b.Sums()[:p.Aggregators]}
	data, degrees := r.graph.data.in(b), r.graph.degrees.in(b)
	inbox, waiting := sums[A](r.inbox.In(b)), r.waiting.In(b)
	var old []V
	var changed []bool
	if p.Scatter != nil {
		old = r.old.in(b)
		changed = r.changed.In(b)
		clear(changed)
	}
	if r.opts.Mode == Sync {
		clear(waiting) // In the other modes, a vertex may have been woken again since it left.
	}
	cached := r.opts.Cache != ""
	for i := range data {
		v.set(b.Vertex(i), data[i], degrees[i])
		sum := inbox.at(i)
		if p.Apply(&v, *sum) {
			if changed != nil {
				old[i] = data[i]
				changed[i] = true
			}
			data[i] = v.Data
		}
		if !cached {
			*sum = p.Zero
		}
		if v.Again || p.Everyone {
			waiting[i] = true
		}
	}
	b.Sums()[p.Aggregators] += float64(len(data))
}

// isFused reports whether a step needs no set and no inbox, and so can be one operation.
func (r *run[V, E, A]) isFused() bool {
	p := &r.program
	return p.Everyone && len(p.GatherEdges.sides()) == 1 && p.Scatter == nil && !r.opts.Uniform
}

func (r *run[V, E, A]) fused() upps.Step {
	p, g := r.program, r.graph
	side, total := p.GatherEdges.sides()[0], newAccumulator(p.Zero, p.Sum)
	totalsIn := func(b *upps.Batch) sums[A] { return sums[A](total.In(b)) }
	apply := func(b *upps.Batch) {
		v := Vertex[V]{Sums: b.Sums()[:p.Aggregators]}
		data := g.data.in(b)
		degrees := g.degrees.in(b)
		totals := totalsIn(b)
		for i := range data {
			v.set(b.Vertex(i), data[i], degrees[i])
			if p.Apply(&v, *totals.at(i)) {
				data[i] = v.Data
			}
		}
		b.Sums()[p.Aggregators] += float64(len(data))
	}
	op := r.gatherOp(side, totalsIn)
	op.Name = p.Name
	op.Acc = vars{total}
	op.Sums = r.totals
	op.Apply = upps.Stage{Reads: vars{g.data, g.degrees}, Writes: vars{g.data}, Run: apply}
	return upps.Step{Kind: toward[side], Op: op}
}
