package uppstest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/upps"
)

// A Sink that may write its far end is also shown the rows around that one, as a faster engine
// would show them, so that a write to any of those can be caught. They are at least
// minFarRows, and more while they take under maxFarBytes.
const (
	minFarRows  = 8
	maxFarBytes = 32 << 10
)

// shown is the copy of some rows that a kernel is given.
type shown struct {
	*array
	data []byte
	// first numbers the first of the rows, and own the one that the call is about.
	first, own int
}

// call runs a kernel on copies of one vertex's and one edge's rows.
func (r *serialPass) call(stage frame.Stage, vertex, edge int) error {
	task := r.frame.Task()
	*task = frame.Task{Side: r.plan.Side, Hop: r.plan.Hop, Vertex: vertex, Sums: r.plan.Sums, Views: task.Views[:0]}
	far := none
	if vertex != none && edge != none {
		far = r.edges[edge][r.plan.Side.Other()]
		task.FarVertex, task.FarRows = r.farRows(far)
		task.Offsets = []uint64{0, 1}
		task.Neighbors = []uint32{uint32(far - task.FarVertex)}
	}
	own := [...]int{frame.ByVertex: vertex, frame.ByEdge: edge, frame.Far: far}
	var copies []shown
	for _, a := range r.arrays {
		if (a.Reads|a.Writes)&stage == 0 || r.plan.Scatters && a.Adds {
			continue
		}
		first, count := own[a.Axis], 1
		if a.Axis == frame.Far {
			first = task.FarVertex
			count = task.FarRows
		}
		data := a.copyRows(first, count)
		if a.Adds && stage == frame.Gather {
			a.Spec.Init(data)
		} else if a.Spec.IsSet() && a.Reads == 0 {
			data[0] = 1 // It is undefined, and most kernels take it to be false.
		}
		copies = append(copies, shown{array: a, data: data, first: first, own: own[a.Axis]})
		view := frame.View{Spec: a.Spec, Axis: a.Axis, Stages: stage, Data: data, First: a.lo, Width: a.hi - a.lo}
		if a.Spec.IsSet() && a.Axis == frame.Far {
			view.Data = cast.Bytes([]uint64{uint64(data[0])})
		}
		task.Views = append(task.Views, view)
	}
	if r.plan.Scatters {
		task.Outbox = new(r.plan.NewOutbox())
		addDecoy(task)
	}
	r.runKernel(stage, vertex)
	if r.plan.Scatters {
		return cmp.Or(r.deliver(task.Outbox, far), takeBack(copies, stage))
	}
	if err := r.checkReached(copies); err != nil {
		return err
	}
	return takeBack(copies, stage)
}

// addDecoy puts a row before the far end's, so that an edge's own number cannot pass for its neighbour.
func addDecoy(task *frame.Task) {
	far := uint32(task.FarVertex)
	task.FarVertices = []uint32{far, far}
	task.FarRows = 2
	task.Neighbors = []uint32{1}
	for i := range task.Views {
		switch v := &task.Views[i]; {
		case v.Axis == frame.Far && v.Spec.IsSet():
			v.Data[0] <<= 1
		case v.Axis == frame.Far:
			both := cast.Bytes(make([]uint64, (2*len(v.Data)+7)/8))[:len(v.Data)]
			v.Data = append(both, v.Data...)
		}
	}
}

// deliver takes what a Scatter has sent along its one edge.
func (r *serialPass) deliver(out *frame.Outbox, far int) error {
	reached := slices.Concat(out.Reached, out.To)
	if slices.ContainsFunc(reached, func(neighbor uint32) bool { return neighbor != 1 }) {
		return errors.New("its Scatter sent to what is not an element of Neighbors; for edge k, pass b.Neighbors()[k]")
	}
	clear(out.To)
	for _, a := range r.arrays {
		switch {
		case a.Spec == out.Inbox:
			a.Spec.Deliver(a.row(far), out.To, out.Rows)
		case a.Spec == out.Set && len(reached) > 0:
			a.row(far)[0] = 1
		}
	}
	return nil
}

// checkReached fails if a Gather with From has added to a vertex that it did not put in To.
func (r *serialPass) checkReached(copies []shown) error {
	to := slices.IndexFunc(copies, func(c shown) bool { return c.Spec == r.plan.ToSet })
	if to < 0 || copies[to].data[0] != 0 {
		return nil
	}
	for _, c := range copies {
		if !c.Spec.IsInbox() {
			continue
		}
		empty := c.copyRows(c.own, 1)
		c.Spec.Init(empty)
		if !bytes.Equal(c.data, empty) {
			return fmt.Errorf("a kernel added to %q without marking the vertex in %q", c.Spec.Name, r.plan.ToSet.Name)
		}
	}
	return nil
}

func takeBack(copies []shown, stage frame.Stage) error {
	for _, c := range copies {
		if err := c.takeBack(stage); err != nil {
			return err
		}
	}
	return nil
}

// farRows returns the far vertices that go with an edge's own.
func (r *serialPass) farRows(own int) (first, count int) {
	if len(r.plan.FarWrites) == 0 {
		return own, 1
	}
	rowBytes := 0
	for _, a := range r.arrays {
		if a.Axis == frame.Far {
			rowBytes += a.rowBytes()
		}
	}
	all := r.data.Info().Vertices[r.plan.Side.Other()]
	count = min(max(maxFarBytes/max(rowBytes, 1), minFarRows), all)
	return min(max(own-count/2, 0), all-count), count
}

func (r *serialPass) runKernel(stage frame.Stage, vertex int) {
	if vertex == none {
		r.frame.SelectEdges(1)
	} else {
		r.frame.SelectVertices(0, 1)
	}
	r.frame.Enter(stage, r.round)
	if stage == frame.Gather {
		r.plan.Gather.Run((*upps.Batch)(&r.frame))
	} else {
		r.plan.Apply.Run((*upps.Batch)(&r.frame))
	}
}

func (a *array) rowBytes() int { return (a.hi - a.lo) * a.Spec.ElemSize }

// copyRows returns a copy that is aligned for any type.
func (a *array) copyRows(first, count int) []byte {
	data := cast.Bytes(make([]uint64, (count*a.rowBytes()+7)/8))[:0]
	for i := range count {
		data = append(data, a.row(first+i)...)
	}
	return data
}

// takeBack keeps what the kernel was allowed to change, and fails if it changed anything else.
func (c shown) takeBack(stage frame.Stage) error {
	size := c.rowBytes()
	for at, i := 0, c.first; at < len(c.data); at, i = at+size, i+1 {
		stored, now := c.row(i), c.data[at:at+size]
		switch {
		case c.Adds && c.Spec.IsSet():
			stored[0] |= now[0]
		case c.Adds && stage == frame.Gather:
			c.Spec.Fold(stored, now)
		case bytes.Equal(stored, now):
		case c.Writes&stage == 0:
			return fmt.Errorf("a kernel changed %q, which its stage does not list in Writes", c.Spec.Name)
		case i != c.own:
			return fmt.Errorf("a kernel changed %q at vertex %d while its edge ends at vertex %d; "+
				"write only the rows that Neighbors gives, since other threads may be on the rest", c.Spec.Name, i, c.own)
		default:
			copy(stored, now)
		}
	}
	return nil
}
