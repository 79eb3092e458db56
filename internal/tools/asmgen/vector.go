package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// unroll is the number of registers in a vector kernel's main loop.
const unroll = 4

// element addresses the current position of a vector.
type element func(base Register) Mem

// sweep emits loops over n elements: by four registers, by one, then by single
// values. wide handles the k-th register of a step. between runs before the
// single values, whose instructions clear the upper half of their target.
func sweep(n Register, wide func(at element, k int), between func(), single func(at element)) {
	pos := GP64()
	XORQ(pos, pos)
	at := func(disp int) element {
		return func(base Register) Mem { return Mem{Base: base, Index: pos, Scale: 4, Disp: disp} }
	}
	loop := func(step int, body func()) {
		top, end := fmt.Sprintf("by%d", step), fmt.Sprintf("by%dend", step)
		Label(top)
		CMPQ(n, U8(step))
		JL(LabelRef(end))
		body()
		ADDQ(U8(step), pos)
		SUBQ(U8(step), n)
		JMP(LabelRef(top))
		Label(end)
	}
	loop(unroll*lanes, func() {
		for k := range unroll {
			wide(at(k*vecBytes), k)
		}
	})
	loop(lanes, func() { wide(at(0), 0) })
	between()
	loop(1, func() { single(at(0)) })
}

func sumRegisters(acc []VecVirtual) VecVirtual {
	VADDPS(acc[1], acc[0], acc[0])
	VADDPS(acc[3], acc[2], acc[2])
	VADDPS(acc[2], acc[0], acc[0])
	return sumLanes(acc[0])
}

func vectorKernels() {
	dot()
	axpby()
	axpyDot()
	mulAddRows()
}

func dot() {
	function("dotAsm", "func(x, y *float32, n int) float32")
	x := arg("x")
	y := arg("y")
	n := arg("n")
	acc, t := zeroed(unroll), YMM()
	var sum VecVirtual
	sweep(n, func(at element, k int) {
		VMOVUPS(at(x), t)
		VFMADD231PS(at(y), t, acc[k])
	}, func() { sum = sumRegisters(acc) }, func(at element) {
		VMOVSS(at(x), t.AsX())
		VFMADD231SS(at(y), t.AsX(), sum)
	})
	VZEROUPPER()
	Store(sum, ReturnIndex(0))
	RET()
}

func axpby() {
	function("axpbyAsm", "func(y, x *float32, n int, a, b float32)")
	x := arg("x")
	y := arg("y")
	n := arg("n")
	a := broadcastArg("a")
	b := broadcastArg("b")
	t := YMM()
	sweep(n, func(at element, _ int) {
		VMULPS(at(y), b, t)
		VFMADD231PS(at(x), a, t)
		VMOVUPS(t, at(y))
	}, func() {}, func(at element) {
		VMULSS(at(y), b.AsX(), t.AsX())
		VFMADD231SS(at(x), a.AsX(), t.AsX())
		VMOVSS(t.AsX(), at(y))
	})
	leave()
}

func axpyDot() {
	function("axpyDotAVX2", "func(y, x, z *float32, n int, a float32) float32")
	x := arg("x")
	y := arg("y")
	z := arg("z")
	n := arg("n")
	a := broadcastArg("a")
	acc := zeroed(unroll)
	t := YMM()
	var sum VecVirtual
	sweep(n, func(at element, k int) {
		VMOVUPS(at(y), t)
		VFMADD231PS(at(x), a, t)
		VMOVUPS(t, at(y))
		VFMADD231PS(at(z), t, acc[k])
	}, func() { sum = sumRegisters(acc) }, func(at element) {
		VMOVSS(at(y), t.AsX())
		VFMADD231SS(at(x), a.AsX(), t.AsX())
		VMOVSS(t.AsX(), at(y))
		VFMADD231SS(at(z), t.AsX(), sum)
	})
	VZEROUPPER()
	Store(sum, ReturnIndex(0))
	RET()
}

// mulAddRows emits y += a*x, element by element, for at least one row of whole registers. A stride may be 0.
func mulAddRows() {
	function("mulAddRowsAVX2", "func(y, a, x *float32, yStride, aStride, xStride, width, rows int)")
	y := arg("y")
	a := arg("a")
	x := arg("x")
	width := arg("width")
	rows := arg("rows")
	pos := GP64()
	at := func(base Register) Mem { return Mem{Base: base, Index: pos, Scale: 1} }
	sum, t := YMM(), YMM()
	repeat("row", rows, func() {
		XORQ(pos, pos)
		Label("register")
		VMOVUPS(at(y), sum)
		VMOVUPS(at(a), t)
		VFMADD231PS(at(x), t, sum)
		VMOVUPS(sum, at(y))
		ADDQ(U8(vecBytes), pos)
		CMPQ(pos, width)
		JL(LabelRef("register"))
		ADDQ(argAddr("yStride"), y)
		ADDQ(argAddr("aStride"), a)
		ADDQ(argAddr("xStride"), x)
	})
	leave()
}
