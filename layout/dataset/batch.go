package dataset

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cube3d/cube3d/layout"
)

// Batch is a few thousand edges on their way to a [Builder]. Several goroutines can each fill one and have
// it prepared, which leaves little for [Builder.AddBatch] to do in order. The zero value is empty.
type Batch struct {
	ends   [2]pendingIDs
	values []float32
	// valued is set if some value is not 1.
	valued bool
	// preparedIn is the serial of the run in which the ids were looked up. unknown counts those that it lacked.
	preparedIn int
	unknown    [2]int
	err        error
}

// Add adds an edge from u to v. It does not keep the slices.
func (batch *Batch) Add(u, v []byte, value float32) {
	if !isFinite(value) {
		batch.err = cmp.Or(batch.err, errNotFinite(u, v, value))
	}
	batch.add(u, v, value)
}

// add is for a value that has been checked.
func (batch *Batch) add(u, v []byte, value float32) {
	batch.ends[layout.U].add(u)
	batch.ends[layout.V].add(v)
	batch.values = append(batch.values, value)
	batch.valued = batch.valued || value != 1
	batch.preparedIn = 0
}

func isFinite(value float32) bool { return math.Abs(float64(value)) <= math.MaxFloat32 }

func errNotFinite(u, v []byte, value float32) error {
	return fmt.Errorf("the pair %q, %q has the value %v; give a finite number", u, v, value)
}

func (batch *Batch) clear() {
	batch.ends[layout.U].clear()
	batch.ends[layout.V].clear()
	*batch = Batch{ends: batch.ends, values: batch.values[:0]}
}

// Prepare looks up a batch's ids, for this builder alone. It may run beside AddBatch, and beside calls for
// other batches.
func (b *Builder) Prepare(batch *Batch) {
	for side := range batch.ends {
		batch.ends[side].makeNumbers()
	}
	batch.unknown = [2]int{}
	// The lock is held a little at a time, so that AddBatch need not wait.
	for lo, n := 0, len(batch.values); lo < n; lo += lockedIDs {
		b.ids.RLock()
		if lo == 0 {
			batch.preparedIn = b.run.serial
		}
		for side, d := range b.run.dicts {
			batch.unknown[side] += d.findRange(&batch.ends[side], lo, min(lo+lockedIDs, n))
		}
		b.ids.RUnlock()
	}
}

// lockedIDs is how many of each side Prepare looks up under one hold of the lock.
const lockedIDs = 2 * findBatch

// AddBatch is Add for each of a batch's edges, whether or not it was prepared. It empties the batch.
func (b *Builder) AddBatch(batch *Batch) error {
	defer batch.clear()
	if batch.err != nil || len(batch.values) == 0 {
		return batch.err
	}
	if b.run.hasPending() || b.run.cost+b.run.mostCost(batch) >= b.room {
		if err := b.makeRoomFor(batch); err != nil {
			return err
		}
	}
	if batch.preparedIn != b.run.serial {
		b.Prepare(batch)
	}
	if err := b.addUnknown(batch); err != nil {
		return err
	}
	return b.run.storeBatch(batch)
}

func (b *Builder) makeRoomFor(batch *Batch) error {
	b.ids.Lock()
	defer b.ids.Unlock()
	if err := b.run.flush(); err != nil || b.run.cost == 0 {
		return err
	}
	return b.makeRoom(b.run.mostCost(batch))
}

func (b *Builder) addUnknown(batch *Batch) error {
	if batch.unknown == [2]int{} {
		return nil
	}
	b.ids.Lock()
	defer b.ids.Unlock()
	for side, unknown := range batch.unknown {
		if unknown == 0 {
			continue
		}
		if err := b.run.addUnknown(layout.Side(side), &batch.ends[side]); err != nil {
			return err
		}
	}
	return nil
}

// mostCost is the most memory that a batch could add to the run.
func (r *run) mostCost(batch *Batch) int64 {
	edges := len(batch.values)
	ids := 2 * edges
	if batch.preparedIn == r.serial {
		ids = batch.unknown[layout.U] + batch.unknown[layout.V]
	}
	if r.bothWays {
		edges *= 2
	}
	text := len(batch.ends[layout.U].text) + len(batch.ends[layout.V].text)
	return int64(edges*edgeCost + ids*idCost + text*textCost)
}

// storeBatch stores edges whose ends have their numbers.
func (r *run) storeBatch(batch *Batch) error {
	edges := triples{[2][]uint32{batch.ends[layout.U].numbers, batch.ends[layout.V].numbers}, batch.values}
	if batch.valued {
		r.storeOnes()
	}
	if r.bothWays {
		return r.storeBothWays(edges)
	}
	return r.store(edges)
}

// pendingIDs are one side's.
type pendingIDs struct {
	// keys spell the short ids. A long one has longKey until it is hashed.
	keys []uint64
	// text has the long ids. Once there is one, ends has where each id's text ends.
	text []byte
	ends []int32
	// numbers is for the dictionary's answers.
	numbers []uint32
}

func (p *pendingIDs) add(id []byte) {
	if len(id) <= keyBytes {
		p.keys = append(p.keys, sortKey(id))
	} else {
		p.ends = append(p.ends, make([]int32, len(p.keys)-len(p.ends))...)
		p.keys = append(p.keys, longKey)
		p.text = append(p.text, id...)
	}
	if len(p.text) > 0 {
		p.ends = append(p.ends, int32(len(p.text)))
	}
}

// long returns an id, or nothing if its key spells it.
func (p *pendingIDs) long(i int) []byte {
	switch {
	case len(p.text) == 0:
		return nil
	case i == 0:
		return p.text[:p.ends[0]]
	}
	return p.text[p.ends[i-1]:p.ends[i]]
}

func (p *pendingIDs) makeNumbers() { p.numbers = slices.Grow(p.numbers[:0], len(p.keys))[:len(p.keys)] }

// reaches reports that there are so many ids, or their share of text.
func (p *pendingIDs) reaches(limit int) bool {
	return len(p.keys) >= limit || len(p.text) >= pendingText*limit
}

func (p *pendingIDs) clear() {
	*p = pendingIDs{keys: p.keys[:0], text: p.text[:0], ends: p.ends[:0], numbers: p.numbers[:0]}
}
