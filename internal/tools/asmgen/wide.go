package main

// AVX-512 has room for a whole vector in registers, so these kernels take one row at a time.
// Each has a loop for every number of registers; the last register is masked.

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	wideLanes = 16
	wideBytes = 64
	// The most registers that a vector takes, in kernels that hold three vectors and one.
	wholeRegisters, wideStripRegisters = 8, 16
	// Rows of up to narrowRegisters are added groupRows at a time.
	narrowRegisters, groupRows = 4, 4
)

// vector is some values in registers.
type vector []VecVirtual

// shape says how a vector lies in registers.
type shape struct {
	name string // for labels
	regs int
	tail OpmaskVirtual
}

// tailMask is the lanes that cols values take of their last register.
func tailMask(cols Register) OpmaskVirtual {
	bits, mask := GP32(), K()
	MOVQ(cols, RCX)
	NEGQ(RCX)
	ANDL(U8(wideLanes-1), ECX)
	MOVL(U32(1<<wideLanes-1), bits)
	SHRL(CL, bits)
	KMOVW(bits, mask)
	return mask
}

// eachShape emits body for each number of registers, and picks one by the argument cols.
func eachShape(most int, body func(s shape)) {
	cols := arg("cols")
	tail := tailMask(cols)
	for regs := 1; regs <= most; regs++ {
		s := shape{fmt.Sprintf("regs%d", regs), regs, tail}
		if regs < most {
			CMPQ(cols, U32(regs*wideLanes))
			JG(LabelRef(s.name + "end"))
		}
		body(s)
		if regs < most {
			JMP(LabelRef("done"))
			Label(s.name + "end")
		}
	}
	Label("done")
}

func (s shape) zero() (v vector) {
	for range s.regs {
		r := ZMM()
		VXORPS(r, r, r)
		v = append(v, r)
	}
	return v
}

func (s shape) loadRegister(at Mem, k int) VecVirtual {
	r := ZMM()
	at = at.Offset(k * wideBytes)
	if k < s.regs-1 {
		VMOVUPS(at, r)
	} else {
		VMOVUPS_Z(at, s.tail, r)
	}
	return r
}

func (s shape) load(at Mem) (v vector) {
	for k := range s.regs {
		v = append(v, s.loadRegister(at, k))
	}
	return v
}

func (s shape) store(v vector, at Mem) {
	for k, r := range v {
		if k < s.regs-1 {
			VMOVUPS(r, at.Offset(k*wideBytes))
		} else {
			VMOVUPS(r, s.tail, at.Offset(k*wideBytes))
		}
	}
}

func wideBroadcast(at Mem) VecVirtual {
	v := ZMM()
	VBROADCASTSS(at, v)
	return v
}

// dot returns the product of two vectors, in every lane.
func (v vector) dot(w vector) VecVirtual {
	chains, t := vector{ZMM(), ZMM()}[:min(2, len(v))], ZMM()
	for k := range v {
		if k < len(chains) {
			VMULPS(v[k], w[k], chains[k])
		} else {
			VFMADD231PS(v[k], w[k], chains[k%2])
		}
	}
	sum := chains[0]
	if len(chains) > 1 {
		VADDPS(chains[1], sum, sum)
	}
	for _, order := range []U8{0x4e, 0xb1} {
		VSHUFF32X4(order, sum, sum, t)
		VADDPS(t, sum, sum)
		VPERMILPS(order, sum, t)
		VADDPS(t, sum, sum)
	}
	return sum
}

// edges walks an index list. It reads the arguments m, stride, rows, idx, n and reach.
type edges struct {
	e             GPVirtual // counts them
	m, idx, reach Register
	// ahead is the least number of indices that rows are prefetched by.
	ahead int
	// prefetch, if set, asks for whatever else an index will need.
	prefetch func(name string, index GPVirtual)
}

func newEdges(ahead int) *edges {
	w := &edges{e: GP64(), m: arg("m"), idx: arg("idx"), reach: arg("reach"), ahead: ahead}
	XORQ(w.e, w.e)
	return w
}

