package exec

// A giant vertex has more edges than one task takes, so threads share them.

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
)

// giantsAtOnce is how many go through their rounds together, which gives many threads enough tasks between
// meetings. Out of core it is 1, since a giant's edges then stay in memory for all its rounds. So it is in
// a pass over a set, whose giants add to inboxes and not to partial sums.
func (p *Pass) giantsAtOnce() int {
	if p.x.planner.OutOfCore || p.active != nil {
		return 1
	}
	return max(stagingBytes/max(p.partialBytes(1), lineBytes), 1)
}

// giantBytes is the memory that giantRows takes beyond splitBytes, if no vertex has more edges than degree.
func (p *Pass) giantBytes(degree int) int {
	switch {
	case p.giantsAtOnce() > 1:
		return p.partialBytes(p.giantsAtOnce())
	case p.plan.Rounds > 1:
		return p.holdBytes(frame.ByEdge, degree)
	}
	return 0
}

func (p *Pass) giantRows(ctx context.Context, giants []task) error {
	for group := range slices.Chunk(giants, p.giantsAtOnce()) {
		var err error
		if p.giantsAtOnce() == 1 {
			err = p.giantRow(ctx, group[0])
		} else {
			err = p.giantsTogether(ctx, group)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *Pass) giantsTogether(ctx context.Context, giants []task) error {
	before := p.x.held.used
	defer func() { p.x.held.used = before }()
	partials := p.takePartials(&p.x.held, len(giants))
	spans := make([]Span, len(giants))
	for i := range giants {
		giants[i].partialRow = i
		spans[i] = Span{Lo: giants[i].row, Hi: giants[i].endRow, Partial: i}
	}
	for round := range p.plan.Rounds {
		partials.BeginRound(round)
		gather := sweep{next: p.limits.shares(giants...), partials: partials, stages: frame.Gather, round: round, rounds: 1}
		if err := p.sweep(ctx, gather); err != nil {
			return err
		}
		if err := p.Apply(ctx, partials, round, spans...); err != nil {
			return err
		}
	}
	return nil
}

// giantRow has all threads share one vertex's edges.
func (p *Pass) giantRow(ctx context.Context, giant task) error {
	giant.partialRow = 0
	gather := func(partials *Partials, round int) error {
		shares := p.limits.shares(giant)
		return p.sweep(ctx, sweep{next: shares, partials: partials, stages: frame.Gather, round: round, rounds: 1})
	}
	allRounds := func() error { return p.splitRows(ctx, Span{Lo: giant.row, Hi: giant.endRow}, gather) }
	if p.plan.Rounds == 1 {
		return allRounds()
	}
	return p.hold(ctx, frame.ByEdge, giant.edge, giant.endEdge, allRounds)
}
