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

const (
	gramStripSignature = "func(c *float32, cStride int, from *float32, fromStride int, a, b *float32, stride, n, " +
		"cols int, sign float32)"
	// panelBytes is a row of a panel or of its scores: 32 values.
	panelBytes = 128
)

// gramStrip emits c[i][j] = from[i][j] + sign * sum over k < n of a[k][i] * b[k][j] for
// four rows i, in tiles of up to 4 x 24.
func gramStrip() {
	const height = 4
	function("gramStripAsm", gramStripSignature)
	c := arg("c")
	from := arg("from")
	b := arg("b")
	cols := arg("cols")
	stride := arg("stride")

	Label("tile")
	// Two tiles of 16 keep the multipliers busy; 24 and then 8 would not.
	CMPQ(cols, U8(4*lanes))
	JE(LabelRef("wide3end"))
	for regs := 3; regs > 0; regs-- {
		name := fmt.Sprintf("wide%d", regs)
		CMPQ(cols, U8(regs*lanes))
		JL(LabelRef(name + "end"))
		acc := zeroed(height * regs)
		left, right := arg("a"), GP64()
		MOVQ(b, right)
		repeat(name, arg("n"), func() {
			outerProduct(acc, regs, func(i int) Mem { return Mem{Base: left, Disp: 4 * i} }, Mem{Base: right})
			ADDQ(stride, left)
			ADDQ(stride, right)
		})

		sign := broadcastArg("sign")
		in := GP64()
		out := GP64()
		MOVQ(from, in)
		MOVQ(c, out)
		for i := range height {
			for j := range regs {
				VFMADD213PS(Mem{Base: in, Disp: j * vecBytes}, sign, acc[i*regs+j])
				VMOVUPS(acc[i*regs+j], Mem{Base: out, Disp: j * vecBytes})
			}
			ADDQ(argAddr("fromStride"), in)
			ADDQ(argAddr("cStride"), out)
		}
		ADDQ(U8(regs*vecBytes), from)
		ADDQ(U8(regs*vecBytes), c)
		ADDQ(U8(regs*vecBytes), b)
		SUBQ(U8(regs*lanes), cols)
		JMP(LabelRef("tile"))
		Label(name + "end")
	}
	leave()
}

// scorePanel emits the product of n rows with half of a panel, in tiles
// of 6 x 16, and a mask for each row of the scores above their floor.
func scorePanel() {
	const regs = 2
	function("scorePanelAVX2",
		"func(scores *float32, above *uint16, panel, floor, bias, m *float32, stride, cols, n int)")
	m, stride := arg("m"), arg("stride")

	eachHeight([]int{6, 1}, func(name string, height int) {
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
		panel := arg("panel")
		cols := arg("cols")
		k := GP64()
		XORQ(k, k)
		Label(name + "column")
		outerProduct(acc, regs, func(i int) Mem { return Mem{Base: row[i], Index: k, Scale: 4} }, Mem{Base: panel})
		ADDQ(U32(panelBytes), panel)
		INCQ(k)
		CMPQ(k, cols)
		JL(LabelRef(name + "column"))

		scores := arg("scores")
		above := arg("above")
		floor := arg("floor")
		for k, v := range acc {
			bits := GP32()
			VMOVUPS(v, Mem{Base: scores, Disp: k/regs*panelBytes + k%regs*vecBytes})
			VCMPPS(U8(greaterThan), Mem{Base: floor, Disp: k % regs * vecBytes}, v, v)
			VMOVMSKPS(v, bits)
			MOVB(bits.As8(), Mem{Base: above, Disp: 4*(k/regs) + k%regs})
		}
	})
	leave()
}

// eachHeight emits the loops of a scoring kernel over its n rows, in tiles of each height in turn.
func eachHeight(heights []int, tile func(name string, height int)) {
	for _, height := range heights {
		name := fmt.Sprintf("high%d", height)
		Label(name)
		CMPQ(argAddr("n"), U8(height))
		JL(LabelRef(name + "end"))
		tile(name, height)
		ADDQ(U32(height*panelBytes), argAddr("scores"))
		ADDQ(U8(4*height), argAddr("above"))
		ADDQ(U8(4*height), argAddr("bias"))
		SUBQ(U8(height), argAddr("n"))
		JMP(LabelRef(name))
		Label(name + "end")
	}
}

// greaterThan is VCMPPS's quiet, ordered ">" predicate.
const greaterThan = 0x1e
