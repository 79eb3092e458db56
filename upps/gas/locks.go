package gas

// The mode Serializable. An active vertex takes a ticket, which all its replicas learn of
// in the same round. Each replica counts its neighbours that hold earlier tickets, and
// grants the vertex its turn when the last of them has finished. Tickets are in one order
// everywhere, so no set of vertices can wait for each other, and no vertex waits for ever.
// Those that run in one round are never neighbours.

import (
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// lockBytes is what locks takes for a replica.
const lockBytes = 8 + 5*4

type locks struct {
	// tickets and ahead are by replica. A ticket of 0 is none.
	tickets []uint64
	ahead   []uint32
	// Replicas that have just taken a ticket or given one up, and masters whose turn has come or is running.
	wanting, leaving, granted, running []uint32
}

func newLocks(mem *mapping.Arena, replicas, masters int) *locks {
	return &locks{
		tickets: allot[uint64](mem, replicas), ahead: allot[uint32](mem, replicas),
		wanting: allot[uint32](mem, replicas)[:0], leaving: allot[uint32](mem, replicas)[:0],
		granted: allot[uint32](mem, masters)[:0], running: allot[uint32](mem, masters)[:0],
	}
}

// shuffle is a bijection, so that tickets of one round differ without following the graph's numbering.
func shuffle(v uint32) uint32 {
	v = (v ^ v>>16) * 0x7feb352d
	v = (v ^ v>>15) * 0x846ca68b
	return v ^ v>>16
}

func (r *resident[V, E, A]) inTurn() {
	l := r.locks
	for more := r.anyActive(); more; {
		r.stats.Steps++
		// Those that ran in the last round give up their tickets as others take theirs.
		r.announce(l.running, release, &l.leaving)
		for _, m := range r.announce(r.admit(r.queue.len), want, &l.wanting) {
			r.awaited[m] = int32(1 + len(r.mirrors.of(m)))
		}
		r.exchange(nil)
		r.advance()
		r.exchange(nil)
		l.running, l.granted = l.granted, l.running[:0]
		more = r.step(l.running, false)
	}
}

// announce puts masters on a list here, and their mirrors on the same list where they are.
func (r *resident[V, E, A]) announce(masters []uint32, k kind, list *[]uint32) []uint32 {
	*list = append(*list, masters...)
	for _, m := range masters {
		for _, at := range r.mirrors.of(m) {
			r.mail.put(at, k, nil)
		}
	}
	return masters
}

// advance moves the lines on, and adds the new tickets to them.
func (r *resident[V, E, A]) advance() {
	l := r.locks
	for _, at := range l.leaving {
		ticket := l.tickets[at]
		r.eachNeighbor(at, func(other uint32) {
			if l.tickets[other] > ticket {
				if l.ahead[other]--; l.ahead[other] == 0 {
					r.grant(other)
				}
			}
		})
		l.tickets[at] = 0
	}
	for _, at := range l.wanting {
		l.tickets[at] = uint64(r.stats.Steps)<<32 | uint64(shuffle(uint32(r.id(at))))
	}
	for _, at := range l.wanting {
		r.eachNeighbor(at, func(other uint32) {
			if ticket := l.tickets[other]; ticket != 0 && ticket < l.tickets[at] {
				l.ahead[at]++
			}
		})
		if l.ahead[at] == 0 {
			r.grant(at)
		}
	}
	l.leaving, l.wanting = l.leaving[:0], l.wanting[:0]
}

// grant says that one of a vertex's replicas has nobody ahead of it.
func (r *resident[V, E, A]) grant(replica uint32) {
	if !r.isMaster(replica) {
		r.toMaster(replica, grant, nil)
	} else if r.awaited[replica]--; r.awaited[replica] == 0 {
		r.locks.granted = append(r.locks.granted, replica)
	}
}

func (r *resident[V, E, A]) eachNeighbor(replica uint32, visit func(other uint32)) {
	for _, rows := range r.workers[r.part.Threads].rows {
		const piece = windowBytes / formats.NeighborBytes
		span := rows.offsets.Slice(int(replica), int(replica)+2)
		for at, end := int(span[0]), int(span[1]); at < end; at += piece {
			for _, other := range rows.neighbors.Slice(at, min(at+piece, end)) {
				visit(other)
			}
		}
	}
}
