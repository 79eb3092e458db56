package upps

import (
	"context"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Engine runs operations on one graph, one at a time. A kernel's panic is
// returned as an error. An operation that breaks the rules is refused and does no
// harm; after any other failure, all that can be done with the engine is to close it.
//
// Engines come from this module. Do not implement the interface: it may grow.
type Engine interface {
	// Dataset is the graph.
	Dataset() *dataset.Dataset
	// Layers is L, the number of parts that layered variables are cut into.
	Layers() int
	// Rank is this process's number among those that run the program, from 0.
	Rank() int

	// UpdateVertex calls op.Apply once for each vertex, with whole vectors.
	//
	// With a combiner, whole vectors are never brought together: op.Gather adds
	// each layer's contribution to op.Acc, and Apply then sees the totals and
	// shared properties only.
	UpdateVertex(ctx context.Context, op Op) error
	// UpdateVertexU is UpdateVertex on the sources' side of a bipartite graph.
	UpdateVertexU(ctx context.Context, op Op) error
	// UpdateVertexV is UpdateVertex on the targets' side of a bipartite graph.
	UpdateVertexV(ctx context.Context, op Op) error
	// UpdateEdge is UpdateVertex for edges.
	UpdateEdge(ctx context.Context, op Op) error

	// Push updates each target from its edges and their sources.
	//
	// In each layer and round, op.Gather sees every edge once and adds to its
	// vertex's op.Acc. A vertex's edges may come over several calls, and a vertex
	// may come with none. Then op.Apply, if there is one, sees every vertex once,
	// with its totals. Gather may write edge properties; Apply writes the vertex.
	//
	// Far values are those from before the layer began, even where Apply writes
	// the same property. After the first round, Gather may look at what Apply
	// has changed only through State.
	Push(ctx context.Context, op Op) error
	// Pull is Push against the edges: it updates each source from its targets.
	Pull(ctx context.Context, op Op) error

	// Sink updates each edge from its two ends. In each layer, op.Gather sees
	// every edge once, in a batch of sources whose far ends are the targets.
	//
	// With op.Acc, Sink is fused with an UpdateEdge that has a combiner. Gather
	// adds to a row of Acc for each edge, and op.Apply then sees each edge once
	// with the totals over all layers. No vector is stored for an edge.
	//
	// With op.FarWrites, on a bipartite graph, Gather instead changes the vertices
	// at both ends, as stochastic descent does. Calls that overlap in time share no
	// vertex, and each vertex meets its edges in a fixed order. The other rows of Far
	// may belong to another thread, so leave them alone. Global sums may then round differently for different
	// numbers of threads.
	Sink(ctx context.Context, op Op) error

	// Scan calls stage.Run on one side's vertices in order, with whole vectors
	// and never concurrently. It is how results leave an engine. All processes
	// must call it, and only rank 0's kernel is run.
	Scan(ctx context.Context, side layout.Side, stage Stage) error
	// Drop frees properties. If used again, they are zero.
	Drop(props ...Var)
	// Close frees everything but the dataset. On a cluster it waits for the other
	// processes, and returns the job's failure, if there was one. Any later
	// operation is an error.
	Close() error
}

// Op describes an operation. The Engine method that it is passed to says what
// its kernels see.
type Op struct {
	// Name appears in errors and reports.
	Name string
	// Span says how the operation treats layers.
	Span Span
	// Rounds repeats a Push's or Pull's Gather and Apply, within each layer. Acc
	// starts again each round; State carries over. It suits an iterative solver
	// at each vertex: where a vertex's edges are together, all its rounds run
	// back to back while its neighbours are in the cache. The default is 1.
	Rounds int
	// Hops repeats a whole Push or Pull, so that each hop sees at far ends what the last one wrote. The
	// layers must be independent, and an engine may take one through all its hops before the next. Out of core,
	// that layer then stays in memory if it fits. The default is 1.
	Hops int
	// AfterHop, if set, is called when the elements from lo up to hi of the layered variables have ended a hop. Their
	// kernels' sums are then in Sums, which it may change. It must not use the engine.
	AfterHop func(lo, hi int)
	// Far lists the vertex properties that Gather reads at the other end of edges.
	Far []Var
	// FarWrites lists those of them that a Sink also changes.
	FarWrites []Var
	// Acc lists the accumulators, which both kernels see.
	Acc []Var

	Gather, Apply Stage
	// AllRounds, if set, does what every round of a Push's or Pull's Gather and Apply would do together, for
	// a batch of vertices that have all their edges in it. It sees what both stages list, but for Acc and State.
	// The engine may run it or them, so the two should differ only in rounding.
	AllRounds func(b *Batch)

	// Active restricts an UpdateVertex, a Push or a Pull to a set of its own vertices,
	// and its time to theirs. The other vertices keep their values.
	Active Set
	// From restricts a Push or Pull to the edges whose far ends are in a set. Gather
	// passes over the others (see [Set.Far]), and marks in To each vertex that it reaches,
	// which must include those whose inbox it adds to. To keeps its earlier members.
	//
	// A Push or Pull has Active or From, but not both. It then has no Apply and one round,
	// and its Acc lists inboxes; with From, one at most.
	From, To Set
	// Scatter, if set, does what Gather does from the other end. Its batches are members
	// of From with their edges, so it finds Far variables with In, and those that Gather
	// Reads with Far. It calls [Inbox.Send] or [Set.Reach].
	//
	// The engine runs one of the two each time: Scatter while From has few edges, if the
	// vertices fit in memory.
	Scatter func(b *Batch)
	// Dense is the share of all edges above which From no longer has few. The default,
	// 1/20, suits a Gather that leaves a vertex as soon as it is reached.
	Dense float64

	// Sums receives global sums. Kernels add to [Batch.Sums], and the totals over
	// all batches, rounds, hops and layers replace what is here.
	Sums []float64

	// Work helps a planner to foresee the operation's time. It changes no result.
	Work Work
}

// Work is the multiply-adds that an operation does for one edge and for one vertex,
// over all its layers and rounds. A zero stands for one on each element that the
// operation names, in each round, which suits anything that is not quadratic.
type Work struct{ Edge, Vertex float64 }

// Stage is a kernel and the variables of its own batch that it uses.
type Stage struct {
	// Reads lists what Run reads, and Writes what it changes. A property that
	// the operation writes and never reads starts undefined and must be set in full,
	// unless the operation has Active or From. A set that is only written always must.
	Reads, Writes []Var
	Run           func(b *Batch)
}

// Span says how an operation treats layers. One that names no layered variable
// runs once, whatever its span.
type Span int

const (
	// Usual is Whole for an update without a combiner, and otherwise PerLayer.
	Usual Span = iota
	// PerLayer runs the layers independently, so only layered properties can be
	// written, except by a combiner's Apply. Nothing crosses between layers.
	PerLayer
	// InOrder runs the layers one after another. Shared properties can be
	// written, and each layer sees what the one before left.
	InOrder
	// Whole runs once, on whole vectors. It forgoes what layers save.
	Whole
)
