// Package uppstest helps to test UPPS programs. [NewSerial] is a naive engine to check one on.
package uppstest

import (
	"bytes"
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

// NewSerial returns an engine that is slow, simple and as strict as the model
// allows. It calls kernels with one vertex or one edge at a time, gives each
// edge a fresh accumulator, fills what is undefined with garbage, and fails if a
// kernel changes what its stage only reads, or a row that is not an end of its
// edge. An operation that has Scatter is pushed and pulled by turns. A program that works on it
// relies on nothing that a faster engine may do differently.
func NewSerial(d *dataset.Dataset, layers int) upps.Engine {
	s := &serial{data: d, layers: max(layers, 1), stored: map[place][]byte{}, pushed: map[string]bool{}}
	s.Operations = engine.NewOperations(d, s.run, nil)
	out := d.Adjacency(layout.U)
	for u := range d.Info().Vertices[layout.U] {
		targets, _ := out.Row(u)
		for _, v := range targets {
			s.edges = append(s.edges, [2]int{u, int(v)})
		}
	}
	s.stored[place{spec: frame.Value}] = slices.Clone(cast.Bytes(out.Values))
	return s
}

type serial struct {
	engine.Operations
	data   *dataset.Dataset
	layers int
	edges  [][2]int
	stored map[place][]byte // whole rows
	frame  frame.Frame
	// pushed has, for each operation with Scatter, whether it was pushed the last time.
	pushed map[string]bool
}

type place struct {
	spec *frame.Spec
	side layout.Side
}

func (s *serial) Dataset() *dataset.Dataset { return s.data }
func (s *serial) Layers() int               { return s.layers }

func (s *serial) Rank() int { return 0 }

func (s *serial) Close() error {
	engine.MarkClosed(s.Operations)
	return nil
}

func (s *serial) Drop(props ...upps.Var) {
	for _, v := range props {
		s.drop(frame.SpecOf(v))
	}
}

func (s *serial) drop(spec *frame.Spec) {
	if spec != frame.Value {
		delete(s.stored, place{spec, layout.U})
		delete(s.stored, place{spec, layout.V})
	}
}

// array is one layer of a variable.
type array struct {
	engine.Use
	all    []byte
	lo, hi int // elements
}

func (a *array) rows() int { return len(a.all) / (a.Spec.Size * a.Spec.ElemSize) }

func (a *array) row(i int) []byte {
	at := i * a.Spec.Size
	return a.all[(at+a.lo)*a.Spec.ElemSize : (at+a.hi)*a.Spec.ElemSize]
}

func (a *array) fill(set func(row []byte)) {
	for i := range a.rows() {
		set(a.row(i))
	}
}

func (s *serial) array(u engine.Use, side layout.Side, layer int) *array {
	if u.Axis == frame.Far {
		side = side.Other()
	}
	rows := s.data.Info().Vertices[side]
	if u.Axis == frame.ByEdge {
		rows = len(s.edges)
	}
	if u.Axis == frame.ByEdge || !s.data.Info().Bipartite {
		side = layout.U
	}
	at := place{u.Spec, side}
	if s.stored[at] == nil {
		s.stored[at] = make([]byte, rows*u.Spec.Size*u.Spec.ElemSize)
		if u.Spec.IsInbox() {
			u.Spec.Init(s.stored[at])
		}
	}
	a := &array{Use: u, all: s.stored[at]}
	a.lo, a.hi = u.Spec.Range(s.layers, layer)
	if u.Axis == frame.Far && u.Writes == 0 {
		a.all = slices.Clone(a.all)
	}
	return a
}

func (s *serial) run(ctx context.Context, p *engine.Plan) error {
	defer func() {
		s.frame.Close()
		for _, u := range p.Uses {
			if u.Spec.Temporary() {
				s.drop(u.Spec)
			}
		}
	}()
	if p.Scatter != nil {
		name := p.Method + " " + p.Name
		s.pushed[name] = !s.pushed[name]
		if s.pushed[name] {
			p = p.Pushed()
		}
	}
	for _, pass := range p.Passes(s.layers) {
		if err := p.EachHop(s.layers, pass.Layer, func() error { return s.runPass(ctx, p, pass) }); err != nil {
			return err
		}
	}
	return nil
}

func (s *serial) runPass(ctx context.Context, p *engine.Plan, pass engine.Pass) error {
	r := &serialPass{serial: s, plan: p}
	if p.ActiveSet != nil {
		r.active = slices.Clone(s.array(engine.Use{Spec: p.ActiveSet}, p.Side, pass.Layer).all)
	}
	for _, u := range p.Uses {
		r.arrays = append(r.arrays, s.array(u, p.Side, pass.Layer))
	}
	for round := range p.Rounds {
		r.round = round
		r.reset(pass)
		if err := r.runRound(ctx, pass.Stages); err != nil {
			return err
		}
	}
	return nil
}

type serialPass struct {
	*serial
	plan   *engine.Plan
	arrays []*array
	round  int
	// active, if the operation has such a set, has a byte for each vertex.
	active []byte
}

func (r *serialPass) skips(vertex int) bool { return r.active != nil && r.active[vertex] == 0 }

func (r *serialPass) reset(pass engine.Pass) {
	for _, a := range r.arrays {
		switch {
		case a.Spec.Class == frame.Accumulator && (pass.First || !r.plan.Combines()),
			a.Spec.Class == frame.State && r.round == 0:
			a.fill(a.Spec.Init)
		case a.Reads == 0 && r.round == 0 && !a.Spec.IsSet():
			a.fill(func(row []byte) { copy(row, bytes.Repeat([]byte{0xff}, len(row))) })
		}
	}
}

// none stands for a batch's missing vertex or edge.
const none = -1

func (r *serialPass) runRound(ctx context.Context, stages frame.Stage) error {
	kind, side := r.plan.Kind, r.plan.Side
	for _, stage := range []frame.Stage{frame.Gather, frame.Apply} {
		onEdges := kind == engine.UpdateEdge || kind == engine.Sink || kind == engine.Aggregate && stage == frame.Gather
		n := r.data.Info().Vertices[side]
		if onEdges {
			n = len(r.edges)
		}
		for i := 0; i < n && stages&stage != 0; i++ {
			vertex, edge := i, none
			if onEdges {
				vertex = r.edges[i][side]
				edge = i
			}
			if kind == engine.UpdateEdge || kind == engine.Sink && stage == frame.Apply {
				vertex = none
			}
			if r.skips(vertex) {
				continue
			}
			if err := r.call(stage, vertex, edge); err != nil {
				return err
			}
		}
	}
	return context.Cause(ctx)
}
