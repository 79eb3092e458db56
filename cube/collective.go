package cube

import (
	"fmt"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// delivery is the words that some ranks sent: all together, and rank by rank.
type delivery struct {
	all  []uint32
	from [][]uint32
}

// allToAll sends out(i) to each of n ranks, and puts what they send here in mem.
// Each may send at most limit words. Nothing is still being sent when it returns.
func (e *Engine) allToAll(
	mem *mapping.Arena, n int, rank func(i int) int, limit int64, out func(i int) []uint32,
) (in delivery, err error) {
	defer func() {
		e.Abort(err)
		err = e.mesh.Flush() // It returns the first cause.
	}()
	var own []uint32
	for i := range n {
		list := out(i)
		if rank(i) == e.Rank() {
			own = list
			continue
		}
		e.mesh.SendBytes(rank(i), cast.Bytes([]int64{int64(len(list))}))
		e.mesh.SendBytes(rank(i), cast.Bytes(list))
		e.current.Traffic.Sent += 8 + 4*int64(len(list))
	}
	sizes := make([]int64, n)
	var total int64
	for i := range n {
		if rank(i) == e.Rank() {
			sizes[i] = int64(len(own))
		} else if err := e.mesh.ReceiveBytes(rank(i), cast.Bytes(sizes[i:i+1])); err != nil {
			return in, err
		}
		if sizes[i] < 0 || sizes[i] > limit {
			return in, fmt.Errorf("rank %d announced %d words where the dataset allows %d", rank(i), sizes[i], limit)
		}
		total += sizes[i]
	}
	in.all = mapping.Make[uint32](mem, int(total))
	if err := mem.Err(); err != nil {
		return in, err
	}
	rest := in.all
	for _, size := range sizes {
		in.from = append(in.from, rest[:size:size])
		rest = rest[size:]
	}
	for step := 0; step < n && err == nil; step++ {
		if i := (e.Rank() + step) % n; rank(i) == e.Rank() {
			copy(in.from[i], own)
		} else {
			err = e.mesh.ReceiveBytes(rank(i), cast.Bytes(in.from[i]))
		}
	}
	return in, err
}

func addTo(totals, values []float64) {
	for k, v := range values {
		totals[k] += v
	}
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
		if rank == e.Rank() {
			copy(part, mine)
		} else if err := e.mesh.ReceiveBytes(rank, cast.Bytes(part)); err != nil {
			return err
		}
		addTo(total, part)
	}
	if err := e.mesh.Flush(); err != nil {
		return err
	}
	copy(mine, total)
	toOthers(func(int) []float64 { return total })
	for rank := range e.Size() {
		if rank == e.Rank() {
			continue
		}
		if err := e.mesh.ReceiveBytes(rank, cast.Bytes(stretch(rank))); err != nil {
			return err
		}
	}
	return nil
}
