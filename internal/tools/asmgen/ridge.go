package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// ridge emits linalg's Ridge.Refine. Each round multiplies a vector p by the row's normal matrix, into q.
// In the first round p is x itself, which gives the residual r. The bias goes along as a number beside each vector.
type ridge struct {
	masks, tiny Mem
	// The addresses of the three vectors, and of the two that make the next p.
	p, q, r, from, old Mem
	// round counts from 0. edge is the byte offset of the current group in the lists.
	round, edge, left Mem
	// pBias and rBias belong to p and r. turn is the share of the old p in the new one.
	pBias, rBias, turn, lambda, squared, floor, loss, fall Mem
	// coefs has a group's coefficients.
	coefs Mem
	// form adds up p's quadratic form, and sum the coefficients. shift is pBias in every lane.
	form, sum, shift VecVirtual
}

func ridgeRow(masks Mem) {
	function("ridgeRowAVX2", "func(x, bias, m *float32, stride, rows, width int, idx *uint32, n int, "+
		"targets, weights, band, work *float32, steps, ahead, reach int, lambda, leastLambda, biasLambda, "+
		"biasGain float32) "+
		"(loss, fall, norm float32, newAhead int, ok bool)")
	k := &ridge{masks: masks, tiny: ConstData("tiny", F32(1e-30)), coefs: AllocLocal(vecBytes)}
	for _, local := range []*Mem{
		&k.p, &k.q, &k.r, &k.from, &k.old, &k.round, &k.edge, &k.left,
		&k.pBias, &k.rBias, &k.turn, &k.lambda, &k.squared, &k.floor, &k.loss, &k.fall,
	} {
		*local = AllocLocal(8)
	}
	k.start()
	Label("round")
	k.penalise()
	k.addEdges()
	form, qBias := k.totals()
	CMPQ(k.round, U8(0))
	JNE(LabelRef("step"))
	k.firstResidual(form, qBias)
	JMP(LabelRef("turn"))
	Label("step")
	k.matchCurvature(form, qBias)
	length := k.step(form, qBias)
	Label("turn")
	k.nextRound()
	Label("stop")
	VXORPS(length, length, length)
	copyWord(argAddr("x"), k.p)
	Label("finish")
	k.finish(length)
	leaveChecked()
}

func word(at Mem) GPVirtual {
	r := GP64()
	MOVQ(at, r)
	return r
}

func copyWord(from, to Mem) { MOVQ(word(from), to) }

func scalar(at Mem) VecVirtual {
	v := XMM()
	VMOVSS(at, v)
	return v
}

func broadcast(at Mem) VecVirtual {
	v := YMM()
	VBROADCASTSS(at, v)
	return v
}

// alongRow emits a loop over the argument width. After an odd register's worth it takes
// two at a time, and tells body which of the two it has.
func alongRow(name string, body func(at element, which int)) {
	pos, width := GP64(), arg("width")
	XORQ(pos, pos)
	take := func(registers int) {
		for which := range registers {
			body(func(base Register) Mem { return Mem{Base: base, Index: pos, Scale: 1, Disp: which * vecBytes} }, which)
		}
		ADDQ(U8(registers*vecBytes), pos)
		CMPQ(pos, width)
	}
	TESTQ(U32(vecBytes), width)
	JZ(LabelRef(name))
	take(1)
	JAE(LabelRef(name + "over"))
	Label(name)
	take(2)
	JB(LabelRef(name))
	Label(name + "over")
}

// sumAlongRow is alongRow for a body that adds to a register. It returns their total.
func sumAlongRow(name string, body func(at element, sum VecVirtual)) VecVirtual {
	sums := zeroed(2)
	alongRow(name, func(at element, which int) { body(at, sums[which]) })
	VADDPS(sums[1], sums[0], sums[0])
	return sums[0]
}