// of addresses the current edge's value in an array.
func (w *edges) of(array Register) Mem { return Mem{Base: array, Index: w.e, Scale: 4} }

// distance is how far ahead rows are prefetched. Narrow ones go by faster.
func (w *edges) distance(s shape) int { return max(w.ahead, min(4*w.ahead/s.regs, 48)) }

// eachGroup emits loops over all the whole groups of edges: one for as long as there are rows to prefetch,
// and one for the rest, so that a list's spare capacity cannot change the order of the sums.
// If that leaves no edges, it jumps to the shape's label "summed".
func (w *edges) eachGroup(s shape, values Register, body func(k int, row Mem)) {
	at := GP64()
	last := GP64()
	stride := arg("stride")
	ahead := w.distance(s)
	loop := func(name string, prefetch bool) {
		SUBQ(U8(groupRows), last)
		CMPQ(w.e, last)
		JG(LabelRef(name + "end"))
		Label(name)
		if prefetch {
			// The processor's own prefetching of the lists stops at each page.
			PREFETCHT0(w.of(w.idx).Offset(listAheadBytes))
			PREFETCHT0(w.of(values).Offset(listAheadBytes))
		}
		for k := range groupRows {
			if prefetch {
				MOVL(w.of(w.idx).Offset(4*(ahead+k)), at.As32())
				IMULQ(stride, at)
				for r := range s.regs {
					PREFETCHT0(Mem{Base: w.m, Index: at, Scale: 1, Disp: r * lineBytes})
				}
			}
			rowOffset(w.of(w.idx).Offset(4*k), at)
			body(k, Mem{Base: w.m, Index: at, Scale: 1})
		}
		ADDQ(U8(groupRows), w.e)
		CMPQ(w.e, last)
		JLE(LabelRef(name))
		Label(name + "end")
	}
	LEAQ(Mem{Base: w.reach, Disp: -ahead}, last)
	CMPQ(last, argAddr("n"))
	CMOVQGT(argAddr("n"), last)
	loop(s.name+"group", true)
	MOVQ(argAddr("n"), last)
	loop(s.name+"rest", false)
	CMPQ(w.e, argAddr("n"))
	JGE(LabelRef(s.name + "summed"))
}

// each emits the loop over the edges.
func (w *edges) each(s shape, body func(row Mem)) {
	at, ahead := GP64(), w.distance(s)
	SUBQ(U8(ahead), w.reach)
	Label(s.name)
	CMPQ(w.e, w.reach)
	JGE(LabelRef(s.name + "near"))
	MOVL(w.of(w.idx).Offset(4*ahead), at.As32())
	if w.prefetch != nil {
		w.prefetch(s.name, at)
	}
	IMULQ(argAddr("stride"), at)
	for k := range s.regs {
		PREFETCHT0(Mem{Base: w.m, Index: at, Scale: 1, Disp: k * lineBytes})
	}
	Label(s.name + "near")
	rowOffset(w.of(w.idx), at)
	ADDQ(w.m, at)
	body(Mem{Base: at})
	INCQ(w.e)
	CMPQ(w.e, argAddr("n"))
	JL(LabelRef(s.name))
}

// ifSet emits body for when a pointer is not nil.
func ifSet(pointer Register, label string, body func()) {
	TESTQ(pointer, pointer)
	JZ(LabelRef(label))
	body()
	Label(label)
}

func wideKernels() {
	wideGatherDot()
	wideGatherNormal()
	wideGatherAxpy()
	wideMulVec()
	wideDescend()
	wideGramStrip()
	wideScorePanel()
}

