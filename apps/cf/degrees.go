package cf

import (
	"github.com/cube3d/cube3d/upps"
)

// hasNonLikes reports that the feedback is implicit, and that some of its edges are not likes.
func (p *problem) hasNonLikes() bool { return p.Implicit && p.observed(p.info.Min) <= 0 }

// withDegrees is an operation that has set write out from the number of each vertex's edges. Of implicit
// edges, only likes count.
func (p *problem) withDegrees(out upps.Var, set func(b *upps.Batch, degrees []uint32)) upps.Op {
	degree := upps.Sum[uint32]("degree", upps.Shared(1))
	hasNonLikes := p.hasNonLikes()
	count := func(b *upps.Batch) {
		n := degree.In(b).Data
		for i := range n {
			lo, hi := b.Edges(i)
			n[i] += uint32(hi - lo)
			if hasNonLikes {
				n[i] -= notPositive(p.values.In(b).Data[lo:hi])
			}
		}
	}
	op := upps.Op{
		Name: "degrees", Acc: vars{degree},
		Gather: upps.Stage{Run: count},
		Apply:  upps.Stage{Writes: vars{out}, Run: func(b *upps.Batch) { set(b, degree.In(b).Data) }},
	}
	if hasNonLikes {
		op.Gather.Reads = vars{p.values}
	}
	return op
}

func notPositive(values []float32) (n uint32) {
	for _, v := range values {
		if v <= 0 {
			n++
		}
	}
	return n
}

func onBothSides(op upps.Op) steps {
	return steps{{Kind: upps.Push, Op: op}, {Kind: upps.Pull, Op: op}}
}

// fromDegrees sets each vertex's row of out from its degree, taken as at least 1, and from its λ·nᵛ.
func (p *problem) fromDegrees(out upps.Prop[float32], set func(row []float32, n, lambda float64)) steps {
	return onBothSides(p.withDegrees(out, func(b *upps.Batch, degrees []uint32) {
		rows := out.In(b)
		for i, edges := range degrees {
			n := float64(max(edges, 1))
			set(rows.Row(i), n, p.lambdaFor(n))
		}
	}))
}

func (p *problem) lambdas() steps {
	return p.fromDegrees(p.lambda, func(row []float32, _, lambda float64) { row[0] = float32(lambda) })
}

func (p *problem) countLikes() upps.Step {
	keep := func(b *upps.Batch, degrees []uint32) { copy(p.likes.In(b).Data, degrees) }
	return upps.Step{Kind: upps.Push, Op: p.withDegrees(p.likes, keep)}
}
