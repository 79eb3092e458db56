// Command asmgen writes the AVX2+FMA and AVX-512 kernels of package linalg.
// Run it with "go generate ./linalg" from the project's root.
//
// The kernels trust their pointers and lengths, which the Go wrappers check.
// Row indices come from data, so the kernels check those themselves.
// Strides and widths are in bytes.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	lanes     = 8  // float32 values in a register
	vecBytes  = 32 // bytes in a register
	lineBytes = 64 // bytes in a cache line
)

func main() {
	ConstraintExpr("!purego")
	masks := maskTable()
	vectorKernels()
	gatherDot(masks)
	gatherNormal(masks)
	combineRows(masks, true)
	combineRows(masks, false)
	packRows()
	gramStrip()
	scorePanel()
	blockSystem()
	solveBlock()
	gatherUpdate(masks)
	ridgeRow(masks)
	descend()
	factorStrip()
	wideKernels()
	Generate()
}

// maskTable declares eight set lanes followed by eight clear ones, so that a
// load from lane 8-n is a mask of the first n lanes.
func maskTable() Mem {
	table := GLOBL("laneMasks", RODATA|NOPTR)
	for i := range 2 * lanes {
		if i < lanes {
			DATA(4*i, U32(0xffffffff))
		} else {
			DATA(4*i, U32(0))
		}
	}
	return table
}

// loadMask sets the first n lanes of mask and clears the rest, for n in [0, 8].
func loadMask(table Mem, n Register, mask VecVirtual) {
	at, back := GP64(), GP64()
	LEAQ(table, at)
	MOVQ(n, back)
	NEGQ(back)
	VMOVUPS(Mem{Base: at, Index: back, Scale: 4, Disp: vecBytes}, mask)
}

func function(name, signature string) {
	TEXT(name, NOSPLIT, signature)
	Pragma("noescape")
}

func arg(name string) Register { return Load(Param(name), GP64()) }

// argAddr is an argument's place on the stack, for use when registers run out.
func argAddr(name string) Mem {
	b, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return b.Addr
}

func broadcastArg(name string) VecVirtual {
	v := YMM()
	VBROADCASTSS(argAddr(name), v)
	return v
}

func zeroed(n int) []VecVirtual {
	vs := make([]VecVirtual, n)
	for i := range vs {
		vs[i] = YMM()
		VXORPS(vs[i], vs[i], vs[i])
	}
	return vs
}

// sumLanes returns a register whose first lane is the sum of v's lanes.
func sumLanes(v VecVirtual) VecVirtual {
	sum, t := XMM(), XMM()
	VEXTRACTF128(U8(1), v, sum)
	VADDPS(v.AsX(), sum, sum)
	VMOVHLPS(sum, sum, t)
	VADDPS(t, sum, sum)
	VMOVSHDUP(sum, t)
	VADDSS(t, sum, sum)
	return sum
}

// repeat emits a loop that counts n, which may be 0, down.
func repeat(name string, n Register, body func()) {
	TESTQ(n, n)
	JZ(LabelRef(name + "over"))
	Label(name)
	body()
	DECQ(n)
	JG(LabelRef(name))
	Label(name + "over")
}

func leave() {
	VZEROUPPER()
	RET()
}

// leaveChecked ends a kernel whose "ok" result says that no index was out of
// range. A failed check jumps to the label "bad".
func leaveChecked() {
	ok, err := Return("ok").Resolve()
	if err != nil {
		panic(err)
	}
	MOVB(U8(1), ok.Addr)
	leave()
	Label("bad")
	MOVB(U8(0), ok.Addr)
	leave()
}

// rowOffset turns the index at src into a byte offset, checking it against the
// "rows" argument.
func rowOffset(src Mem, dst GPVirtual) {
	MOVL(src, dst.As32())
	CMPQ(dst, argAddr("rows"))
	JAE(LabelRef("bad"))
	IMULQ(argAddr("stride"), dst)
}
