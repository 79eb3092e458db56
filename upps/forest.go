package upps

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// ErrNoRoom is [NewForest]'s error when the budget cannot hold one. On a cluster, all processes get it or none does.
var ErrNoRoom = errors.New("there is no room in the memory budget for four bytes a vertex")

// Forest is a union-find structure over the vertices of a graph. Each vertex starts as a tree of its
// own, and a tree's root is its least vertex. Unlike a variable, it is not listed in an operation:
// any kernels may link at once, since the trees do not depend on the order of the links.
type Forest struct {
	engine Engine
	// drops has each vertex's number less its parent's, so that fresh memory is all roots.
	drops  []uint32
	region mapping.Region
}

// NewForest returns a forest for e's graph, which must have one set of vertices. Each process
// holds four bytes for every vertex of the graph, until Close.
func NewForest(e Engine) (*Forest, error) {
	info := e.Dataset().Info()
	if info.Bipartite {
		return nil, errors.New("a forest needs a graph with one set of vertices")
	}
	size := 4 * info.Vertices[layout.U]
	if !frame.Borrow(e, int64(size)) {
		return nil, ErrNoRoom
	}
	region, err := mapping.Alloc(size)
	if err != nil {
		frame.Borrow(e, -int64(size))
		return nil, err
	}
	return &Forest{engine: e, drops: cast.Slice[uint32](region.Bytes), region: region}, nil
}

// Close frees the forest.
func (f *Forest) Close() {
	frame.Borrow(f.engine, -4*int64(len(f.drops)))
	f.drops = nil
	f.region.Close()
}

// root also halves the path to it.
func (f *Forest) root(v uint32) uint32 {
	for {
		drop := atomic.LoadUint32(&f.drops[v])
		if drop == 0 {
			return v
		}
		further := atomic.LoadUint32(&f.drops[v-drop])
		if further == 0 {
			return v - drop
		}
		atomic.StoreUint32(&f.drops[v], drop+further)
		v -= drop + further
	}
}

// Link joins the trees of an edge's two ends, given by their numbers in the dataset. It is
// for a Gather that is shown that edge. It reports whether this process had them apart.
func (f *Forest) Link(u, v int) bool {
	for a, b := f.root(uint32(u)), f.root(uint32(v)); a != b; a, b = f.root(a), f.root(b) {
		high, low := max(a, b), min(a, b)
		if atomic.CompareAndSwapUint32(&f.drops[high], 0, high-low) {
			return true
		}
	}
	return false
}

// Roots stores each vertex's root, after all the links of all processes, in a shared property
// of one element. All processes call it.
func (f *Forest) Roots(ctx context.Context, roots Prop[uint32]) error {
	store := func(b *Batch) {
		own := roots.In(b).Data
		for i := range own {
			own[i] = f.root(uint32(b.Vertex(i)))
		}
	}
	err := f.engine.UpdateVertex(ctx, Op{Name: "roots", Apply: Stage{Writes: []Var{roots}, Run: store}})
	if cluster, ok := f.engine.(interface{ Size() int }); !ok || cluster.Size() == 1 {
		return err
	}
	for changed := true; changed && err == nil; {
		forward, backward := f.shareRoots(roots), f.shareRoots(roots)
		err = Run(ctx, f.engine, Step{Kind: Push, Op: forward}, Step{Kind: Pull, Op: backward})
		changed = forward.Sums[0]+backward.Sums[0] > 0
	}
	return err
}

// shareRoots links each replica of a vertex to the least root that any of them has. It counts what changes.
func (f *Forest) shareRoots(roots Prop[uint32]) Op {
	least := Fold("least root", Shared(1), math.MaxUint32, func(a, b uint32) uint32 { return min(a, b) })
	offer := func(b *Batch) {
		offers := least.In(b).Data
		for i, known := range roots.In(b).Data {
			if lo, hi := b.Edges(i); lo == hi {
				continue // a mirror without edges here has not been sent its root
			}
			if f.Link(b.Vertex(i), int(known)) {
				b.Sums()[0]++
			}
			offers[i] = min(offers[i], f.root(known))
		}
	}
	accept := func(b *Batch) {
		own := roots.In(b).Data
		for i, offered := range least.In(b).Data {
			f.Link(b.Vertex(i), int(min(offered, own[i])))
			if root := f.root(own[i]); root != own[i] {
				own[i] = root
				b.Sums()[0]++
			}
		}
	}
	return Op{
		Name: "share roots", Acc: []Var{least}, Sums: make([]float64, 1),
		Gather: Stage{Reads: []Var{roots}, Run: offer},
		Apply:  Stage{Reads: []Var{roots}, Writes: []Var{roots}, Run: accept},
	}
}
