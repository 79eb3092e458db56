package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// wideGramStrip is gramStrip for eight rows, in tiles of up to 8 x 48. Each element is the same to the bit.
func wideGramStrip() {
	function("gramStripAVX512", gramStripSignature)
	cols := arg("cols")
	stride := arg("stride")
	at := GP64()
	last, full := tailMask(cols), K()
	KXNORW(last, last, full)
	XORQ(at, at) // the tile's first column, in bytes

	Label("tile")
	for regs := 3; regs > 0; regs-- {
		s := shape{fmt.Sprintf("wide%d", regs), regs, K()}
		CMPQ(cols, U8((regs-1)*wideLanes))
		JLE(LabelRef(s.name + "end"))
		KMOVW(full, s.tail)
		SUBQ(U8(regs*wideLanes), cols)
		JG(LabelRef(s.name + "masked"))
		KMOVW(last, s.tail)
		Label(s.name + "masked")
		start := func(name string) Register {
			pointer := arg(name)
			ADDQ(at, pointer)
			return pointer
		}
		var acc [lanes]vector
		for i := range acc {
			acc[i] = s.zero()
		}
		left, right := arg("a"), start("b")
		repeat(s.name, arg("n"), func() {
			row := s.load(Mem{Base: right})
			for i := range acc {
				l := wideBroadcast(Mem{Base: left, Disp: 4 * i})
				for j := range row {
					VFMADD231PS(row[j], l, acc[i][j])
				}
			}
			ADDQ(stride, left)
			ADDQ(stride, right)
		})
		sign := wideBroadcast(argAddr("sign"))
		in := start("from")
		out := start("c")
		for _, row := range acc {
			for j := range row {
				VFMADD213PS(s.loadRegister(Mem{Base: in}, j), sign, row[j])
			}
			s.store(row, Mem{Base: out})
			ADDQ(argAddr("fromStride"), in)
			ADDQ(argAddr("cStride"), out)
		}
		ADDQ(U32(regs*wideBytes), at)
		JMP(LabelRef("tile"))
		Label(s.name + "end")
	}
	leave()
}

// wideScorePanel is scorePanel for a whole panel, in tiles of 12 x 32. Each score is the same to the bit.
func wideScorePanel() {
	const group = 4 // rows that share a pointer
	function("scorePanelAVX512",
		"func(scores *float32, above *uint32, panel, floor, bias, m *float32, stride, cols, n int)")
	m := arg("m")
	stride := arg("stride")
	triple := GP64()
	LEAQ(Mem{Base: stride, Index: stride, Scale: 2}, triple)

	eachHeight([]int{3 * group, 1}, func(name string, height int) {
		acc, bias := make([][2]VecVirtual, height), arg("bias")
		var rows []GPVirtual
		for i := range acc {
			acc[i] = [2]VecVirtual{wideBroadcast(Mem{Base: bias, Disp: 4 * i}), ZMM()}
			VMOVAPS(acc[i][0], acc[i][1])
			if i%group == 0 {
				rows = append(rows, GP64())
				MOVQ(m, rows[i/group])
			}
			ADDQ(stride, m)
		}
		panel, column := arg("panel"), [2]VecVirtual{ZMM(), ZMM()}
		repeat(name+"column", arg("cols"), func() {
			for j, c := range column {
				VMOVUPS(Mem{Base: panel, Disp: j * wideBytes}, c)
			}
			for i := range acc {
				base := rows[i/group]
				at := [group]Mem{
					{Base: base}, {Base: base, Index: stride, Scale: 1}, {Base: base, Index: stride, Scale: 2},
					{Base: base, Index: triple, Scale: 1},
				}
				value := wideBroadcast(at[i%group])
				for j, c := range column {
					VFMADD231PS(value, c, acc[i][j])
				}
			}
			for _, row := range rows {
				ADDQ(U8(4), row)
			}
			ADDQ(U32(panelBytes), panel)
		})
		scores := arg("scores")
		above := arg("above")
		floor := arg("floor")
		bits := K()
		for i, pair := range acc {
			for j, v := range pair {
				VMOVUPS(v, Mem{Base: scores, Disp: i*panelBytes + j*wideBytes})
				VCMPPS(U8(greaterThan), Mem{Base: floor, Disp: j * wideBytes}, v, bits)
				KMOVW(bits, Mem{Base: above, Disp: 4*i + 2*j})
			}
		}
	})
	leave()
}
