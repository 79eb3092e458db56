package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// blockPrefetchRows is further than other kernels look, because a row of one
// register takes so little time.
const blockPrefetchRows = 40

// blockSystem emits a += w * y * y' and g += coef * y over indexed rows y of
// one register, with a and g in registers.
func blockSystem() {
	function("blockSystemAVX2",
		"func(a, b, m *float32, stride, rows int, idx *uint32, n, reach int, weights, coef *float32) (ok bool)")
	a := arg("a")
	g := arg("b")
	m := arg("m")
	idx := arg("idx")
	n := arg("n")
	reach := arg("reach")
	stride := arg("stride")
	rows := arg("rows")
	weights := arg("weights")
	coef := arg("coef")
	e := GP64()
	at := func(k int) Mem { return Mem{Base: a, Disp: k * vecBytes} }
	var acc [lanes]VecVirtual
	for k := range acc {
		acc[k] = YMM()
		VMOVUPS(at(k), acc[k])
	}
	sum := YMM()
	VMOVUPS(Mem{Base: g}, sum)
	SUBQ(U8(blockPrefetchRows), reach)
	XORQ(e, e)
	TESTQ(weights, weights)
	JZ(LabelRef("plain"))
	for _, name := range []string{"weighted", "plain"} {
		row := GP64()
		y := YMM()
		t := YMM()
		Label(name)
		CMPQ(e, reach)
		JGE(LabelRef(name + "near"))
		MOVL(Mem{Base: idx, Index: e, Scale: 4, Disp: 4 * blockPrefetchRows}, row.As32())
		IMULQ(stride, row)
		PREFETCHT0(Mem{Base: m, Index: row, Scale: 1})
		Label(name + "near")
		MOVL(Mem{Base: idx, Index: e, Scale: 4}, row.As32())
		CMPQ(row, rows)
		JAE(LabelRef("bad"))
		IMULQ(stride, row)
		ADDQ(m, row)
		VMOVUPS(Mem{Base: row}, y)
		VBROADCASTSS(Mem{Base: coef, Index: e, Scale: 4}, t)
		VFMADD231PS(y, t, sum)
		if name == "weighted" {
			VBROADCASTSS(Mem{Base: weights, Index: e, Scale: 4}, t)
			VMULPS(t, y, y)
		}
		for k := range acc {
			VBROADCASTSS(Mem{Base: row, Disp: 4 * k}, t)
			VFMADD231PS(y, t, acc[k])
		}
		INCQ(e)
		CMPQ(e, n)
		JL(LabelRef(name))
		JMP(LabelRef("done"))
	}
	Label("done")
	for k := range acc {
		VMOVUPS(acc[k], at(k))
	}
	VMOVUPS(sum, Mem{Base: g})
	leaveChecked()
}

// solveBlock emits Gauss-Jordan elimination of a symmetric 8 x 8 system, with a
// column in each register.
func solveBlock() {
	function("solveBlockAVX2", "func(a, diagonal, b *float32)")
	a := arg("a")
	b := arg("b")
	spill := AllocLocal(2 * vecBytes)
	zero := zeroed(1)[0]
	x := YMM()
	pivots := YMM()
	t := YMM()
	VMOVUPS(Mem{Base: arg("diagonal")}, pivots)
	VMOVUPS(Mem{Base: b}, x)
	var col [lanes]VecVirtual
	for k := range col {
		col[k] = YMM()
		VBLENDPS(U8(1<<k), pivots, zero, col[k])
		VADDPS(Mem{Base: a, Disp: k * vecBytes}, col[k], col[k])
	}
	for k, c := range col {
		// By symmetry, element k of a later column j is element j of this one.
		VMOVUPS(c, spill)
		VMOVUPS(x, spill.Offset(vecBytes))
		VBLENDPS(U8(1<<k), c, pivots, pivots)
		VBROADCASTSS(spill.Offset(4*k), t)
		VBLENDPS(U8(1<<k), zero, c, c)
		VDIVPS(t, c, c)
		for j := k + 1; j < lanes; j++ {
			VBROADCASTSS(spill.Offset(4*j), t)
			VFNMADD231PS(c, t, col[j])
		}
		VBROADCASTSS(spill.Offset(vecBytes+4*k), t)
		VFNMADD231PS(c, t, x)
	}
	VDIVPS(pivots, x, x)
	VMOVUPS(x, Mem{Base: b})
	leave()
}

// gatherUpdate emits t[e] -= w[e] * (row e . x + shift).
func gatherUpdate(masks Mem) {
	function("gatherUpdateAVX2", "func(out, x, m *float32, stride, rows, width int, idx *uint32, n, reach int,"+
		" weights *float32, shift float32) (ok bool)")
	shift := broadcastArg("shift")
	eachGroup(masks, blockPrefetchRows, false, func(g *group) {
		change, old := g.weightedDots(shift), YMM()
		VMASKMOVPS(Mem{Base: arg("out")}, g.mask, old)
		VSUBPS(change, old, old)
		g.store(old)
	})
	leaveChecked()
}
