package dataset

import (
	"cmp"
	"context"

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

func (r *run) addVertex(side layout.Side, id []byte) error {
	r.vertices[side].add(id)
	if r.vertices[side].reaches(min(r.mostPending, findBatch)) {
		return r.flush()
	}
	return nil
}

func (r *run) add(u, v []byte, value float32) error {
	r.pending.add(u, v, value)
	if r.pending.ends[layout.U].reaches(r.mostPending) || r.pending.ends[layout.V].reaches(r.mostPending) {
		return r.flush()
	}
	return nil
}

func (r *run) hasPending() bool {
	return len(r.pending.values)+len(r.vertices[layout.U].keys)+len(r.vertices[layout.V].keys) > 0
}

// flush numbers what is pending, and stores the edges.
func (r *run) flush() error {
	defer r.clearPending()
	if err := cmp.Or(r.intern(&r.vertices), r.intern(&r.pending.ends)); err != nil {
		return err
	}
	return r.storeBatch(&r.pending)
}

func (r *run) clearPending() {
	r.pending.clear()
	r.vertices[layout.U].clear()
	r.vertices[layout.V].clear()
}

// intern has all threads find the ids that are known, and then adds the others.
func (r *run) intern(ids *[2]pendingIDs) error {
	ids[layout.U].makeNumbers()
	ids[layout.V].makeNumbers()
	batches := (max(len(ids[layout.U].keys), len(ids[layout.V].keys)) + findBatch - 1) / findBatch
	err := parallel.For(context.Background(), r.threads, batches, func(_, batch int) error {
		for side, d := range r.dicts {
			n := len(ids[side].keys)
			d.findAll(&ids[side], min(batch*findBatch, n), min((batch+1)*findBatch, n))
		}
		return nil
	})
	for side := 0; side < len(ids) && err == nil; side++ {
		err = r.addUnknown(layout.Side(side), &ids[side])
	}
	return err
}

func (r *run) addUnknown(side layout.Side, ids *pendingIDs) error {
	d := r.dicts[side]
	known, text := d.len(), len(d.text.values)
	err := d.internUnknown(ids)
	r.cost += int64(idCost*(d.len()-known) + textCost*(len(d.text.values)-text))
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
