package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// stripRegisters is the widest strip that combineRows keeps in registers.
const stripRegisters = 8

// combineRows emits y += sum of coef[e] * row e, with y held in registers. The
// rows are those of an index list, or else consecutive. cols is a multiple of 8
// up to 64, or is below 8.
func combineRows(masks Mem, indexed bool) {
	if indexed {
		function("gatherAxpyAsm",
			"func(y, coef, m *float32, stride, rows, cols int, idx *uint32, n, reach int) (ok bool)")
	} else {
		function("mulVecAVX2", "func(y, coef, m *float32, stride, cols, n int)")
	}
	y, coef, m, n, cols := arg("y"), arg("coef"), arg("m"), arg("n"), arg("cols")
	var idx, reach Register
	if indexed {
		idx, reach = arg("idx"), arg("reach")
		SUBQ(U8(prefetchRows), reach)
	}
	e := GP64()
	XORQ(e, e)

	// eachRow emits the loop over rows, which are bytes wide.
	eachRow := func(name string, bytes int, body func(c VecVirtual, row Mem)) {
		Label(name)
		row := Mem{Base: m}
		if indexed {
			off := GP64()
			row = Mem{Base: m, Index: off, Scale: 1}
			CMPQ(e, reach)
			JGE(LabelRef(name + "near"))
			MOVL(Mem{Base: idx, Index: e, Scale: 4, Disp: 4 * prefetchRows}, off.As32())
			IMULQ(argAddr("stride"), off)
			for b := 0; b < bytes; b += lineBytes {
				PREFETCHT0(row.Offset(b))
			}
			Label(name + "near")
			rowOffset(Mem{Base: idx, Index: e, Scale: 4}, off)
		}
		c := YMM()
		VBROADCASTSS(Mem{Base: coef, Index: e, Scale: 4}, c)
		body(c, row)
		if !indexed {
			ADDQ(argAddr("stride"), m)
		}
		INCQ(e)
		CMPQ(e, n)
		JL(LabelRef(name))
	}

	for regs := stripRegisters; regs > 0; regs-- {
		name := fmt.Sprintf("wide%d", regs)
		CMPQ(cols, U8(regs*lanes))
		JL(LabelRef(name + "end"))
		acc := make([]VecVirtual, regs)
		for k := range acc {
			acc[k] = YMM()
			VMOVUPS(Mem{Base: y, Disp: k * vecBytes}, acc[k])
		}
		eachRow(name, regs*vecBytes, func(c VecVirtual, row Mem) {
			for k := range acc {
				VFMADD231PS(row.Offset(k*vecBytes), c, acc[k])
			}
		})
		for k := range acc {
			VMOVUPS(acc[k], Mem{Base: y, Disp: k * vecBytes})
		}
		JMP(LabelRef("done"))
		Label(name + "end")
	}

	mask, acc, t := YMM(), YMM(), YMM()
	loadMask(masks, cols, mask)
	VMASKMOVPS(Mem{Base: y}, mask, acc)
	eachRow("narrow", vecBytes, func(c VecVirtual, row Mem) {
		VMASKMOVPS(row, mask, t)
		VFMADD231PS(t, c, acc)
	})
	VMASKMOVPS(acc, mask, Mem{Base: y})

	Label("done")
	if indexed {
		leaveChecked()
	} else {
		leave()
	}
}

// packRows copies indexed rows side by side, each times the root of its weight.
func packRows() {
	function("packRowsAVX2",
		"func(out, m *float32, stride, rows, width int, idx *uint32, n int, weights *float32) (ok bool)")
	out, m, width, idx, n, weights := arg("out"), arg("m"), arg("width"), arg("idx"), arg("n"), arg("weights")
	scale, t := YMM(), YMM()
	VBROADCASTSS(ConstData("one", F32(1)), scale)

	Label("row")
	row, col := GP64(), GP64()
	rowOffset(Mem{Base: idx}, row)
	ADDQ(m, row)
	TESTQ(weights, weights)
	JZ(LabelRef("scaled"))
	VMOVSS(Mem{Base: weights}, t.AsX())
	VSQRTSS(t.AsX(), t.AsX(), t.AsX())
	VBROADCASTSS(t.AsX(), scale)
	ADDQ(U8(4), weights)
	Label("scaled")
	XORQ(col, col)
	Label("column")
	VMULPS(Mem{Base: row, Index: col, Scale: 1}, scale, t)
	VMOVUPS(t, Mem{Base: out, Index: col, Scale: 1})
	ADDQ(U8(vecBytes), col)
	CMPQ(col, width)
	JL(LabelRef("column"))
	ADDQ(width, out)
	ADDQ(U8(4), idx)
	DECQ(n)
	JG(LabelRef("row"))
	leaveChecked()
}
