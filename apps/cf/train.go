package cf

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// Train fits a model to the engine's dataset. The same data, options and seed
// give the same bytes for any number of threads.
func Train(ctx context.Context, e upps.Engine, opts Options) (*Model, error) {
	if err := check(e, opts); err != nil {
		return nil, err
	}
	p := newProblem(e, opts.settings(e.Dataset().Info()))
	defer p.drop()
	if err := p.prepare(ctx); err != nil {
		return nil, err
	}
	for i := range p.Iterations {
		start := time.Now()
		loss, err := p.iterate(ctx)
		if err != nil {
			return nil, err
		}
		if math.IsNaN(loss) || math.IsInf(loss, 0) {
			return nil, fmt.Errorf("the factors overflowed in iteration %d; raise lambda", i+1)
		}
		if opts.OnIteration != nil {
			opts.OnIteration(Iteration{Seconds: time.Since(start).Seconds(), Loss: loss})
		}
	}
	return p.store(ctx, opts.Path)
}

func check(e upps.Engine, opts Options) error {
	switch data := e.Dataset().Info(); {
	case !data.Bipartite:
		return errors.New("the dataset is a graph with one set of vertices; import it again without --graph")
	case data.Edges == 0:
		return errors.New("the dataset has no ratings; give it at least one")
	case data.Unweighted && !opts.Implicit:
		return errors.New("the input has no column of ratings; pass --implicit, or name the column with --columns")
	case opts.Implicit && data.Max <= 0:
		return errors.New("no value is positive, so no user likes any item; give counts of use, or leave out --implicit")
	case opts.Path != "":
		if err := container.CheckTarget(opts.Path, formats.Model); err != nil {
			return err
		}
	}
	return opts.Validate()
}

// iterate solves for the items and then for the users, so that the users of a
// finished model are fitted to its items. It returns the loss.
func (p *problem) iterate(ctx context.Context) (float64, error) {
	items, err := p.halfStep(ctx, layout.V)
	if err != nil {
		return 0, err
	}
	users, err := p.halfStep(ctx, layout.U)
	if err != nil {
		return 0, err
	}
	// Rounding can take a perfect fit just below zero.
	return max(users[sumLoss]+items[sumPenalty], 0), nil
}
