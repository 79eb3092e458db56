package cube

import (
	"fmt"

	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/layout"
)

// allToAll sends out(i) to each of n ranks, and returns what each sent here.
// Together they may send at most limit words.
func (e *Engine) allToAll(n int, rank func(i int) int, limit int64, out func(i int) []uint32) ([][]uint32, error) {
	in := make([][]uint32, n)
	for i := range n {
		if rank(i) == e.Rank() {
			in[i] = out(i)
			continue
		}
		e.mesh.SendBytes(rank(i), cast.Bytes([]int64{int64(len(out(i)))}))
		e.mesh.SendBytes(rank(i), cast.Bytes(out(i)))
		e.current.Sent += int64(8 + 4*len(out(i)))
	}
	for step := range n {
		i, size := (e.Rank()+step)%n, []int64{0}
		if rank(i) == e.Rank() {
			continue
		}
		if err := e.mesh.ReceiveBytes(rank(i), cast.Bytes(size)); err != nil {
			return nil, err
		}
		if size[0] < 0 || size[0] > limit {
			return nil, fmt.Errorf("rank %d announced %d words where the dataset allows %d", rank(i), size[0], limit)
		}
		in[i] = make([]uint32, size[0])
		if err := e.mesh.ReceiveBytes(rank(i), cast.Bytes(in[i])); err != nil {
			return nil, err
		}
	}
	return in, e.mesh.Flush()
}

// sumOverRanks replaces values by their sums over all ranks. Each rank adds up
// one stretch, in order of rank, so all get the same bits.
func (e *Engine) sumOverRanks(values []float64) error {
	if len(values) == 0 || e.Size() == 1 {
		return nil
	}
	stretch := func(rank int) []float64 {
		lo, hi := layout.Range(len(values), e.Size(), rank)
		return values[lo:hi]
	}
	toOthers := func(what func(rank int) []float64) {
		for rank := range e.Size() {
			if rank != e.Rank() {
				e.mesh.SendBytes(rank, cast.Bytes(what(rank)))
				e.current.Control += int64(8 * len(what(rank)))
			}
		}
	}
	toOthers(stretch)
	mine := stretch(e.Rank())
	total, part := make([]float64, len(mine)), make([]float64, len(mine))
	for rank := range e.Size() {
		if copy(part, mine); rank != e.Rank() {
			if err := e.mesh.ReceiveBytes(rank, cast.Bytes(part)); err != nil {
				return err
			}
		}
		for k, v := range part {
			total[k] += v
		}
	}
	if err := e.mesh.Flush(); err != nil {
		return err
	}
	copy(mine, total)
	toOthers(func(int) []float64 { return total })
	for rank := range e.Size() {
		if rank != e.Rank() {
			if err := e.mesh.ReceiveBytes(rank, cast.Bytes(stretch(rank))); err != nil {
				return err
			}
		}
	}
	return nil
}
