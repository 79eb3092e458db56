// Package engine is the front of every UPPS engine: the rules that an operation must
// follow, the plan that a checked one becomes, and the cost model of its passes.
package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

// Kind is the sort of an operation, apart from its side.
type Kind int

// The kinds. Push and Pull are both Aggregate.
const (
	UpdateVertex Kind = iota
	UpdateEdge
	Aggregate
	Sink
	Scan
)

// scan extends upps.Kind.
const scan = upps.Sink + 1

var methods = [...]struct {
	name string
	kind Kind
	side layout.Side
}{
	upps.UpdateVertex:  {"UpdateVertex", UpdateVertex, layout.U},
	upps.UpdateVertexU: {"UpdateVertexU", UpdateVertex, layout.U},
	upps.UpdateVertexV: {"UpdateVertexV", UpdateVertex, layout.V},
	upps.UpdateEdge:    {"UpdateEdge", UpdateEdge, layout.U},
	upps.Push:          {"Push", Aggregate, layout.V},
	upps.Pull:          {"Pull", Aggregate, layout.U},
	upps.Sink:          {"Sink", Sink, layout.U},
	scan:               {"Scan", Scan, layout.U},
	scan + 1:           {"Scan", Scan, layout.V},
}

// EachPlan checks an operation and hands visit a plan for each side that it updates.
func EachPlan(kind upps.Kind, op upps.Op, bipartite bool, visit func(*Plan) error) error {
	if kind < 0 || int(kind) >= len(methods) {
		return fmt.Errorf("step %q has an unknown kind", op.Name)
	}
	method := methods[kind]
	p, err := newPlan(method.kind, op, bipartite)
	if err == nil {
		p.Side = method.side
		p.Method = method.name
		err = visit(p)
	}
	if err == nil && kind == upps.UpdateVertex && bipartite {
		p.Side = layout.V
		err = visit(p)
	}
	if fault, inInput := errors.AsType[option.InputError](err); inInput {
		return fault
	}
	if err != nil {
		return fmt.Errorf("%s %q: %w", method.name, op.Name, err)
	}
	return nil
}

// Operations gives an engine the operations of upps.Engine from one function,
// which receives each as a checked plan. The function adds to Plan.Sums.
type Operations struct {
	memoryLender
	data     *dataset.Dataset
	run      func(context.Context, *Plan) error
	schedule Scheduler
	// closed is shared by the copies of this value.
	closed *bool
}

type memoryLender = frame.Lender

// Lending returns the operations of an engine that lends memory, as frame.NewLender describes.
func Lending(o Operations, lend func(bytes int64) bool) Operations {
	o.memoryLender = frame.NewLender(lend)
	return o
}

// errClosed keeps a closed engine, whose properties are gone, from showing them as zeros.
var errClosed = errors.New("the engine is closed; take the results out before closing it")

// MarkClosed makes every later operation fail. It is no method, since engines would export that.
func MarkClosed(o Operations) { *o.closed = true }

func (o Operations) checkOpen() error {
	if *o.closed {
		return errClosed
	}
	return nil
}

// NewOperations returns the value for an engine to embed. schedule may be nil.
func NewOperations(d *dataset.Dataset, run func(context.Context, *Plan) error, schedule Scheduler) Operations {
	return Operations{data: d, run: run, schedule: schedule, closed: new(bool)}
}

func (o Operations) do(ctx context.Context, kind upps.Kind, op upps.Op) error {
	if err := o.checkOpen(); err != nil {
		return err
	}
	clear(op.Sums)
	return EachPlan(kind, op, o.data.Info().Bipartite, func(p *Plan) error {
		run := func() error { return o.run(ctx, p) }
		if p.Restricted() {
			// It may be too short to bear a look at the file, which the Scan of its results takes.
			return container.FileOf(o.data).Try(run)
		}
		return container.FileOf(o.data).Guard(run)
	})
}

// UpdateVertex implements upps.Engine.
func (o Operations) UpdateVertex(ctx context.Context, op upps.Op) error {
	return o.do(ctx, upps.UpdateVertex, op)
}

// UpdateVertexU implements upps.Engine.
func (o Operations) UpdateVertexU(ctx context.Context, op upps.Op) error {
	return o.do(ctx, upps.UpdateVertexU, op)
}

// UpdateVertexV implements upps.Engine.
func (o Operations) UpdateVertexV(ctx context.Context, op upps.Op) error {
	return o.do(ctx, upps.UpdateVertexV, op)
}

// UpdateEdge implements upps.Engine.
func (o Operations) UpdateEdge(ctx context.Context, op upps.Op) error {
	return o.do(ctx, upps.UpdateEdge, op)
}

// Push implements upps.Engine.
func (o Operations) Push(ctx context.Context, op upps.Op) error {
	return o.do(ctx, upps.Push, op)
}

// Pull implements upps.Engine.
func (o Operations) Pull(ctx context.Context, op upps.Op) error {
	return o.do(ctx, upps.Pull, op)
}

// Sink implements upps.Engine.
func (o Operations) Sink(ctx context.Context, op upps.Op) error {
	return o.do(ctx, upps.Sink, op)
}

// Scan implements upps.Engine.
func (o Operations) Scan(ctx context.Context, side layout.Side, stage upps.Stage) error {
	return o.do(ctx, scan+upps.Kind(side), upps.Op{Name: side.String(), Apply: stage})
}
