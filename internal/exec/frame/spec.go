// Package frame is the side of upps that only engines see: what a variable is,
// and how a batch is put together.
package frame

import (
	"sync/atomic"

	"github.com/cube3d/cube3d/layout"
)

// Class says what a variable is attached to, and for how long.
type Class int

// The classes.
const (
	VertexProp Class = iota
	EdgeProp
	State
	Accumulator
	// VertexSet is a bit for each vertex, which kernels see as a byte.
	VertexSet
)

// Whole stands for all layers at once where a layer is expected.
const Whole = -1

// Spec describes a variable. Its address is the variable's identity.
type Spec struct {
	Name     string
	Class    Class
	Size     int // elements
	Grain    int
	Layered  bool
	ElemSize int // bytes
	// Reset, if set, fills an accumulator that does not start at zero.
	Reset func(data []byte)
	// Fold adds one partial accumulator to another.
	Fold func(into, from []byte)
	// Deliver makes a property of vertices an inbox. It folds each of some rows into the table's row that to names.
	Deliver func(table []byte, to []uint32, rows []byte)

	// The rest changes no result, only what a cluster sends.

	// Protocol is for a set.
	Protocol *Protocol
	// Cached has an inbox's mirrors keep what they were sent until an operation on Active vertices asks for it.
	Cached bool
	// Former promises that a row is only ever set to what that variable held before the same operation.
	Former *Spec
}

// Protocol says how masters and mirrors tell each other of a set's members, and counts their messages.
type Protocol struct {
	// Uniform tells every mirror, in a message of its own, as PowerGraph does.
	Uniform bool
	// Messages is over all processes.
	Messages atomic.Int64
	// Observe, if set, is told of each message that a mirror on this process sends or receives.
	Observe func(vertex int)
}

// IsSet reports whether the variable is a set of vertices.
func (s *Spec) IsSet() bool { return s.Class == VertexSet }

// IsInbox reports whether the variable is a property that edges add to.
func (s *Spec) IsInbox() bool { return s.Deliver != nil }

// Value is the edge property that datasets store.
var Value = &Spec{Name: "value", Class: EdgeProp, Size: 1, Grain: 1, ElemSize: 4}

// Temporary reports whether the variable lasts for one operation only.
func (s *Spec) Temporary() bool { return s.Class == State || s.Class == Accumulator }

// Range returns the elements that one layer sees.
func (s *Spec) Range(layers, layer int) (lo, hi int) {
	if !s.Layered || layer == Whole {
		return 0, s.Size
	}
	lo, hi = layout.Range((s.Size+s.Grain-1)/s.Grain, layers, layer)
	return min(lo*s.Grain, s.Size), min(hi*s.Grain, s.Size)
}

// Bytes is the size of one vertex's or edge's elements in a layer.
func (s *Spec) Bytes(layers, layer int) int {
	lo, hi := s.Range(layers, layer)
	return (hi - lo) * s.ElemSize
}

// Init gives a temporary or an inbox its starting value.
func (s *Spec) Init(data []byte) {
	if s.Reset != nil {
		s.Reset(data)
	} else {
		clear(data)
	}
}

// Var is implemented by the types that embed Ref.
type Var interface{ spec() *Spec }

// Ref carries a Spec inside a public type without exposing it.
type Ref struct{ s *Spec }

// NewRef wraps s.
func NewRef(s *Spec) Ref { return Ref{s} }

func (r Ref) spec() *Spec { return r.s }

// RefSpec is SpecOf without the interface call, for kernels.
func RefSpec(r Ref) *Spec { return r.s }

// SpecOf returns the description of v, or nil if v was never made.
func SpecOf(v Var) *Spec {
	if v == nil {
		return nil
	}
	return v.spec()
}
