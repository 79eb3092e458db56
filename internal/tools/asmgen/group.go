package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// prefetchRows is how many indices ahead a kernel asks for rows.
const prefetchRows = 16

// group walks an index list eight rows at a time, so that one horizontal
// reduction yields eight dot products. It reads the arguments m, stride, rows,
// width, idx, n and reach; reach is the number of indices it may prefetch by.
type group struct {
	idx, left Register
	row       [lanes]GPVirtual // byte offsets of the current rows
	mask      VecVirtual       // lanes of the current group that are real
	ahead     int              // how many indices ahead rows are prefetched
	biased    bool             // there is a "bias" argument, with a value for each row
}

// eachGroup emits the loop around body. A short last group repeats its first row.
func eachGroup(masks Mem, ahead int, biased bool, body func(g *group)) {
	g := &group{idx: arg("idx"), left: arg("n"), mask: YMM(), ahead: ahead, biased: biased}
	for i := range g.row {
		g.row[i] = GP64()
	}
	last := AllocLocal(vecBytes)
	VPCMPEQD(g.mask, g.mask, g.mask)

	Label("group")
	g.prefetch()
	CMPQ(g.left, U8(lanes))
	JGE(LabelRef("full"))
	loadMask(masks, g.left, g.mask)
	given, first := YMM(), YMM()
	VPMASKMOVD(Mem{Base: g.idx}, g.mask, given)
	VPBROADCASTD(Mem{Base: g.idx}, first)
	VPBLENDVB(g.mask, given, first, given)
	VMOVDQU(given, last)
	LEAQ(last, g.idx)
	Label("full")
	for i, r := range g.row {
		rowOffset(Mem{Base: g.idx, Disp: 4 * i}, r)
	}
	body(g)
	ADDQ(U8(vecBytes), g.idx)
	SUBQ(U8(lanes), g.left)
	JG(LabelRef("group"))
}

func (g *group) prefetch() {
	CMPQ(argAddr("reach"), U8(g.ahead+lanes))
	JL(LabelRef("prefetched"))
	SUBQ(U8(lanes), argAddr("reach"))
	for i, r := range g.row {
		MOVL(Mem{Base: g.idx, Disp: 4 * (g.ahead + i)}, r.As32())
	}
	if g.biased {
		bias := arg("bias")
		TESTQ(bias, bias)
		JZ(LabelRef("unbiased"))
		for _, r := range g.row {
			PREFETCHT0(Mem{Base: bias, Index: r, Scale: 4})
		}
		Label("unbiased")
	}
	for _, r := range g.row {
		IMULQ(argAddr("stride"), r)
	}
	col, left := arg("m"), arg("width")
	Label("line")
	for _, r := range g.row {
		PREFETCHT0(Mem{Base: col, Index: r, Scale: 1})
	}
	ADDQ(U8(lineBytes), col)
	SUBQ(U8(lineBytes), left)
	JG(LabelRef("line"))
	Label("prefetched")
}

// eachColumn emits a loop over the rows' width beside the vector argument vec. After
// an odd register's worth, it takes two at a time.
func (g *group) eachColumn(vec string, body func(at Mem, row func(i int) Mem)) {
	col := arg("m")
	at := arg(vec)
	end := arg("width")
	step := func(registers int) {
		for k := range registers {
			body(Mem{Base: at, Disp: k * vecBytes}, func(i int) Mem {
				return Mem{Base: col, Index: g.row[i], Scale: 1, Disp: k * vecBytes}
			})
		}
		ADDQ(U8(registers*vecBytes), col)
		ADDQ(U8(registers*vecBytes), at)
		CMPQ(at, end)
	}
	ADDQ(at, end)
	TESTQ(U32(vecBytes), argAddr("width"))
	JZ(LabelRef("along" + vec))
	step(1)
	JAE(LabelRef("past" + vec))
	Label("along" + vec)
	step(2)
	JB(LabelRef("along" + vec))
	Label("past" + vec)
}

