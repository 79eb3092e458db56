package gas

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// toward is the operation whose vertices are on a side.
var toward = [2]upps.Kind{layout.U: upps.Pull, layout.V: upps.Push}

// gather brings the running vertices' sums together.
func (r *run[V, E, A]) gather() steps {
	if r.opts.Cache == DeltaGAS {
		return nil // Signals have kept the masters' sums up to date.
	}
	gather := r.gatherEdges()
	if r.opts.Cache == DeltaCache {
		// Mirrors are only asked for what they have kept.
		for i := range gather {
			gather[i].Op.Far = nil
			gather[i].Op.Gather = upps.Stage{}
		}
	}
	return gather
}

func (r *run[V, E, A]) gatherEdges() (gather steps) {
	for _, side := range r.program.GatherEdges.sides() {
		op := r.gatherOp(side, func(b *upps.Batch) sums[A] { return sums[A](r.inbox.In(b)) })
		op.Active = r.running
		op.Acc = vars{r.inbox}
		gather = append(gather, upps.Step{Kind: toward[side], Op: op})
	}
	return gather
}

// gatherOp adds up the edges on one side. It lacks its Acc, which into finds in a batch.
func (r *run[V, E, A]) gatherOp(side layout.Side, into func(*upps.Batch) sums[A]) upps.Op {
	p, g := r.program, r.graph
	kernel := func(b *upps.Batch) {
		var v Vertex[V]
		var own []V
		if p.ReadsSelf {
			own = g.data.in(b)
		}
		edges, totals := r.edgesOf(b, side), into(b)
		for i := range b.Len() {
			if !edges.selectRun(b.Edges(i)) {
				continue
			}
			v.Number = b.Vertex(i)
			if own != nil {
				v.Data = own[i]
			}
			total := totals.at(i)
			*total = p.Sum(*total, p.Gather(&v, &edges.run))
		}
	}
	reads := slices.Concat(r.weights(), r.edgeData())
	if p.ReadsSelf {
		reads = append(reads, g.data)
	}
	return upps.Op{Name: p.Name + " gather", Far: vars{g.data}, Gather: upps.Stage{Reads: reads, Run: kernel}}
}

func (r *run[V, E, A]) weights() vars {
	if r.program.Weighted {
		return vars{upps.Value()}
	}
	return nil
}

func (r *run[V, E, A]) edgeData() vars {
	if size[E]() > 0 {
		return vars{r.graph.edges}
	}
	return nil
}

// batchEdges is a batch's edges, of which a program is shown one run at a time.
type batchEdges[V, E any] struct {
	run       Edges[V, E]
	neighbors []uint32
	weights   []float32
}

// edgesOf is for a batch whose vertices are on a side.
func (r *run[V, E, A]) edgesOf(b *upps.Batch, side layout.Side) *batchEdges[V, E] {
	task := (*frame.Frame)(b).Task()
	edges := &batchEdges[V, E]{neighbors: b.Neighbors()}
	edges.run = Edges[V, E]{
		Direction: 1 << side, Far: r.graph.data.far(b), numbers: task.FarVertices, first: task.FarVertex,
	}
	if r.program.Weighted {
		edges.weights = upps.Value().In(b).Data
	}
	if size[E]() > 0 {
		edges.run.data = r.graph.edges.in(b)
	} else {
		edges.run.data = make([]E, b.NumEdges())
	}
	return edges
}

// selectRun makes the edges from lo up to hi the run, and reports whether there are any.
func (e *batchEdges[V, E]) selectRun(lo, hi int) bool {
	e.run.Neighbors = e.neighbors[lo:hi]
	e.run.at = lo
	if e.weights != nil {
		e.run.Weights = e.weights[lo:hi]
	}
	return lo < hi
}
