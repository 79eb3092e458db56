package enginetest_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// setProgram draws operations on sets at random. Like program, it gives the same bits in any order.
type setProgram struct {
	*rand.Rand
	sets   [3]upps.Set
	props  [2]upps.Prop[uint64]
	onEdge upps.Prop[uint64]
	inbox  upps.Inbox[uint64]
	sums   []float64
}

func newSetProgram(seed uint64, width int) *setProgram {
	return &setProgram{
		Rand:   rand.New(rand.NewPCG(seed, 4)),
		sets:   [3]upps.Set{upps.VertexSet("a"), upps.VertexSet("b"), upps.VertexSet("c")},
		props:  [2]upps.Prop[uint64]{upps.VertexProp[uint64]("x", upps.Shared(1)), upps.VertexProp[uint64]("y", upps.Shared(width))},
		onEdge: upps.EdgeProp[uint64]("on edge", upps.Shared(1)),
		inbox:  upps.NewInbox("inbox", 2, ^uint64(0), func(a, b uint64) uint64 { return a + b + 1 }),
		sums:   make([]float64, 1),
	}
}

func (p *setProgram) twoSets() (upps.Set, upps.Set) {
	order := p.Perm(len(p.sets))
	return p.sets[order[0]], p.sets[order[1]]
}

func (p *setProgram) prop() upps.Prop[uint64] { return p.props[p.IntN(2)] }

func (p *setProgram) walk() upps.Kind { return pick(p.Rand, upps.Push, upps.Pull) }

func (p *setProgram) choose() upps.Step {
	set, salt, oneIn := p.sets[p.IntN(3)], p.Uint64(), pick[uint64](p.Rand, 1, 2, 10, 100)
	run := func(b *upps.Batch) {
		for i := range b.Len() {
			set.In(b)[i] = hash(salt, uint64(b.Vertex(i)))>>32%oneIn == 0
		}
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: "choose", Apply: upps.Stage{Writes: vars{set}, Run: run}}}
}

// update takes in the inbox. Half of the vertices are left as they are.
func (p *setProgram) update(active upps.Set) upps.Step {
	x, changed := p.prop(), p.sets[p.IntN(3)]
	run := func(b *upps.Batch) {
		for i := range b.Len() {
			inbox, member := p.inbox.In(b).Row(i), &changed.In(b)[i]
			h := hash(x.In(b).Row(i)[0], inbox[0], inbox[1], uint64(b.Vertex(i)))
			if *member {
				h = hash(h)
			}
			if h>>63 == 0 {
				x.In(b).Row(i)[0] = h
			}
			*member = h>>60&3 != 0
			inbox[0] = 0
			b.Sums()[0] += float64(h >> 56)
		}
	}
	all := vars{x, p.inbox, changed}
	op := upps.Op{Name: "update", Active: active, Sums: p.sums, Apply: upps.Stage{Reads: all, Writes: all, Run: run}}
	return upps.Step{Kind: upps.UpdateVertex, Op: op}
}

func (p *setProgram) gather() upps.Step {
	active, seen := p.twoSets()
	far, own := p.prop(), p.prop()
	run := func(b *upps.Batch) {
		eachEdge(b, func(i, e, neighbor int) {
			edge := &p.onEdge.In(b).Data[e]
			*edge = hash(*edge, far.Far(b).Row(neighbor)[0], own.In(b).Row(i)[0], uint64(upps.Value().In(b).Data[e]))
			if seen.Far(b).Has(uint32(neighbor)) {
				p.inbox.In(b).Row(i)[1] += *edge
				b.Sums()[0]++
			}
		})
	}
	return upps.Step{Kind: p.walk(), Op: upps.Op{
		Name: "gather", Active: active, Far: vars{far, seen}, Acc: vars{p.inbox}, Sums: p.sums,
		Gather: upps.Stage{Reads: vars{own, upps.Value()}, Writes: vars{p.onEdge}, Run: run},
	}}
}

