package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// wideDescend is descend with x in registers. Each step waits for the one before, so numbers
// are kept in every lane, which spares broadcasts, and the root is approximate, to 14 bits.
func wideDescend() {
	function("descendAVX512", "func(x, own, m, far *float32, stride, rows, cols int, idx *uint32, n, reach int,"+
		" values, settings *float32) (squares float32, ok bool)")
	w := newEdges(2 * sgdPrefetchRows)
	own := Mem{Base: arg("own")}
	far := arg("far")
	values := arg("values")
	settings := Mem{Base: arg("settings")}
	locate := func(index GPVirtual) Mem {
		at := GP64()
		LEAQ(Mem{Base: index, Index: index, Scale: 1}, at)
		return Mem{Base: far, Index: at, Scale: 8} // a learner is 16 bytes
	}
	w.prefetch = func(_ string, index GPVirtual) { PREFETCHT0(locate(index)) }
	squares := XMM()
	zero := shape{regs: 1}.zero()[0]
	one := wideBroadcast(ConstData("wideOne", F32(1)))
	VXORPS(squares, squares, squares)

	// learn is that of the AVX2 kernel, for a learner whose bias and squares are in registers.
	learn := func(l Mem, bias, sum, miss VecVirtual) (keep, gain VecVirtual) {
		step, t := ZMM(), ZMM()
		keep, gain = ZMM(), ZMM()
		VFMADD231PS(miss, miss, sum)
		VADDPS(one, sum, step)
		VRSQRT14PS(step, step)
		VMULPS_BCST(settings.Offset(descentRate), step, step)
		VMULPS(miss, step, gain)
		for i, into := range []VecVirtual{keep, t} {
			VMOVAPS(one, into)
			VFNMADD231PS_BCST(l.Offset([]int{learnerDecay, learnerBiasDecay}[i]), step, into)
			VMAXPS(zero, into, into)
		}
		VMULPS(t, bias, bias)
		VFMADD231PS_BCST(settings.Offset(descentBiasGain), gain, bias)
		return keep, gain
	}
	state := func(l Mem) (bias, sum VecVirtual) {
		return wideBroadcast(l.Offset(learnerBias)), wideBroadcast(l.Offset(learnerSquares))
	}
	save := func(l Mem, bias, sum VecVirtual) {
		VMOVSS(bias.AsX(), l.Offset(learnerBias))
		VMOVSS(sum.AsX(), l.Offset(learnerSquares))
	}

	bias, sum := state(own)
	eachShape(wholeRegisters, func(s shape) {
		x := s.load(Mem{Base: arg("x")})
		w.each(s, func(row Mem) {
			index := GP64()
			MOVL(w.of(w.idx), index.As32())
			y := s.load(row)
			other := locate(index)
			miss := wideBroadcast(w.of(values))
			VSUBPS_BCST(settings.Offset(descentMean), miss, miss)
			VMULPS_BCST(settings.Offset(descentScale), miss, miss)
			VSUBPS_BCST(other.Offset(learnerBias), miss, miss)
			VSUBPS(bias, miss, miss)
			VSUBPS(x.dot(y), miss, miss)
			VFMADD231SS(miss.AsX(), miss.AsX(), squares)

			keepX, gainX := learn(own, bias, sum, miss)
			farBias, farSum := state(other)
			keepY, gainY := learn(other, farBias, farSum, miss)
			save(other, farBias, farSum)
			for k := range x {
				pull := ZMM()
				VMULPS(y[k], gainX, pull)
				VMULPS(y[k], keepY, y[k])
				VFMADD231PS(x[k], gainY, y[k])
				VFMADD213PS(pull, keepX, x[k])
			}
			s.store(y, row)
		})
		s.store(x, Mem{Base: arg("x")})
	})
	save(own, bias, sum)
	VZEROUPPER()
	Store(squares, Return("squares"))
	leaveChecked()
}
