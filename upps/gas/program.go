package gas

import (
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/layout"
)

// Direction is a set of a vertex's edges.
type Direction uint8

// The directions.
const (
	Out Direction = 1 << layout.U
	In  Direction = 1 << layout.V
	All           = In | Out
)

// sides lists the sides that a vertex is on, in those edges.
func (d Direction) sides() []layout.Side {
	return [...][]layout.Side{Out: {layout.U}, In: {layout.V}, All: {layout.V, layout.U}}[d]
}

// None stands for the values of edges, or the sums of a program, that has none.
type None = struct{}

// Vertex is the one that a function is called for.
type Vertex[V any] struct {
	// Number is its place in the dataset, whose IDs give its id.
	Number int
	Data   V
	// Old, in Scatter, is Data as it was before Apply.
	Old V
	// The degrees are not known in Gather and Scatter, which may run at a mirror.
	InDegree, OutDegree int
	// Sums is where Apply and Update add to the aggregators.
	Sums []float64
	// Again, if Apply sets it, keeps the vertex active.
	Again bool
}

// Edges is a run of one vertex's edges, all in one direction.
type Edges[V, E any] struct {
	Direction Direction
	// Neighbors gives, for each edge, the place of its other end in Far, which is read-only.
	Neighbors []uint32
	Far       []V
	// Weights has the dataset's value for each edge, if the program asks for them.
	Weights []float32

	numbers []uint32
	first   int
	// The edges' values are data[at:].
	data []E
	at   int
}

// Number returns the dataset's number for the other end of edge k.
func (e *Edges[V, E]) Number(k int) int {
	if e.numbers != nil {
		return int(e.numbers[e.Neighbors[k]])
	}
	return e.first + int(e.Neighbors[k])
}

// Data returns the value of edge k. Only Scatter may change it.
func (e *Edges[V, E]) Data(k int) *E { return &e.data[e.at+k] }

// Signals is how Scatter makes neighbours active. k counts the edges of its run.
type Signals[A any] struct {
	neighbors []uint32
	// Each of sentTo gets one of sent.
	woken, sentTo []uint32
	sent          []A
	onlyWakes     bool
}

// Wake makes the other end of edge k active.
func (s *Signals[A]) Wake(k int) { s.woken = append(s.woken, s.neighbors[k]) }

// Send is Wake with a value, which is added to that vertex's next sum.
func (s *Signals[A]) Send(k int, value A) {
	if s.onlyWakes {
		s.Wake(k)
		return
	}
	s.sentTo = append(s.sentTo, s.neighbors[k])
	s.sent = append(s.sent, value)
}

func (s *Signals[A]) clear() {
	s.woken = s.woken[:0]
	s.sentTo = s.sentTo[:0]
	s.sent = s.sent[:0]
}

// Program is a vertex program, for values V of vertices and E of edges, with sums of type A.
type Program[V, E, A any] struct {
	// Name appears in errors and reports.
	Name string
	// Start says which vertices are active at first. The default is all.
	Start func(v *Vertex[V]) bool
	// Everyone makes every vertex active in every step, until AfterStep stops the run.
	Everyone bool

	// GatherEdges and Gather go together, and may be left out.
	GatherEdges Direction
	Gather      func(v *Vertex[V], edges *Edges[V, E]) A
	// ReadsSelf says that Gather looks at v.Data, which mirrors then need.
	ReadsSelf bool
	// Sum is associative and commutative, and Zero is its identity.
	Sum  func(a, b A) A
	Zero A

	// Apply reports whether it changed v.Data. If not, v.Data is discarded, and the vertex does not scatter.
	Apply func(v *Vertex[V], sum A) (changed bool)

	// ScatterEdges and Scatter go together, and may be left out.
	ScatterEdges Direction
	Scatter      func(v *Vertex[V], edges *Edges[V, E], signals *Signals[A])
	// Deltas says that Sum has an inverse, and that Scatter sends each neighbour exactly
	// the change in what it would gather. Such values go only to a [Cache].
	Deltas bool
	// Weighted asks for Edges.Weights.
	Weighted bool

	// Aggregators is the number of global sums.
	Aggregators int
	// AfterStep is given their totals, on every process, after each step, which counts from 1.
	// It may end the run. In the other modes it is called once, at the end.
	AfterStep func(step int, totals []float64) (stop bool)
}

