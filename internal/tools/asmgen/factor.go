package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// factorStrip emits the Cholesky factorisation of eight rows, from their diagonal block
// rightwards, with the reciprocals on the diagonal. A pivot that is not positive leaves a NaN or an infinity there.
func factorStrip() {
	function("factorStripAVX2", "func(u *float32, stride, cols int)")
	first, stride := arg("u"), arg("stride")
	var row [lanes]GPVirtual
	var r [lanes]VecVirtual
	for i := range row {
		row[i], r[i] = GP64(), YMM()
		MOVQ(first, row[i])
		ADDQ(stride, first)
		VMOVUPS(Mem{Base: row[i]}, r[i])
	}
	one, numbers := YMM(), GLOBL("laneNumbers", RODATA|NOPTR)
	for i := range lanes {
		DATA(4*i, U32(i))
	}
	VBROADCASTSS(ConstData("factorOne", F32(1)), one)
	lane := func(v VecVirtual, i int) VecVirtual {
		out := YMM()
		VPBROADCASTD(numbers.Offset(4*i), out)
		VPERMPS(v, out, out)
		return out
	}
	for i := range r {
		// The next pivot waits only for a division, and not for the root too.
		inverse := lane(r[i], i)
		VDIVPS(inverse, one, inverse)
		for j := i + 1; j < lanes; j++ {
			share := lane(r[i], j)
			VMULPS(inverse, share, share)
			VFNMADD231PS(r[i], share, r[j])
		}
		VSQRTPS(inverse, inverse)
		VMULPS(inverse, r[i], r[i])
		VBLENDPS(U8(1<<i), inverse, r[i], r[i])
		VMOVUPS(r[i], Mem{Base: row[i]})
	}

	blocks := arg("cols")
	at := GP64()
	t := YMM()
	SHRQ(U8(3), blocks)
	DECQ(blocks)
	XORQ(at, at)
	repeat("block", blocks, func() {
		ADDQ(U8(vecBytes), at)
		for i := range r {
			VMOVUPS(Mem{Base: row[i], Index: at, Scale: 1}, r[i])
		}
		for i := range r {
			VBROADCASTSS(Mem{Base: row[i], Disp: 4 * i}, t)
			VMULPS(t, r[i], r[i])
			VMOVUPS(r[i], Mem{Base: row[i], Index: at, Scale: 1})
			for j := i + 1; j < lanes; j++ {
				VBROADCASTSS(Mem{Base: row[i], Disp: 4 * j}, t)
				VFNMADD231PS(r[i], t, r[j])
			}
		}
	})
	leave()
}