// start lays out the work: a register of zeros, p, another, q and r.
func (k *ridge) start() {
	at, width := arg("work"), arg("width")
	for i, vector := range []Mem{k.p, k.q, k.r} {
		if i < 2 {
			ADDQ(U8(vecBytes), at)
		}
		MOVQ(at, vector)
		ADDQ(width, at)
	}
	copyWord(argAddr("x"), k.from)
	copyWord(argAddr("x"), k.old)
	for _, zero := range []Mem{k.round, k.turn, k.fall} {
		MOVQ(U32(0), zero)
	}
	VMOVSS(scalar(Mem{Base: arg("bias")}), k.pBias)
	VMOVSS(scalar(argAddr("lambda")), k.lambda)
}

// penalise makes the new p, and starts q and the form with the terms that no edge gives.
func (k *ridge) penalise() {
	p, q, from, old := word(k.p), word(k.q), word(k.from), word(k.old)
	turn, lambda := broadcast(k.turn), broadcast(k.lambda)
	k.form = YMM()
	v, product := YMM(), YMM()
	newP := func(at element) {
		VMOVUPS(at(old), v)
		VFMADD213PS(at(from), turn, v)
		VMOVUPS(v, at(p))
	}
	diagonal := arg("band")
	TESTQ(diagonal, diagonal)
	JNZ(LabelRef("banded"))
	VMOVAPS(sumAlongRow("plain", func(at element, form VecVirtual) {
		newP(at)
		VMULPS(v, lambda, product)
		VMOVUPS(product, at(q))
		VFMADD231PS(v, product, form)
	}), k.form)
	JMP(LabelRef("penalised"))

	Label("banded")
	alongRow("direction", func(at element, _ int) { newP(at) })
	beside, neighbor := arg("width"), YMM()
	ADDQ(diagonal, beside)
	VMOVAPS(sumAlongRow("band", func(at element, form VecVirtual) {
		VMOVUPS(at(p), v)
		VADDPS(at(diagonal), lambda, product)
		VMULPS(v, product, product)
		for side := range 2 {
			VMOVUPS(at(p).Offset(8*side-4), neighbor)
			VFMADD231PS(at(beside).Offset(4*side), neighbor, product)
		}
		VMOVUPS(product, at(q))
		VFMADD231PS(v, product, form)
	}), k.form)
	Label("penalised")
}

// addEdges takes the edges eight at a time, and then the rest with code for just so many.
func (k *ridge) addEdges() {
	k.sum = zeroed(1)[0]
	k.shift = broadcast(k.pBias)
	MOVQ(U32(0), k.edge)
	copyWord(argAddr("n"), k.left)
	Label("groups")
	CMPQ(k.left, U8(lanes))
	JL(LabelRef("few"))
	k.group(lanes)
	ADDQ(U8(vecBytes), k.edge)
	SUBQ(U8(lanes), k.left)
	JMP(LabelRef("groups"))
	Label("few")
	for size := 1; size < lanes; size++ {
		CMPQ(k.left, U8(size))
		JL(LabelRef("gathered"))
		JG(LabelRef(fmt.Sprint("over", size)))
		k.group(size)
		JMP(LabelRef("gathered"))
		Label(fmt.Sprint("over", size))
	}
	Label("gathered")
}

// totals returns p's whole form, and the bias's part of q.
func (k *ridge) totals() (form, qBias VecVirtual) {
	form, qBias = sumLanes(k.form), sumLanes(k.sum)
	pBias, penalty := scalar(k.pBias), XMM()
	VMULSS(argAddr("biasLambda"), pBias, penalty)
	VFMADD231SS(penalty, pBias, form)
	VADDSS(penalty, qBias, qBias)
	VMULSS(argAddr("biasGain"), qBias, qBias)
	return form, qBias
}

// firstResidual sets r to -q, and has the next p be that.
func (k *ridge) firstResidual(form, qBias VecVirtual) {
	VMOVSS(form, k.loss)
	q, r := word(k.q), word(k.r)
	zero, v := zeroed(1)[0], YMM()
	squared := sumLanes(sumAlongRow("negate", func(at element, squares VecVirtual) {
		VSUBPS(at(q), zero, v)
		VMOVUPS(v, at(r))
		VFMADD231PS(v, v, squares)
	}))
	VFMADD231SS(qBias, qBias, squared)
	VMOVSS(squared, k.squared)
	VMULSS(ConstData("settledShare", F32(1e-11)), squared, squared)
	VMAXSS(k.tiny, squared, squared)
	VMOVSS(squared, k.floor)
	VSUBSS(qBias, zero.AsX(), qBias)
	VMOVSS(qBias, k.rBias)
	MOVQ(r, k.from)
	MOVQ(r, k.old)
	lambda := scalar(k.lambda)
	VMAXSS(argAddr("leastLambda"), lambda, lambda)
	VMOVSS(lambda, k.lambda)
}

