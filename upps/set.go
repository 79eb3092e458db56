package upps

import (
	"fmt"
	"unsafe"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
)

// Set is a set of vertices, such as the frontier of a search. It starts empty, and
// [Engine.Drop] empties it. It takes a bit of memory for each vertex, under any budget.
//
// An operation that names a set or an [Inbox] is an UpdateVertex without a combiner, a
// Push or a Pull, and all its variables are shared.
type Set struct{ ref }

// VertexSet returns a new set. In a bipartite graph, each side has its own members.
func VertexSet(name string) Set {
	r := newRef[uint8](name, frame.VertexSet, Shared(1))
	frame.RefSpec(r).Protocol = &frame.Protocol{}
	return Set{r}
}

// Messages counts those between masters and mirrors, over all processes, in the operations
// that have had the set as Active or From. Each process must have made the set for itself.
func (s Set) Messages() int64 { return frame.RefSpec(s.ref).Protocol.Messages.Load() }

// In says of each of the batch's vertices whether it is a member. A stage that lists the
// set in Writes may change that.
func (s Set) In(b *Batch) []bool {
	flags := rows[uint8](b, s.ref, false).Data
	return unsafe.Slice((*bool)(unsafe.Pointer(unsafe.SliceData(flags))), len(flags))
}

// Far returns the members among the far ends. The set is Op.From, or is listed in Op.Far.
func (s Set) Far(b *Batch) Members {
	view := b.frame().View(frame.RefSpec(s.ref), true)
	return Members{words: cast.Slice[uint64](view.Data), first: uint(view.First)}
}

// Reach is for Scatter. It adds an element of [Batch.Neighbors] to this set, which is Op.To.
func (s Set) Reach(b *Batch, neighbor uint32) {
	out := b.frame().Outbox(frame.RefSpec(s.ref))
	out.Reached = append(out.Reached, neighbor)
}

// ReachAll is Reach for each of some neighbours. It lets a kernel choose them without a branch.
func (s Set) ReachAll(b *Batch, neighbors []uint32) {
	out := b.frame().Outbox(frame.RefSpec(s.ref))
	out.Reached = append(out.Reached, neighbors...)
}

// Members is a [Set] as it is seen at far ends.
type Members struct {
	words []uint64
	first uint
}

// Has reports whether an element of [Batch.Neighbors] is a member.
func (m Members) Has(neighbor uint32) bool {
	at := m.first + uint(neighbor)
	return m.words[at/64]>>(at%64)&1 != 0
}

// Inbox is an accumulator that outlasts its operation. A Push or Pull with Op.Active or
// Op.From lists it in Acc, and adds to it. An update then reads it, and resets it, as it
// would a shared property of vertices.
type Inbox[T Number] struct{ ref }

// NewInbox returns an inbox with n elements for each vertex, which start at identity.
// combine is associative and commutative.
func NewInbox[T Number](name string, n int, identity T, combine func(a, b T) T) Inbox[T] {
	r := newRef[T](name, frame.VertexProp, Shared(n))
	spec := frame.RefSpec(r)
	setFold(spec, identity, combine)
	spec.Deliver = func(table []byte, to []uint32, rows []byte) {
		totals, values := cast.Slice[T](table), cast.Slice[T](rows)
		if n == 1 {
			for k, vertex := range to {
				totals[vertex] = combine(totals[vertex], values[k])
			}
			return
		}
		for k, vertex := range to {
			total := totals[int(vertex)*n:][:n]
			for j, v := range values[k*n:][:n] {
				total[j] = combine(total[j], v)
			}
		}
	}
	return Inbox[T]{r}
}

// In returns a row for each of the batch's vertices. In Gather a row may hold any part
// of the total, so only add to it.
func (x Inbox[T]) In(b *Batch) Rows[T] { return rows[T](b, x.ref, false) }

// Send is for Scatter. It adds a row to the inbox of an element of [Batch.Neighbors], and that vertex to Op.To.
func (x Inbox[T]) Send(b *Batch, neighbor uint32, row ...T) {
	spec := frame.RefSpec(x.ref)
	out := b.frame().Outbox(spec)
	if len(row) != spec.Size {
		b.Fail(fmt.Errorf("%q has rows of %d elements, and was sent %d", spec.Name, spec.Size, len(row)))
	}
	out.To = append(out.To, neighbor)
	out.Rows = append(out.Rows, cast.Bytes(row)...)
}

// SendAll is Send for each of some neighbours, whose rows follow each other. It is several times as fast.
func (x Inbox[T]) SendAll(b *Batch, neighbors []uint32, rows []T) {
	spec := frame.RefSpec(x.ref)
	out := b.frame().Outbox(spec)
	if len(rows) != len(neighbors)*spec.Size {
		b.Fail(fmt.Errorf("%q has rows of %d elements, and was sent %d for %d neighbours",
			spec.Name, spec.Size, len(rows), len(neighbors)))
	}
	out.To = append(out.To, neighbors...)
	out.Rows = append(out.Rows, cast.Bytes(rows)...)
}