func (p *setProgram) spread() upps.Step {
	from, to := p.twoSets()
	sender, receiver := p.prop(), p.prop()
	along := func(b *upps.Batch, e int, sender, receiver []uint64) (value uint64, sends, reaches bool) {
		edge := &p.onEdge.In(b).Data[e]
		*edge = hash(*edge, sender[0], receiver[0])
		b.Sums()[0]++
		return *edge, *edge>>62 == 0, *edge>>63 == 0
	}
	pull := func(b *upps.Batch) {
		eachEdge(b, func(i, e, far int) {
			if !from.Far(b).Has(uint32(far)) {
				return
			}
			value, sends, reaches := along(b, e, sender.Far(b).Row(far), receiver.In(b).Row(i))
			if sends {
				p.inbox.In(b).Row(i)[0] += value + 1
				p.inbox.In(b).Row(i)[1] += 8
			}
			to.In(b)[i] = to.In(b)[i] || reaches
		})
	}
	push := func(b *upps.Batch) {
		eachEdge(b, func(i, e, far int) {
			if value, sends, reaches := along(b, e, sender.In(b).Row(i), receiver.Far(b).Row(far)); sends {
				p.inbox.Send(b, uint32(far), value, 7)
			} else if reaches {
				to.Reach(b, uint32(far))
			}
		})
	}
	return upps.Step{Kind: p.walk(), Op: upps.Op{
		Name: "spread", From: from, To: to, Far: vars{sender}, Acc: vars{p.inbox}, Sums: p.sums,
		Scatter: pick(p.Rand, push, push, nil), Dense: pick(p.Rand, 0, 0.3, 1),
		Gather: upps.Stage{Reads: vars{receiver}, Writes: vars{p.onEdge}, Run: pull},
	}}
}

// whole is an ordinary operation that reads a set at both ends.
func (p *setProgram) whole() upps.Step {
	far, own := p.twoSets()
	x, acc := p.props[0], upps.Sum[uint64]("acc", upps.Shared(1))
	run := func(b *upps.Batch) {
		eachEdge(b, func(i, e, neighbor int) {
			if far.Far(b).Has(uint32(neighbor)) != own.In(b)[i] {
				acc.In(b).Data[i] += p.onEdge.In(b).Data[e] + 1
			}
		})
	}
	return upps.Step{Kind: p.walk(), Op: upps.Op{
		Name: "whole", Far: vars{far}, Acc: vars{acc}, Sums: p.sums,
		Gather: upps.Stage{Reads: vars{own, p.onEdge}, Run: run}, Apply: keep(acc, x),
	}}
}

func (p *setProgram) run(ctx context.Context, e upps.Engine) (answer []uint64, err error) {
	someActive := func() upps.Step { return p.update(p.sets[p.IntN(3)]) }
	everyone := func() upps.Step { return p.update(upps.Set{}) }
	steps := []upps.Step{p.choose(), p.choose(), p.choose()}
	for range 30 {
		steps = append(steps, pick(p.Rand, p.choose, someActive, someActive, everyone, p.gather, p.spread, p.spread, p.whole)())
	}
	for _, step := range append(steps, p.whole(), everyone(), everyone()) {
		if p.IntN(10) == 0 {
			e.Drop(pick[upps.Var](p.Rand, p.sets[0], p.sets[1], p.props[1], p.inbox))
		}
		if err := upps.Run(ctx, e, step); err != nil {
			return nil, err
		}
		answer = append(answer, uint64(p.sums[0]))
	}
	for _, side := range []layout.Side{layout.U, layout.V} {
		for _, x := range p.props {
			err := x.Scan(ctx, e, side, func(_ int, row []uint64) error {
				answer = append(answer, row[0])
				return nil
			})
			if err != nil {
				return nil, err
			}
		}
	}
	return answer, nil
}

func TestEveryEngineGivesTheSerialAnswerWithSets(t *testing.T) {
	for seed := range uint64(*cases) {
		if testing.Short() && seed%8 != 1 {
			continue
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			r := rand.New(rand.NewPCG(seed, 5))
			vertices, edges, width := pick(r, 2, 20, 300), pick(r, 5, 200, 3000), pick(r, 1, 2, 5)
			// Now and then there are many tasks, or the vertices outgrow the budget.
			large, wide := seed%40 == 1, seed%40 == 2
			if large {
				vertices, edges = 12_000, 12_000
			} else if wide {
				vertices, edges, width = 3000, 300, 700
			}
			d := randomGraph(t, r, vertices, edges)
			on, _ := randomLayout(r, d, wide || r.IntN(2) == 0)
			answer := func(on enginetest.Layout) (all []uint64) {
				must(t, on.Run(t.Context(), d, func(e upps.Engine) error {
					got, err := newSetProgram(seed, width).run(t.Context(), e)
					if e.Rank() == 0 {
						all = got
					}
					return err
				}))
				return all
			}
			if want := answer(enginetest.Layout{Serial: true}); len(want) == 0 || !slices.Equal(answer(on), want) {
				t.Errorf("%+v on %+v gives another answer", d.Info(), on)
			}
		})
	}
}
