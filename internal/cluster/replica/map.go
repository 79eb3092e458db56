package replica

import (
	"iter"
	"math/bits"
	"slices"
)

// Map gives a number to some of a graph's vertices, and 0 to the rest. It is a hash table until an array of all
// the vertices would be no larger, so its size follows the part and not the graph.
type Map struct {
	vertices int
	// It has all or slots. Of those, used are in use, and a hash is shifted right to choose one.
	all         []uint32
	slots       []mapSlot
	used, shift int
}

// mapSlot is empty if key, which is one more than the vertex, is 0.
type mapSlot struct{ key, value uint32 }

// MapBytes is the most that a Map takes for each vertex that is in it.
const MapBytes = 32

// NewMap returns one for a graph of so many vertices.
func NewMap(vertices int) *Map {
	m := &Map{vertices: vertices}
	m.resize(64)
	return m
}

// Vertices is the graph's number of them.
func (m *Map) Vertices() int { return m.vertices }

func (m *Map) resize(slots int) {
	old := m.slots
	m.slots = nil
	m.used = 0
	if 2*slots >= m.vertices {
		m.all = make([]uint32, m.vertices)
	} else {
		m.slots = make([]mapSlot, slots)
		m.shift = 64 - bits.TrailingZeros(uint(slots))
	}
	for _, s := range old {
		if s.key != 0 {
			m.Set(s.key-1, s.value)
		}
	}
}

// find returns a vertex's slot, or the empty one that it would take.
func (m *Map) find(vertex uint32) *mapSlot {
	at := int(uint64(vertex) * 0x9e3779b97f4a7c15 >> m.shift)
	for m.slots[at].key != 0 && m.slots[at].key != vertex+1 {
		at = (at + 1) & (len(m.slots) - 1)
	}
	return &m.slots[at]
}

// At returns a vertex's number.
func (m *Map) At(vertex uint32) uint32 {
	if m.slots == nil {
		return m.all[vertex]
	}
	return m.find(vertex).value
}

// Set replaces a vertex's number.
func (m *Map) Set(vertex, value uint32) {
	if m.slots == nil {
		m.all[vertex] = value
		return
	}
	s := m.find(vertex)
	if s.key == 0 {
		m.used++
	}
	*s = mapSlot{key: vertex + 1, value: value}
	if 2*m.used > len(m.slots) {
		m.resize(2 * len(m.slots))
	}
}

// AddRoles is for a map whose numbers are Roles.
func (m *Map) AddRoles(vertex uint32, roles Roles) {
	if old := m.At(vertex); old|uint32(roles) != old {
		m.Set(vertex, old|uint32(roles))
	}
}

// inOrder goes over the vertices whose number is not 0.
func (m *Map) inOrder() iter.Seq2[uint32, uint32] {
	return func(yield func(vertex, value uint32) bool) {
		for v, value := range m.all {
			if value != 0 && !yield(uint32(v), value) {
				return
			}
		}
		vertices := make([]uint32, 0, m.used)
		for _, s := range m.slots {
			if s.value != 0 {
				vertices = append(vertices, s.key-1)
			}
		}
		slices.Sort(vertices)
		for _, v := range vertices {
			if !yield(v, m.At(v)) {
				return
			}
		}
	}
}

// Index returns the replica of each vertex that has one, in a graph of so many.
func (r *Replicas) Index(vertices int) *Map {
	index := NewMap(vertices)
	for replica, v := range r.Vertices {
		index.Set(v, uint32(replica))
	}
	return index
}