func wideGatherDot() {
	function("gatherDotAVX512",
		"func(out, x, m *float32, stride, rows, cols int, idx *uint32, n, reach int, bias *float32) (ok bool)")
	w := newEdges(prefetchRows)
	out := arg("out")
	bias := arg("bias")
	w.prefetch = func(name string, index GPVirtual) {
		ifSet(bias, name+"asked", func() { PREFETCHT0(Mem{Base: bias, Index: index, Scale: 4}) })
	}
	eachShape(wholeRegisters, func(s shape) {
		x := s.load(Mem{Base: arg("x")})
		w.each(s, func(row Mem) {
			sum := x.dot(s.load(row)).AsX()
			ifSet(bias, s.name+"added", func() {
				index := GP64()
				MOVL(w.of(w.idx), index.As32())
				VADDSS(Mem{Base: bias, Index: index, Scale: 4}, sum, sum)
			})
			VMOVSS(sum, w.of(out))
		})
	})
	leaveChecked()
}

func wideGatherNormal() {
	function("gatherNormalAVX512", "func(y, x, m *float32, stride, rows, cols int, idx *uint32, n, reach int,"+
		" weights *float32, shift float32) (sum float32, ok bool)")
	w := newEdges(prefetchRows)
	weights := arg("weights")
	shift := wideBroadcast(argAddr("shift"))
	total := XMM()
	VXORPS(total, total, total)
	eachShape(wholeRegisters, func(s shape) {
		out := Mem{Base: arg("y")}
		x, y := s.load(Mem{Base: arg("x")}), s.load(out)
		w.each(s, func(at Mem) {
			row := s.load(at)
			t := x.dot(row)
			VADDPS(shift, t, t)
			ifSet(weights, s.name+"weighted", func() { VMULPS_BCST(w.of(weights), t, t) })
			VADDSS(t.AsX(), total, total)
			for k := range y {
				VFMADD231PS(row[k], t, y[k])
			}
		})
		s.store(y, out)
	})
	VZEROUPPER()
	Store(total, Return("sum"))
	leaveChecked()
}

func (s shape) addRow(y vector, coef, row Mem) {
	c := wideBroadcast(coef)
	for k := range y {
		VFMADD231PS(s.loadRegister(row, k), c, y[k])
	}
}

// total adds the other vectors to the first.
func total(sums ...vector) vector {
	for _, v := range sums[1:] {
		for k, r := range v {
			VADDPS(r, sums[0][k], sums[0][k])
		}
	}
	return sums[0]
}

func wideGatherAxpy() {
	function("gatherAxpyAVX512", "func(y, coef, m *float32, stride, rows, cols int, idx *uint32, n, reach int) (ok bool)")
	w := newEdges(prefetchRows)
	out := Mem{Base: arg("y")}
	coef := arg("coef")
	eachShape(wideStripRegisters, func(s shape) {
		// Narrow rows go by so fast that the loop itself would count. So they are taken in
		// groups, each row of which has a sum of its own and need not wait for the last.
		sums := []vector{s.load(out)}
		if s.regs <= narrowRegisters {
			for range groupRows - 1 {
				sums = append(sums, s.zero())
			}
			w.eachGroup(s, coef, func(k int, row Mem) { s.addRow(sums[k], w.of(coef).Offset(4*k), row) })
		}
		w.each(s, func(row Mem) { s.addRow(sums[0], w.of(coef), row) })
		Label(s.name + "summed")
		s.store(total(sums...), out)
	})
	leaveChecked()
}

// wideMulVec adds rows to two sums in turn, so that a narrow one need not wait for the last addition.
func wideMulVec() {
	function("mulVecAVX512", "func(y, coef, m *float32, stride, cols, n int)")
	out := Mem{Base: arg("y")}
	coef := arg("coef")
	m := arg("m")
	stride := arg("stride")
	n := arg("n")
	eachShape(wholeRegisters, func(s shape) {
		sums := [2]vector{s.load(out), s.zero()}
		Label(s.name)
		for _, y := range sums {
			s.addRow(y, Mem{Base: coef}, Mem{Base: m})
			ADDQ(U8(4), coef)
			ADDQ(stride, m)
			DECQ(n)
			JZ(LabelRef(s.name + "summed"))
		}
		JMP(LabelRef(s.name))
		Label(s.name + "summed")
		s.store(total(sums[:]...), out)
	})
	leave()
}
