package cf

import (
	"cmp"
	"math"

	"github.com/cube3d/cube3d/upps"
)

// newcomer shrinks the random start of what a starting model lacks, so that it does not drown what that has.
const newcomer = 0.05

// warm replaces the starting values of the ids that the starting model has.
func (p *problem) warm() upps.Step {
	usable := cmp.Or(p.init.info.Settings.solvedRank(), p.init.info.Settings.Rank)
	run := func(b *upps.Batch) {
		x := p.factors.In(b)
		bias := p.bias.In(b)
		unit := float32(1 / math.Sqrt(p.spread))
		p.eachInInit(b, func(i int, old *sideReader, vertex int) {
			row, known := x.Row(i)[:p.Rank], old.entry(vertex)
			taken := copy(row, known.factors[:min(len(known.factors), usable)])
			scale(row[:taken], unit)
			scale(row[taken:], newcomer)
			if p.Biases {
				bias.Row(i)[0] = known.bias / float32(p.spread)
			}
		})
	}
	both := vars{p.factors, p.bias}
	return upps.Step{
		Kind: upps.UpdateVertex, Op: upps.Op{Name: "warm start", Apply: upps.Stage{Reads: both, Writes: both, Run: run}},
	}
}

// eachInInit finds each of a batch's vertices in the starting model.
func (p *problem) eachInInit(b *upps.Batch, visit func(i int, old *sideReader, vertex int)) {
	old := p.init.newReader(b.Side(), p.init.file.Region(), sortedStep)
	p.findEach(b, &old.idReader, func(i, vertex int) { visit(i, old, vertex) })
}

// findEach gives the number that each of a batch's vertices has among other ids, or unknown.
func (p *problem) findEach(b *upps.Batch, among *idReader, visit func(i, vertex int)) {
	data, cursor := upps.NewReader(p.engine), 0
	for i := range b.Len() {
		if i > 0 && b.Vertex(i) < b.Vertex(i-1) {
			cursor = 0
		}
		visit(i, among.findFrom(&cursor, data.ID(b.Side(), b.Vertex(i))))
	}
}
