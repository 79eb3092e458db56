package dataset

import "cmp"

// head is the next thing in one run. Equal keys come in the order of the runs,
// which is the order of the input.
type head struct {
	key uint64
	run int
}

// heads is a binary heap with the least head first. tie, if set, compares two
// runs whose keys are equal.
type heads struct {
	heap []head
	tie  func(a, b int) int
}

func (h *heads) less(a, b head) bool {
	if a.key != b.key {
		return a.key < b.key
	}
	if h.tie != nil {
		return cmp.Or(h.tie(a.run, b.run), a.run-b.run) < 0
	}
	return a.run < b.run
}

func (h *heads) push(next head) {
	h.heap = append(h.heap, next)
	for i := len(h.heap) - 1; i > 0 && h.less(next, h.heap[(i-1)/2]); i = (i - 1) / 2 {
		h.heap[i] = h.heap[(i-1)/2]
		h.heap[(i-1)/2] = next
	}
}

// advance gives the least run its next key, or removes it if it has no more.
func (h *heads) advance(key uint64, more bool) {
	moved, heap := head{key, h.heap[0].run}, h.heap
	if !more {
		moved = heap[len(heap)-1]
		heap = heap[:len(heap)-1]
		h.heap = heap
		if len(heap) == 0 {
			return
		}
	}
	i := 0
	for child := 1; child < len(heap); i, child = child, 2*child+1 {
		if child+1 < len(heap) && h.less(heap[child+1], heap[child]) {
			child++
		}
		if !h.less(heap[child], moved) {
			break
		}
		heap[i] = heap[child]
	}
	heap[i] = moved
}
