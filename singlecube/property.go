package singlecube

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/layout"
)

// property is the stored form of a variable.
type property struct {
	sides [2]table
	// orders holds a property of edges in each order in which it is current.
	orders map[order]table
}

func (e *Engine) property(spec *frame.Spec) *property {
	if e.props[spec] == nil {
		e.props[spec] = &property{orders: map[order]table{}}
	}
	return e.props[spec]
}

func (e *Engine) drop(spec *frame.Spec) {
	if p := e.props[spec]; p != nil {
		for _, t := range slices.AppendSeq(p.sides[:], maps.Values(p.orders)) {
			t.close()
		}
		delete(e.props, spec)
	}
}

func (e *Engine) vertexTable(spec *frame.Spec, side layout.Side) (_ table, err error) {
	info, p := e.data.Info(), e.property(spec)
	if !info.Bipartite {
		side = layout.U
	}
	if p.sides[side] == nil {
		p.sides[side], err = e.newTable(spec, info.Vertices[side])
	}
	return p.sides[side], err
}

// current returns an order in which the property is up to date.
func (p *property) current() (order, bool) {
	if p == nil || len(p.orders) == 0 {
		return order{}, false
	}
	return slices.MinFunc(slices.Collect(maps.Keys(p.orders)), func(a, b order) int {
		return cmp.Or(cmp.Compare(a.near, b.near), cmp.Compare(a.p, b.p))
	}), true
}

// edgeTable returns a property of edges in the given order. It is rearranged
// only if it is stale there and will be read. Writing makes other orders stale.
func (e *Engine) edgeTable(ctx context.Context, spec *frame.Spec, o order, read, write bool) (table, error) {
	p := e.property(spec)
	if p.orders[o] == nil {
		t, err := e.newTable(spec, int(e.data.Info().Edges))
		if from, ok := p.current(); err == nil && ok && read {
			err = e.reorder(ctx, t, o, p.orders[from], from)
		}
		if err != nil {
			t.close()
			return nil, err
		}
		p.orders[o] = t
	}
	for other, t := range p.orders {
		if write && other != o {
			t.close()
			delete(p.orders, other)
		}
	}
	return p.orders[o], nil
}
