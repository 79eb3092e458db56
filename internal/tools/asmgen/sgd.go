package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The byte offsets of a learner's fields, and of the settings'. They follow
// linalg.Learner and linalg.Descent.
const (
	learnerBias, learnerSquares, learnerDecay, learnerBiasDecay = 0, 4, 8, 12

	descentMean, descentScale, descentRate, descentBiasGain = 0, 4, 8, 12

	sgdPrefetchRows = 6
)

// learn updates the learner at l for the error miss, and returns the factors by
// which its vector is kept and by which the other end's is added.
func learn(l, settings Mem, miss, one VecVirtual) (keep, gain VecVirtual) {
	step := XMM()
	t := XMM()
	zero := zeroed(1)[0].AsX()
	keep, gain = YMM(), YMM()
	VMOVSS(l.Offset(learnerSquares), t)
	VFMADD231SS(miss, miss, t)
	VADDSS(one, t, step)
	VMOVSS(t, l.Offset(learnerSquares))
	VSQRTSS(step, step, step)
	VMOVSS(settings.Offset(descentRate), t)
	VDIVSS(step, t, step)
	VMULSS(miss, step, gain.AsX())

	shrink := func(decay int, into Op) {
		VMOVAPS(one, into)
		VFNMADD231SS(l.Offset(decay), step, into)
		VMAXSS(zero, into, into)
	}
	shrink(learnerBiasDecay, t)
	VMULSS(l.Offset(learnerBias), t, t)
	VFMADD231SS(settings.Offset(descentBiasGain), gain.AsX(), t)
	VMOVSS(t, l.Offset(learnerBias))
	shrink(learnerDecay, keep.AsX())
	VBROADCASTSS(keep.AsX(), keep)
	VBROADCASTSS(gain.AsX(), gain)
	return keep, gain
}

// descend emits one stochastic step for each edge of a row.
func descend() {
	function("descendAVX2", "func(x, own, m, far *float32, stride, rows, width int, idx *uint32, n, reach int,"+
		" values, settings *float32) (squares float32, ok bool)")
	x := arg("x")
	own := Mem{Base: arg("own")}
	width := arg("width")
	idx := arg("idx")
	settings, e := Mem{Base: arg("settings")}, GP64()
	one, squares := XMM(), XMM()
	VMOVSS(ConstData("unit", F32(1)), one)
	VXORPS(squares, squares, squares)
	XORQ(e, e)
	SUBQ(U8(sgdPrefetchRows), argAddr("reach"))

	// locate turns an index into the addresses of its row and its learner.
	row := GP64()
	learner := GP64()
	col := GP64()
	locate := func() {
		MOVQ(row, learner)
		SHLQ(U8(4), learner) // a learner is 16 bytes
		ADDQ(argAddr("far"), learner)
		IMULQ(argAddr("stride"), row)
		ADDQ(argAddr("m"), row)
	}
	along := func(name string, step int, body func(x, y Mem)) {
		XORQ(col, col)
		Label(name)
		body(Mem{Base: x, Index: col, Scale: 1}, Mem{Base: row, Index: col, Scale: 1})
		ADDQ(U8(step), col)
		CMPQ(col, width)
		JL(LabelRef(name))
	}

	Label("edge")
	CMPQ(e, argAddr("reach"))
	JGE(LabelRef("near"))
	MOVL(Mem{Base: idx, Index: e, Scale: 4, Disp: 4 * sgdPrefetchRows}, row.As32())
	locate()
	PREFETCHT0(Mem{Base: learner})
	along("ahead", lineBytes, func(_, y Mem) { PREFETCHT0(y) })
	Label("near")
	MOVL(Mem{Base: idx, Index: e, Scale: 4}, row.As32())
	CMPQ(row, argAddr("rows"))
	JAE(LabelRef("bad"))
	locate()

	// Swapping two sums each turn gives two chains of additions.
	acc := zeroed(2)
	a := YMM()
	b := YMM()
	along("dot", vecBytes, func(x, y Mem) {
		VMOVUPS(x, a)
		VFMADD132PS(y, acc[0], a)
		VMOVAPS(acc[1], acc[0])
		VMOVAPS(a, acc[1])
	})
	VADDPS(acc[1], acc[0], acc[0])
	miss := XMM()
	VMOVSS(Mem{Base: arg("values"), Index: e, Scale: 4}, miss)
	VSUBSS(settings.Offset(descentMean), miss, miss)
	VMULSS(settings.Offset(descentScale), miss, miss)
	VSUBSS(Mem{Base: learner, Disp: learnerBias}, miss, miss)
	VSUBSS(own.Offset(learnerBias), miss, miss)
	VSUBSS(sumLanes(acc[0]), miss, miss)
	VFMADD231SS(miss, miss, squares)

	keepX, gainX := learn(own, settings, miss, one)
	keepY, gainY := learn(Mem{Base: learner}, settings, miss, one)
	along("update", vecBytes, func(x, y Mem) {
		t := YMM()
		VMOVUPS(x, a)
		VMOVUPS(y, b)
		VMULPS(a, keepX, t)
		VFMADD231PS(b, gainX, t)
		VMOVUPS(t, x)
		VMULPS(b, keepY, t)
		VFMADD231PS(a, gainY, t)
		VMOVUPS(t, y)
	})
	INCQ(e)
	CMPQ(e, argAddr("n"))
	JL(LabelRef("edge"))
	VZEROUPPER()
	Store(squares, Return("squares"))
	leaveChecked()
}
