// Package engine holds what every UPPS engine shares: the rules that an
// operation must follow, and the passes that it is run in.
package engine

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/internal/parallel"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// Kind is the sort of an operation.
type Kind int

// The kinds. Push and Pull are one kind, on different sides.
const (
	UpdateVertex Kind = iota
	UpdateEdge
	Aggregate
	Sink
	Scan
)

// Operations gives an engine the operations of upps.Engine from one function,
// which receives each as a checked plan. The function adds to Plan.Sums.
type Operations struct {
	bipartite bool
	run       func(context.Context, *Plan) error
}

// NewOperations returns the value for an engine to embed.
func NewOperations(bipartite bool, run func(context.Context, *Plan) error) Operations {
	return Operations{bipartite, run}
}

func (o Operations) do(ctx context.Context, method string, kind Kind, op upps.Op, sides ...layout.Side) error {
	p, err := NewPlan(kind, op)
	if err == nil {
		clear(op.Sums)
	}
	for _, side := range sides {
		if err == nil {
			p.Side = side
			err = parallel.Guard(func() error { return o.run(ctx, p) })
		}
	}
	if err != nil {
		return fmt.Errorf("%s %q: %w", method, op.Name, err)
	}
	return nil
}

// UpdateVertex implements upps.Engine.
func (o Operations) UpdateVertex(ctx context.Context, op upps.Op) error {
	if !o.bipartite {
		return o.do(ctx, "UpdateVertex", UpdateVertex, op, layout.U)
	}
	return o.do(ctx, "UpdateVertex", UpdateVertex, op, layout.U, layout.V)
}

// UpdateVertexU implements upps.Engine.
func (o Operations) UpdateVertexU(ctx context.Context, op upps.Op) error {
	return o.do(ctx, "UpdateVertexU", UpdateVertex, op, layout.U)
}

// UpdateVertexV implements upps.Engine.
func (o Operations) UpdateVertexV(ctx context.Context, op upps.Op) error {
	return o.do(ctx, "UpdateVertexV", UpdateVertex, op, layout.V)
}

// UpdateEdge implements upps.Engine.
func (o Operations) UpdateEdge(ctx context.Context, op upps.Op) error {
	return o.do(ctx, "UpdateEdge", UpdateEdge, op, layout.U)
}

// Push implements upps.Engine.
func (o Operations) Push(ctx context.Context, op upps.Op) error {
	return o.do(ctx, "Push", Aggregate, op, layout.V)
}

// Pull implements upps.Engine.
func (o Operations) Pull(ctx context.Context, op upps.Op) error {
	return o.do(ctx, "Pull", Aggregate, op, layout.U)
}

// Sink implements upps.Engine.
func (o Operations) Sink(ctx context.Context, op upps.Op) error {
	return o.do(ctx, "Sink", Sink, op, layout.U)
}

// Scan implements upps.Engine.
func (o Operations) Scan(ctx context.Context, side layout.Side, stage upps.Stage) error {
	return o.do(ctx, "Scan", Scan, upps.Op{Name: side.String(), Apply: stage}, side)
}
