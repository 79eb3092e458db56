package gas

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// flags is a replica's state.
type flags uint8

const (
	// woken has had a signal since it last began, and loaded has a value in its inbox.
	woken flags = 1 << iota
	loaded
	// busy is a master between leaving the queue and the end of its Apply.
	busy
	// updated has changed, and is yet to scatter.
	updated
	// again asked to stay active.
	again
)

// resident runs a program on replicas that an engine has lent. It moves lists of them
// from phase to phase, and the modes differ only in when they wait for other parts.
type resident[V, E, A any] struct {
	Program[V, E, A]
	Options
	ctx   context.Context
	part  *engine.Part
	mem   mapping.Arena
	stats Stats
	// totals has the aggregators since they were last handed over.
	totals []float64

	// These are indexed by replica. sum is what Apply will get, or a mirror's share of it.
	data, old         []V
	degrees           [][2]uint32
	state             []flags
	inbox, sum, cache []A
	// awaited counts the replicas that a master has yet to hear from.
	awaited []int32
	values  []E

	queue queue
	// Each list is the replicas that are due for a phase.
	starting, asked, ready, changed, signalled []uint32
	// working counts the busy masters.
	working int

	received A
	mirrors  *directory
	mail     *mail
	locks    *locks
	tasks    []task[A]
	workers  []worker[V, E]
}

// vertexBytes is the most that run takes for a replica.
func (r *resident[V, E, A]) vertexBytes() int64 {
	n := size[V]() + 2*size[A]() + 1 + 4 + 4*4
	if r.Cache == DeltaCache {
		n += size[A]()
	}
	if r.Mode == Serializable {
		n += lockBytes
	}
	return int64(n)
}

func must(err error) {
	if err != nil {
		panic(parallel.Failure{Err: err})
	}
}

func (r *resident[V, E, A]) run(ctx context.Context, part *engine.Part) error {
	defer r.mem.Close()
	r.ctx, r.part = ctx, part
	r.allot()
	var v Vertex[V]
	for m := range uint32(part.Masters) {
		if v.set(r.id(m), r.data[m], r.degrees[m]); r.Start == nil || r.Everyone || r.Start(&v) {
			r.wake(m)
		}
	}
	if r.Cache != "" {
		r.fillCaches()
	}
	switch r.Mode {
	case Sync:
		r.inSteps()
	case Async:
		r.freely()
	case Serializable:
		r.inTurn()
	}
	counts := append([]float64{float64(r.stats.Applied), float64(r.mail.count)}, r.totals...)
	r.exchange(counts)
	if r.stats.Applied, r.stats.Messages = int64(counts[0]), int64(counts[1]); r.Mode != Sync && r.AfterStep != nil {
		r.AfterStep(1, counts[2:])
	}
	return nil
}

func (r *resident[V, E, A]) allot() {
	part, n, masters := r.part, r.part.Count, r.part.Masters
	r.data, r.degrees, r.totals = view[V](part.Mirrored), view[[2]uint32](part.Own), make([]float64, r.Aggregators)
	if size[E]() > 0 {
		r.values = view[E](part.Edge)
	} else {
		r.values = make([]E, len(part.Edges[0].Neighbors))
	}
	r.old, r.state, r.awaited = allot[V](&r.mem, n), allot[flags](&r.mem, n), allot[int32](&r.mem, masters)
	r.inbox, r.sum = allot[A](&r.mem, n), allot[A](&r.mem, n)
	if r.Cache == DeltaCache {
		r.cache = allot[A](&r.mem, n)
	}
	list := func(n int) []uint32 { return allot[uint32](&r.mem, n)[:0] }
	r.queue.ring, r.starting, r.ready, r.changed = allot[uint32](&r.mem, masters), list(masters), list(masters), list(n)
	r.asked, r.signalled = list(n-masters), list(n-masters)
	if r.Mode == Serializable {
		r.locks = newLocks(&r.mem, n, masters)
	}
	must(r.mem.Err())
	r.mirrors, r.mail = newDirectory(part), newMail(part)
	r.hire()
}

// id is a replica's number in the dataset.
func (r *resident[V, E, A]) id(replica uint32) int {
	if r.part.Vertices != nil {
		return int(r.part.Vertices[replica])
	}
	return int(replica)
}

func (r *resident[V, E, A]) isMaster(replica uint32) bool { return int(replica) < r.part.Masters }

// wake makes a master active, or notes that a mirror has a signal to pass on.
func (r *resident[V, E, A]) wake(replica uint32) {
	was := r.state[replica]
	switch r.state[replica] |= woken; {
	case was&(woken|busy) != 0:
	case r.isMaster(replica):
		r.queue.push(replica)
	default:
		r.signalled = append(r.signalled, replica)
	}
}

// deliver is wake with a value.
func (r *resident[V, E, A]) deliver(replica uint32, value A) {
	switch {
	case r.Cache == DeltaCache:
		r.cache[replica] = r.Sum(r.cache[replica], value)
	case r.Deltas && r.Cache == "":
	case r.state[replica]&loaded != 0:
		r.inbox[replica] = r.Sum(r.inbox[replica], value)
	default:
		r.inbox[replica], r.state[replica] = value, r.state[replica]|loaded
	}
	r.wake(replica)
}

// fillCaches gathers for every replica, once. Under D-GAS a mirror's sum is its first delta.
func (r *resident[V, E, A]) fillCaches() {
	all := r.changed[:r.part.Count]
	for i := range all {
		all[i], r.sum[i] = uint32(i), r.Zero
	}
	r.gatherEdges(all)
	if r.Cache == DeltaCache {
		copy(r.cache, r.sum)
		return
	}
	for _, mirror := range all[r.part.Masters:] {
		if r.mirrors.has(mirror, r.GatherEdges) {
			r.toMaster(mirror, firstSum, bytesOf(&r.sum[mirror]))
		}
	}
	r.exchange(nil)
}

// queue is the active masters, oldest first. Each is in it at most once.
type queue struct {
	ring       []uint32
	first, len int
}

func (q *queue) push(master uint32) {
	at := q.first + q.len
	if q.len++; at >= len(q.ring) {
		at -= len(q.ring)
	}
	q.ring[at] = master
}

// take appends at most n masters to list.
func (q *queue) take(list []uint32, n int) []uint32 {
	for n = min(n, q.len); n > 0; {
		run := q.ring[q.first:min(q.first+n, len(q.ring))]
		list, n, q.len, q.first = append(list, run...), n-len(run), q.len-len(run), (q.first+len(run))%len(q.ring)
	}
	return list
}
