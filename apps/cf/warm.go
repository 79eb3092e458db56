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
		data := upps.NewReader(p.engine)
		old, cursor := p.init.newReader(b.Side(), p.init.file.Region(), sortedStep), 0
		x := p.factors.In(b)
		bias := p.bias.In(b)
		scale := float32(1 / math.Sqrt(p.spread))
		for i := range b.Len() {
			if i > 0 && b.Vertex(i) < b.Vertex(i-1) {
				cursor = 0
			}
			row := x.Row(i)[:p.Rank]
			known := old.entry(old.findFrom(&cursor, data.ID(b.Side(), b.Vertex(i))))
			known.factors = known.factors[:min(len(known.factors), usable)]
			for k := range row {
				row[k] *= newcomer
				if k < len(known.factors) {
					row[k] = scale * known.factors[k]
				}
			}
			if p.Biases {
				bias.Row(i)[0] = known.bias / float32(p.spread)
			}
		}
	}
	both := vars{p.factors, p.bias}
	return upps.Step{
		Kind: upps.UpdateVertex, Op: upps.Op{Name: "warm start", Apply: upps.Stage{Reads: both, Writes: both, Run: run}},
	}
}
