package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	// stripRegisters is the widest strip that combineRows keeps in registers.
	stripRegisters = 8
	listAheadBytes = 1024
)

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
	y := arg("y")
	coef := arg("coef")
	m := arg("m")
	n := arg("n")
	cols := arg("cols")
	var idx, reach, rows Register
	if indexed {
		idx = arg("idx")
		reach = arg("reach")
		rows = arg("rows")
	}
	e, stride := GP64(), arg("stride")
	XORQ(e, e)

	// eachRow emits a loop over rows that are bytes wide. It takes step of them at a time, while so many are left.
	eachRow := func(name string, bytes, step int, body func(k int, c VecVirtual, row Mem)) {
		off, next := GP64(), GP64()
		Label(name)
		LEAQ(Mem{Base: e, Disp: step}, next)
		CMPQ(next, n)
		JG(LabelRef(name + "over"))
		row := Mem{Base: m}
		if indexed {
			row = Mem{Base: m, Index: off, Scale: 1}
			ahead := max(prefetchRows, min(4*prefetchRows*lineBytes/bytes, 48)) // narrow rows go by faster
			LEAQ(Mem{Base: next, Disp: ahead}, off)
			CMPQ(off, reach)
			JG(LabelRef(name + "near"))
			for k := range step {
				MOVL(Mem{Base: idx, Index: e, Scale: 4, Disp: 4 * (ahead + k)}, off.As32())
				IMULQ(stride, off)
				for b := 0; b < bytes; b += lineBytes {
					PREFETCHT0(row.Offset(b))
				}
			}
			if step > 1 {
				// The processor's own prefetching of the two lists stops at the end of each page.
				PREFETCHT0(Mem{Base: idx, Index: e, Scale: 4, Disp: listAheadBytes})
				PREFETCHT0(Mem{Base: coef, Index: e, Scale: 4, Disp: listAheadBytes})
			}
			Label(name + "near")
		}
		for k := range step {
			if indexed {
				MOVL(Mem{Base: idx, Index: e, Scale: 4, Disp: 4 * k}, off.As32())
				CMPQ(off, rows)
				JAE(LabelRef("bad"))
				IMULQ(stride, off)
			}
			c := YMM()
			VBROADCASTSS(Mem{Base: coef, Index: e, Scale: 4, Disp: 4 * k}, c)
			body(k, c, row)
			if !indexed {
				ADDQ(stride, m)
			}
		}
		MOVQ(next, e)
		JMP(LabelRef(name))
		Label(name + "over")
	}

	for regs := stripRegisters; regs > 0; regs-- {
		name := fmt.Sprintf("wide%d", regs)
		CMPQ(cols, U8(regs*lanes))
		JL(LabelRef(name + "end"))
		// Narrow rows go to several sums in turn, so that each need not wait for the last.
		sums := []vector{make(vector, regs)}
		for k := range regs {
			sums[0][k] = YMM()
			VMOVUPS(Mem{Base: y, Disp: k * vecBytes}, sums[0][k])
		}
		for len(sums) < min(stripRegisters/regs, unroll) {
			sums = append(sums, zeroed(regs))
		}
		for _, step := range []int{unroll, 1} {
			eachRow(fmt.Sprint(name, "by", step), regs*vecBytes, step, func(i int, c VecVirtual, row Mem) {
				for k, sum := range sums[i%len(sums)] {
					VFMADD231PS(row.Offset(k*vecBytes), c, sum)
				}
			})
		}
		for k, sum := range total(sums...) {
			VMOVUPS(sum, Mem{Base: y, Disp: k * vecBytes})
		}
		JMP(LabelRef("done"))
		Label(name + "end")
	}

	mask := YMM()
	acc := YMM()
	t := YMM()
	loadMask(masks, cols, mask)
	VMASKMOVPS(Mem{Base: y}, mask, acc)
	eachRow("narrow", vecBytes, 1, func(_ int, c VecVirtual, row Mem) {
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
	out := arg("out")
	m := arg("m")
	width := arg("width")
	idx := arg("idx")
	n := arg("n")
	weights := arg("weights")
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
