package dataset

import (
	"cmp"
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout"
)

const (
	// Edges wait until there are enough for all threads to look their ids up, findBatch at a time.
	findBatch, mostPending = 256, 16 << 10
	// pendingText is the bytes of long ids that may wait, for each edge that may.
	pendingText = 32
	// pendingShare of a run's memory is for each pending edge. That keeps their cost within a sixteenth of it.
	pendingShare = 16 * 2 * (edgeCost + idCost + textCost*pendingText)
)

// pendingIDs are one side's.
type pendingIDs struct {
	n int
	// keys spell the short ids. A long one has longKey until it is hashed.
	keys []uint64
	// text has the long ids, each of which starts at its entry in starts.
	text   []byte
	starts []int32
	// numbers is for the dictionary's answers.
	numbers []uint32
}

func newPendingIDs(size int) pendingIDs {
	return pendingIDs{keys: make([]uint64, size), starts: make([]int32, size+1), numbers: make([]uint32, size)}
}

func (p *pendingIDs) add(id []byte) {
	if len(id) <= keyBytes {
		p.keys[p.n] = sortKey(id)
	} else {
		p.keys[p.n] = longKey
		p.text = append(p.text, id...)
	}
	p.n++
	p.starts[p.n] = int32(len(p.text))
}

// long returns an id, or nothing if its key spells it.
func (p *pendingIDs) long(i int) []byte { return p.text[p.starts[i]:p.starts[i+1]] }

func (p *pendingIDs) full() bool { return p.n == len(p.keys) || len(p.text) >= pendingText*len(p.keys) }

func (p *pendingIDs) clear() {
	p.n = 0
	p.text = p.text[:0]
}

func (r *run) addVertex(side layout.Side, id []byte) error {
	r.vertices[side].add(id)
	if r.vertices[side].full() {
		return r.flush()
	}
	return nil
}

func (r *run) add(u, v []byte, value float32) error {
	from, to := &r.ends[layout.U], &r.ends[layout.V]
	r.values[from.n] = value
	from.add(u)
	to.add(v)
	if from.full() || to.full() {
		return r.flush()
	}
	return nil
}

// flush numbers what is pending, and stores the edges.
func (r *run) flush() error {
	defer r.clearPending()
	if err := cmp.Or(r.intern(&r.vertices), r.intern(&r.ends)); err != nil {
		return err
	}
	n := r.ends[layout.U].n
	edges := triples{[2][]uint32{r.ends[layout.U].numbers, r.ends[layout.V].numbers}, r.values}.slice(0, n)
	if !r.valued && slices.ContainsFunc(edges.values, func(v float32) bool { return v != 1 }) {
		r.storeOnes()
	}
	if r.bothWays {
		return r.storeBothWays(edges)
	}
	return r.store(edges)
}

func (r *run) clearPending() {
	for side := range r.ends {
		r.ends[side].clear()
		r.vertices[side].clear()
	}
}

// intern has all threads find the ids that are known, and then adds the others.
func (r *run) intern(ids *[2]pendingIDs) error {
	batches := (max(ids[layout.U].n, ids[layout.V].n) + findBatch - 1) / findBatch
	err := parallel.For(context.Background(), r.threads, batches, func(_, batch int) error {
		for side, d := range r.dicts {
			n := ids[side].n
			d.findAll(&ids[side], min(batch*findBatch, n), min((batch+1)*findBatch, n))
		}
		return nil
	})
	for side := 0; side < len(ids) && err == nil; side++ {
		d := r.dicts[side]
		known, text := d.len(), len(d.text.values)
		err = d.internUnknown(&ids[side])
		r.cost += int64(idCost*(d.len()-known) + textCost*(len(d.text.values)-text))
	}
	return err
}

// storeBothWays follows each edge but a self-loop with its reverse.
func (r *run) storeBothWays(edges triples) (err error) {
	const step = 256
	var ends [2][2 * step]uint32
	var values [2 * step]float32
	both := triples{[2][]uint32{ends[0][:], ends[1][:]}, values[:]}
	for lo := 0; lo < len(edges.values) && err == nil; lo += step {
		n := 0
		for e := lo; e < min(lo+step, len(edges.values)); e++ {
			u, v := edges.ends[layout.U][e], edges.ends[layout.V][e]
			both.set(n, u, v, edges.values[e])
			n++
			if u != v {
				both.set(n, v, u, edges.values[e])
				n++
			}
		}
		err = r.store(both.slice(0, n))
	}
	return err
}

func (t *triples) set(e int, u, v uint32, value float32) {
	t.ends[layout.U][e] = u
	t.ends[layout.V][e] = v
	t.values[e] = value
}
