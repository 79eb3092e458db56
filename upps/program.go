package upps

import (
	"context"
	"fmt"
)

// Kind names one of an [Engine]'s operations.
type Kind int

// The kinds.
const (
	UpdateVertex Kind = iota
	UpdateVertexU
	UpdateVertexV
	UpdateEdge
	Push
	Pull
	Sink
)

// Step is an operation written down, so that it can be costed before it is run.
type Step struct {
	Kind Kind
	Op   Op
	// Then, if set, is called after the operation, when its Sums are ready.
	Then func() error
}

// Program is a whole job as steps. An engine's planner chooses the layer count
// from it. A job need not be written this way: an engine also takes operations
// as they come.
type Program struct {
	// Setup runs once, and Iteration any number of times after it.
	Setup, Iteration []Step
	// Once says that Iteration runs only once, so nothing that it moves is ever used again.
	Once bool
}

// Run runs steps in order.
func Run(ctx context.Context, e Engine, steps ...Step) error {
	methods := [...]func(context.Context, Op) error{
		UpdateVertex: e.UpdateVertex, UpdateVertexU: e.UpdateVertexU, UpdateVertexV: e.UpdateVertexV,
		UpdateEdge: e.UpdateEdge, Push: e.Push, Pull: e.Pull, Sink: e.Sink,
	}
	for _, s := range steps {
		if s.Kind < 0 || int(s.Kind) >= len(methods) {
			return fmt.Errorf("step %q has an unknown kind", s.Op.Name)
		}
		err := methods[s.Kind](ctx, s.Op)
		if err == nil && s.Then != nil {
			err = s.Then()
		}
		if err != nil {
			return err
		}
	}
	return nil
}