// dots returns the products of the eight rows with the argument x.
func (g *group) dots() VecVirtual {
	acc, x := zeroed(lanes), YMM()
	g.eachColumn("x", func(at Mem, row func(int) Mem) {
		VMOVUPS(at, x)
		for i := range acc {
			VFMADD231PS(row(i), x, acc[i])
		}
	})
	addPairs(addPairs(acc))
	VPERM2F128(U8(0x21), acc[4], acc[0], x)
	VBLENDPS(U8(0xf0), acc[4], acc[0], acc[0])
	VADDPS(x, acc[0], acc[0])
	return acc[0]
}

// addBias adds the eight rows' biases to s. It loads them one by one, because
// the gather instruction is no faster and takes signed indices.
func (g *group) addBias(s VecVirtual) {
	bias, i := arg("bias"), GP64()
	TESTQ(bias, bias)
	JZ(LabelRef("added"))
	halves := [2]VecVirtual{YMM(), YMM()}
	for lane := range lanes {
		half, at := halves[lane/4].AsX(), Mem{Base: bias, Index: i, Scale: 4}
		MOVL(Mem{Base: g.idx, Disp: 4 * lane}, i.As32())
		if lane%4 == 0 {
			VMOVSS(at, half)
		} else {
			VINSERTPS(U8(lane%4<<4), at, half, half)
		}
	}
	VINSERTF128(U8(1), halves[1].AsX(), halves[0], halves[0])
	VADDPS(halves[0], s, s)
	Label("added")
}

func gatherDot(masks Mem) {
	function("gatherDotAsm",
		"func(out, x, m *float32, stride, rows, width int, idx *uint32, n, reach int, bias *float32) (ok bool)")
	eachGroup(masks, prefetchRows, true, func(g *group) {
		s := g.dots()
		g.addBias(s)
		g.store(s)
	})
	leaveChecked()
}

// store writes the group's real lanes at the argument out, and advances that.
func (g *group) store(s VecVirtual) {
	out := arg("out")
	CMPQ(g.left, U8(lanes))
	JL(LabelRef("partial"))
	VMOVUPS(s, Mem{Base: out})
	ADDQ(U8(vecBytes), argAddr("out"))
	JMP(LabelRef("stored"))
	Label("partial")
	VMASKMOVPS(s, g.mask, Mem{Base: out})
	Label("stored")
}

// weightedDots returns dots plus shift, times the argument weights unless that
// is nil, and zero in the lanes that are not real.
func (g *group) weightedDots(shift VecVirtual) VecVirtual {
	t := g.dots()
	VADDPS(shift, t, t)
	VANDPS(g.mask, t, t)
	weights, w := arg("weights"), YMM()
	TESTQ(weights, weights)
	JZ(LabelRef("weighted"))
	VMASKMOVPS(Mem{Base: weights}, g.mask, w)
	VMULPS(w, t, t)
	ADDQ(U8(vecBytes), argAddr("weights"))
	Label("weighted")
	return t
}

func gatherNormal(masks Mem) {
	function("gatherNormalAsm", "func(y, x, m *float32, stride, rows, width int, idx *uint32, n, reach int,"+
		" weights *float32, shift float32) (sum float32, ok bool)")
	shift, total := broadcastArg("shift"), zeroed(1)[0]
	spill := AllocLocal(vecBytes)
	eachGroup(masks, prefetchRows, false, func(g *group) {
		t := g.weightedDots(shift)
		VADDPS(t, total, total)
		VMOVUPS(t, spill)
		var coef [lanes]VecVirtual
		for i := range coef {
			coef[i] = YMM()
			VBROADCASTSS(spill.Offset(4*i), coef[i])
		}
		// Two sums halve the wait for each column.
		y, odd := YMM(), YMM()
		g.eachColumn("y", func(at Mem, row func(int) Mem) {
			VMOVUPS(at, y)
			VMULPS(row(1), coef[1], odd)
			for i := range coef {
				if i != 1 {
					VFMADD231PS(row(i), coef[i], [2]VecVirtual{y, odd}[i%2])
				}
			}
			VADDPS(odd, y, y)
			VMOVUPS(y, at)
		})
	})
	sum := sumLanes(total)
	VZEROUPPER()
	Store(sum, Return("sum"))
	leaveChecked()
}
