package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// outerProduct adds left[i] * right[j] to acc[i*regs+j], where left(i) is one
// value and right is regs registers wide.
func outerProduct(acc []VecVirtual, regs int, left func(i int) Mem, right Mem) {
	rs := make([]VecVirtual, regs)
	for j := range rs {
		rs[j] = YMM()
		VMOVUPS(right.Offset(j*vecBytes), rs[j])
	}
	l := YMM()
	for i := range len(acc) / regs {
		VBROADCASTSS(left(i), l)
		for j, r := range rs {
			VFMADD231PS(r, l, acc[i*regs+j])
		}
	}
}

// gramStrip emits c[i][j] += sign * sum over k < n of a[k][i] * b[k][j] for
// four rows i, in tiles of up to 4 x 24.
func gramStrip() {
	const height = 4
	function("gramStripAVX2", "func(c *float32, cStride int, a, b *float32, stride, n, cols int, sign float32)")
	c, b, cols, stride := arg("c"), arg("b"), arg("cols"), arg("stride")

	Label("tile")
	// Two tiles of 16 keep the multipliers busy; 24 and then 8 would not.
	CMPQ(cols, U8(4*lanes))
	JE(LabelRef("wide3end"))
	for regs := 3; regs > 0; regs-- {
		name := fmt.Sprintf("wide%d", regs)
		CMPQ(cols, U8(regs*lanes))
		JL(LabelRef(name + "end"))
		acc := zeroed(height * regs)
		left, right, n := arg("a"), GP64(), arg("n")
		MOVQ(b, right)
		Label(name)
		outerProduct(acc, regs, func(i int) Mem { return Mem{Base: left, Disp: 4 * i} }, Mem{Base: right})
		ADDQ(stride, left)
		ADDQ(stride, right)
		DECQ(n)
		JG(LabelRef(name))

		sign, out := broadcastArg("sign"), GP64()
		MOVQ(c, out)
		for i := range height {
			for j := range regs {
				at := Mem{Base: out, Disp: j * vecBytes}
				VFMADD213PS(at, sign, acc[i*regs+j])
				VMOVUPS(acc[i*regs+j], at)
			}
			ADDQ(argAddr("cStride"), out)
		}
		ADDQ(U8(regs*vecBytes), c)
		ADDQ(U8(regs*vecBytes), b)
		SUBQ(U8(regs*lanes), cols)
		JMP(LabelRef("tile"))
		Label(name + "end")
	}
	leave()
}

// scorePanel emits the product of n rows with a panel of 16 vectors, in tiles
// of 6 x 16, and a mask for each row of the scores above their floor.
func scorePanel() {
	const regs = 2
	function("scorePanelAVX2",
		"func(scores *float32, above *uint16, panel, floor, bias, m *float32, stride, cols, n int)")
	m, stride := arg("m"), arg("stride")

	for _, height := range []int{6, 1} {
		name := fmt.Sprintf("high%d", height)
		Label(name)
		CMPQ(argAddr("n"), U8(height))
		JL(LabelRef(name + "end"))
		acc, bias := make([]VecVirtual, height*regs), arg("bias")
		for k := range acc {
			acc[k] = YMM()
			VBROADCASTSS(Mem{Base: bias, Disp: 4 * (k / regs)}, acc[k])
		}
		row := make([]GPVirtual, height)
		for i := range row {
			row[i] = GP64()
			MOVQ(m, row[i])
			ADDQ(stride, m)
		}
		panel, cols, k := arg("panel"), arg("cols"), GP64()
		XORQ(k, k)
		Label(name + "column")
		outerProduct(acc, regs, func(i int) Mem { return Mem{Base: row[i], Index: k, Scale: 4} }, Mem{Base: panel})
		ADDQ(U8(regs*vecBytes), panel)
		INCQ(k)
		CMPQ(k, cols)
		JL(LabelRef(name + "column"))

		scores, above, floor := arg("scores"), arg("above"), arg("floor")
		for k, v := range acc {
			bits := GP32()
			VMOVUPS(v, Mem{Base: scores, Disp: k * vecBytes})
			VCMPPS(U8(greaterThan), Mem{Base: floor, Disp: k % regs * vecBytes}, v, v)
			VMOVMSKPS(v, bits)
			MOVB(bits.As8(), Mem{Base: above, Disp: k})
		}
		ADDQ(U32(len(acc)*vecBytes), argAddr("scores"))
		ADDQ(U8(len(acc)), argAddr("above"))
		ADDQ(U8(4*height), argAddr("bias"))
		SUBQ(U8(height), argAddr("n"))
		JMP(LabelRef(name))
		Label(name + "end")
	}
	leave()
}

// greaterThan is VCMPPS's quiet, ordered ">" predicate.
const greaterThan = 0x1e
