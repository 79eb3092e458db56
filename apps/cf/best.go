package cf

import (
	"cmp"
	"math"
	"slices"
)

type candidate struct {
	item  uint32
	score float32
}

// compareCandidates puts higher scores first, and equal scores in order of item.
func compareCandidates(a, b candidate) int {
	return cmp.Or(cmp.Compare(b.score, a.score), cmp.Compare(a.item, b.item))
}

// best keeps one user's best unseen items.
type best struct {
	// heap has its worst candidate first once it is full. Its capacity is N.
	heap []candidate
	// seen is in rising order.
	seen []uint32
}

// floor is the highest score that cannot get in. One equal to the worst still may, by its item.
func (b *best) floor() float32 {
	lowest := float32(math.Inf(-1))
	if len(b.heap) < cap(b.heap) {
		return lowest
	}
	return math.Nextafter32(b.heap[0].score, lowest)
}

func (b *best) offer(c candidate) {
	full := len(b.heap) == cap(b.heap)
	if full && !worse(b.heap[0], c) {
		return
	}
	switch _, seen := slices.BinarySearch(b.seen, c.item); {
	case seen:
	case full:
		b.sink(0, c)
	default:
		b.heap = append(b.heap, c)
		if len(b.heap) == cap(b.heap) {
			for i := len(b.heap)/2 - 1; i >= 0; i-- {
				b.sink(i, b.heap[i])
			}
		}
	}
}

func worse(x, y candidate) bool { return x.score < y.score || x.score == y.score && x.item > y.item }

// sink places c at or below position i. It is written out because
// container/heap would cost an interface call for each comparison.
func (b *best) sink(i int, c candidate) {
	for child := 2*i + 1; child < len(b.heap); i, child = child, 2*child+1 {
		if child+1 < len(b.heap) && worse(b.heap[child+1], b.heap[child]) {
			child++
		}
		if !worse(b.heap[child], c) {
			break
		}
		b.heap[i] = b.heap[child]
	}
	b.heap[i] = c
}

// sort puts the candidates best first. Nothing may be offered afterwards.
func (b *best) sort() { slices.SortFunc(b.heap, compareCandidates) }
