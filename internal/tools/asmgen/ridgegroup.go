package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// edgeGroup is up to eight edges of a ridge's row.
type edgeGroup struct {
	*ridge
	name string
	// rows has the byte offsets of their far ends.
	rows []GPVirtual
}

// group adds so many edges to the form and, except in the last round, to q.
func (k *ridge) group(size int) {
	g := &edgeGroup{ridge: k, name: fmt.Sprint("group", size)}
	idx := arg("idx")
	ADDQ(k.edge, idx)
	for i := range size {
		g.rows = append(g.rows, GP64())
		rowOffset(Mem{Base: idx, Disp: 4 * i}, g.rows[i])
	}
	g.weigh(g.scores())
	CMPQ(word(k.round), argAddr("steps"))
	JE(LabelRef(g.name + "done"))
	g.addRows()
	Label(g.name + "done")
}

// upcoming returns the offsets of the next two far ends that have not been asked for. The argument ahead
// counts those that have, from the row's first edge. At reach, the group's own first row stands in.
func (g *edgeGroup) upcoming(name string) (offsets [2]GPVirtual) {
	ahead := arg("ahead")
	for i := range offsets {
		offsets[i] = GP64()
		MOVQ(g.rows[0], offsets[i])
	}
	CMPQ(ahead, argAddr("reach"))
	JGE(LabelRef(name + "reached"))
	idx := arg("idx")
	for i, offset := range offsets {
		MOVL(Mem{Base: idx, Index: ahead, Scale: 4, Disp: 4 * i}, offset.As32())
		IMULQ(argAddr("stride"), offset)
	}
	ADDQ(U8(len(offsets)), argAddr("ahead"))
	Label(name + "reached")
	return offsets
}

// eachColumn goes along the group's rows beside a vector, and prefetches two later rows on the way. That
// spreads the waits for memory over all the rounds.
func (g *edgeGroup) eachColumn(name string, vector Mem, body func(at Mem, row func(i int) Mem, which int)) {
	upcoming := g.upcoming(name)
	col, at, left := arg("m"), word(vector), arg("width")
	take := func(registers int) {
		for _, offset := range upcoming {
			PREFETCHT0(Mem{Base: col, Index: offset, Scale: 1})
		}
		for which := range registers {
			row := func(i int) Mem { return Mem{Base: col, Index: g.rows[i], Scale: 1, Disp: which * vecBytes} }
			body(Mem{Base: at, Disp: which * vecBytes}, row, which)
		}
		ADDQ(U8(registers*vecBytes), col)
		ADDQ(U8(registers*vecBytes), at)
		SUBQ(U8(registers*vecBytes), left)
	}
	TESTQ(U32(vecBytes), left)
	JZ(LabelRef(name))
	take(1)
	JZ(LabelRef(name + "over"))
	Label(name)
	take(2)
	JNZ(LabelRef(name))
	Label(name + "over")
}

// scores returns each row's product with p, plus the shift. Its other lanes hold anything.
func (g *edgeGroup) scores() VecVirtual {
	// A few rows take two sums each, so that the additions need not wait for each other.
	sums := [][]VecVirtual{zeroed(len(g.rows))}
	if len(g.rows) <= lanes/2 {
		sums = append(sums, zeroed(len(g.rows)))
	}
	v := YMM()
	g.eachColumn(g.name+"dots", g.p, func(at Mem, row func(int) Mem, which int) {
		VMOVUPS(at, v)
		for i, sum := range sums[which%len(sums)] {
			VFMADD231PS(row(i), v, sum)
		}
	})
	dots := sums[0]
	for _, other := range sums[1:] {
		for i, sum := range other {
			VADDPS(sum, dots[i], dots[i])
		}
	}
	dots = addPairs(addPairs(dots))
	first, last := dots[0], dots[len(dots)-1]
	VPERM2F128(U8(0x21), last, first, v)
	VBLENDPS(U8(0xf0), last, first, first)
	VADDPS(v, first, first)
	VADDPS(g.shift, first, first)
	return first
}

// addPairs is VHADDPS, which is slower than its parts, on each two registers. An odd one goes with itself.
func addPairs(all []VecVirtual) (halved []VecVirtual) {
	for i := 0; i < len(all); i += 2 {
		low, high, even := all[i], all[min(i+1, len(all)-1)], YMM()
		VSHUFPS(U8(0x88), high, low, even)
		VSHUFPS(U8(0xdd), high, low, low)
		VADDPS(even, low, low)
		halved = append(halved, low)
	}
	return halved
}

// weigh turns scores into the rows' coefficients in q, and adds to the form. In the first round that is the loss.
func (g *edgeGroup) weigh(scores VecVirtual) {
	mask := YMM()
	if len(g.rows) < lanes {
		VMOVUPS(g.masks.Offset(4*(lanes-len(g.rows))), mask)
		VANDPS(mask, scores, scores)
	}
	load := func(list Register) VecVirtual {
		v := YMM()
		ADDQ(g.edge, list)
		if len(g.rows) < lanes {
			VMASKMOVPS(Mem{Base: list}, mask, v)
		} else {
			VMOVUPS(Mem{Base: list}, v)
		}
		return v
	}
	coefs, weights := YMM(), arg("weights")
	TESTQ(weights, weights)
	JNZ(LabelRef(g.name + "weighted"))
	CMPQ(g.round, U8(0))
	JNE(LabelRef(g.name + "plain"))
	VSUBPS(load(arg("targets")), scores, scores)
	Label(g.name + "plain")
	VMOVAPS(scores, coefs)
	JMP(LabelRef(g.name + "weighed"))

	Label(g.name + "weighted")
	VMULPS(load(weights), scores, coefs)
	CMPQ(g.round, U8(0))
	JNE(LabelRef(g.name + "weighed"))
	targets := load(arg("targets"))
	VSUBPS(targets, coefs, coefs)
	VFNMADD231PS(targets, scores, targets)
	VADDPS(targets, g.form, g.form)

	Label(g.name + "weighed")
	VMOVUPS(coefs, g.coefs)
	VFMADD231PS(coefs, scores, g.form)
	VADDPS(coefs, g.sum, g.sum)
}

func (g *edgeGroup) addRows() {
	var coefs []VecVirtual
	for i := range g.rows {
		coefs = append(coefs, broadcast(g.coefs.Offset(4*i)))
	}
	v := YMM()
	g.eachColumn(g.name+"add", g.q, func(at Mem, row func(int) Mem, _ int) {
		VMOVUPS(at, v)
		for i, coef := range coefs {
			VFMADD231PS(row(i), coef, v)
		}
		VMOVUPS(v, at)
	})
}