// matchCurvature takes the form again, from q as it was rounded, if there is a band and a later step.
// A Gram matrix has one dominant direction, and later steps magnify whatever this one leaves along that.
func (k *ridge) matchCurvature(form, qBias VecVirtual) {
	CMPQ(argAddr("band"), U8(0))
	JE(LabelRef("matched"))
	CMPQ(word(k.round), argAddr("steps"))
	JE(LabelRef("matched"))
	p, q, v := word(k.p), word(k.q), YMM()
	VMOVAPS(sumLanes(sumAlongRow("match", func(at element, sum VecVirtual) {
		VMOVUPS(at(p), v)
		VFMADD231PS(at(q), v, sum)
	})), form)
	VFMADD231SS(k.pBias, qBias, form)
	Label("matched")
}

// step goes to the least loss along p, and returns how far that is. The last step leaves moving x to finish.
func (k *ridge) step(curvature, qBias VecVirtual) (length VecVirtual) {
	length = YMM()
	VUCOMISS(k.tiny, curvature)
	JBE(LabelRef("stop"))
	squared := scalar(k.squared)
	VDIVSS(curvature, squared, length.AsX())
	bias := Mem{Base: arg("bias")}
	for _, update := range []struct{ total, by Mem }{{k.fall, k.squared}, {bias, k.pBias}} {
		total := scalar(update.total)
		VFMADD231SS(update.by, length.AsX(), total)
		VMOVSS(total, update.total)
	}
	VBROADCASTSS(length.AsX(), length)
	CMPQ(word(k.round), argAddr("steps"))
	JE(LabelRef("finish"))

	x, p, q, r := arg("x"), word(k.p), word(k.q), word(k.r)
	v := YMM()
	next := sumLanes(sumAlongRow("move", func(at element, squares VecVirtual) {
		VMOVUPS(at(x), v)
		VFMADD231PS(at(p), length, v)
		VMOVUPS(v, at(x))
		VMOVUPS(at(r), v)
		VFNMADD231PS(at(q), length, v)
		VMOVUPS(v, at(r))
		VFMADD231PS(v, v, squares)
	}))
	rBias := scalar(k.rBias)
	VFNMADD231SS(qBias, length.AsX(), rBias)
	VMOVSS(rBias, k.rBias)
	VFMADD231SS(rBias, rBias, next)
	VMOVSS(next, k.squared)
	VDIVSS(squared, next, next)
	VMOVSS(next, k.turn)
	MOVQ(p, k.old)
	return length
}

// nextRound falls through if the row has converged.
func (k *ridge) nextRound() {
	pBias := scalar(k.rBias)
	VFMADD231SS(k.pBias, scalar(k.turn), pBias)
	VMOVSS(pBias, k.pBias)
	INCQ(k.round)
	VUCOMISS(k.floor, scalar(k.squared))
	JA(LabelRef("round"))
}

// finish moves x along p, and stores the results.
func (k *ridge) finish(length VecVirtual) {
	x, p, v := arg("x"), word(k.p), YMM()
	norm := sumLanes(sumAlongRow("last", func(at element, squares VecVirtual) {
		VMOVUPS(at(x), v)
		VFMADD231PS(at(p), length, v)
		VMOVUPS(v, at(x))
		VFMADD231PS(v, v, squares)
	}))
	loss, fall := scalar(k.loss), scalar(k.fall)
	VZEROUPPER()
	Store(loss, Return("loss"))
	Store(fall, Return("fall"))
	Store(norm, Return("norm"))
	Store(arg("ahead"), Return("newAhead"))
}