// Mode is the order in which active vertices run.
type Mode string

// The modes.
const (
	// Sync runs in steps, in each of which all gather before any applies. Its result does
	// not depend on the threads.
	Sync Mode = "sync"
	// Async has no steps. Each process goes on with what it has, and sees changes as they
	// come. It needs the vertices' values to fit in memory, and an engine of package
	// singlecube or cube that no other type wraps.
	Async Mode = "async"
	// Serializable gives a result that running one vertex at a time could give. A vertex
	// runs only when each neighbour that became active before it has finished.
	Serializable Mode = "serializable"
)

// Cache is a way to spare the gathering of a program that has Deltas.
type Cache string

// The caches. Neither changes a result, beyond rounding.
const (
	// DeltaCache is PowerGraph's: each replica keeps its sum, and signals correct it.
	DeltaCache Cache = "delta"
	// DeltaGAS is TopoX's D-GAS: only the master keeps the sum, so no mirror is asked for one.
	DeltaGAS Cache = "dgas"
)

// Options says how a program is run. The zero value works.
type Options struct {
	// Mode defaults to Sync.
	Mode Mode
	// Cache is not used by a program without Deltas.
	Cache Cache
	// Uniform involves every mirror in every phase, as PowerGraph does. It is for comparison.
	Uniform bool
	// OnStep is called with 0 before the first step, and in the mode Sync after each.
	OnStep func(step int)

	// observe is told of each message that a mirror on this process sends or receives.
	observe func(step, vertex int)
}

// Validate reports an unknown mode or cache.
func (o Options) Validate() error {
	switch {
	case o.Mode != "" && o.Mode != Sync && o.Mode != Async && o.Mode != Serializable:
		return fmt.Errorf("unknown mode %q; use sync, async or serializable", string(o.Mode))
	case o.Cache != "" && o.Cache != DeltaCache && o.Cache != DeltaGAS:
		return fmt.Errorf("unknown cache %q; use delta or dgas", string(o.Cache))
	}
	return nil
}

// Stats counts what a run did, over all processes.
type Stats struct {
	// Steps counts rounds in the mode Serializable, and is 0 in Async.
	Steps int
	// Applied counts the calls of Apply.
	Applied int64
	// Messages counts those between masters and mirrors. It is 0 for a program with Everyone
	// that only gathers, in one direction: its values are sent in bulk.
	Messages int64
}

func (p *Program[V, E, A]) check(mode Mode) error {
	switch {
	case p.GatherEdges > All || p.ScatterEdges > All || p.Aggregators < 0:
		return errors.New("its directions must be In, Out or All, and Aggregators cannot be negative")
	case p.Apply == nil || p.Sum == nil && size[A]() > 0:
		return errors.New("it needs Apply and Sum")
	case (p.Gather != nil) != (p.GatherEdges != 0) || (p.Scatter != nil) != (p.ScatterEdges != 0):
		return errors.New("it must give Gather and Scatter each with its edges, or neither")
	case p.Deltas && (p.Gather == nil || p.Scatter == nil || p.ReadsSelf):
		return errors.New("with Deltas it needs Scatter, and a Gather that does not read its own vertex")
	case p.Everyone && (mode != Sync || p.AfterStep == nil):
		return errors.New("with Everyone it needs the mode Sync, and AfterStep to stop it")
	}
	if p.Sum == nil {
		p.Sum = func(a, _ A) A { return a }
	}
	return plain[A]()
}
