package engine

import (
	"math"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout/cost"
)

// Effort counts the things that take a processor's time.
type Effort [terms]float64

// The things counted.
const (
	edgeVisits = iota // for each pass and round
	edgeWork          // multiply-adds
	rowVisits
	rowWork
	nearMisses // cache lines of far ends, from beyond the core's own cache
	farMisses  // the same, from beyond the shared cache
	revisits   // such lines that a later round has to fetch again
	coldEdges  // far ends from beyond the core's own cache, however wide
	// Sorted counts values of edges that are put in another order.
	Sorted
	// Read, Written and Sent count bytes. Fetched counts those read from the disk itself.
	Read
	Fetched
	Written
	Sent
	// Messages counts the transfers between two processes, whatever their size.
	Messages
	terms
)

// nanoseconds is what one of each takes on one core of the reference machine.
// docs/choosing-layers.md says how they were found.
var nanoseconds = Effort{
	edgeVisits: 0.63, edgeWork: 0.039, rowVisits: 83, rowWork: 0.12, coldEdges: 1.1, nearMisses: 1.8, farMisses: 3.4, revisits: 1.8,
	Sorted: 3, Read: 0.056, Fetched: 1.5, Written: 1.1, Sent: 1.2, Messages: 30_000,
}

// The bytes of far ends that stay in each level of cache.
const (
	rowCache    = 32e3
	ownCache    = 256e3
	sharedCache = 8e6
	lineBytes   = 64
)

// Seconds is the time that one of a machine's cores takes.
func (e Effort) Seconds(m cost.Machine) (total float64) {
	for term, n := range e {
		total += n * nanoseconds[term]
	}
	return total / 1e9 / m.Speed
}

// Ground is what one process goes over in a pass.
type Ground struct {
	// Vertices are those that it updates. Visits counts each as often as its edges come apart.
	Vertices, Visits, Edges float64
	// FarShare is the share of the far side's vertices that is in use at a time.
	FarShare float64
	// Split is set if a round is finished for many vertices before the next begins.
	Split bool
}

// Effort estimates one pass of the operation.
func (p *Plan) Effort(g cost.Graph, on Ground, layers int, pass Pass) (e Effort) {
	var elements [frame.Far + 1]float64
	var far, farLines float64 // bytes, and the cache lines that they lie in
	for _, u := range p.Uses {
		if lo, hi := u.Spec.Range(layers, pass.Layer); (u.Reads|u.Writes)&pass.Stages != 0 {
			if elements[u.Axis] += float64(hi - lo); u.Axis == frame.Far {
				size := float64((hi - lo) * u.Spec.ElemSize)
				// A row of half a line or more takes up whole ones.
				if far += size; size >= lineBytes/2 {
					size = math.Ceil(size/lineBytes) * lineBytes
				}
				farLines += size / lineBytes
			}
		}
	}
	rounds, share := float64(p.Rounds), 1.0
	if pass.Layer != frame.Whole {
		share = p.share(layers, pass.Layer)
	}
	work := func(given, usual float64) float64 {
		if given > 0 {
			return given * share
		}
		return usual * rounds
	}
	perEdge := work(p.Work.Edge, elements[frame.Far]+elements[frame.ByEdge])
	if p.Kind != UpdateEdge {
		e[rowVisits], e[rowWork] = on.Vertices, on.Vertices*work(p.Work.Vertex, elements[frame.ByVertex])
	}
	if p.Kind != UpdateVertex {
		e[edgeWork] = on.Edges * perEdge
	}
	if !p.Walks() || pass.Stages&frame.Gather == 0 {
		return e
	}
	e[edgeVisits], e[rowVisits] = on.Edges*rounds, on.Visits*rounds
	if far > 0 {
		// A cache keeps the far ends that have the most edges.
		missed := func(cache float64) float64 { return 1 - g.DegreesOn(p.Side.Other()).Top(cache/far/on.FarShare) }
		lines := on.Edges * max(farLines, 1)
		e[nearMisses], e[farMisses] = lines*missed(ownCache), lines*missed(sharedCache)
		e[coldEdges] = on.Edges * missed(ownCache)
		// A round takes about a line for every 32 multiply-adds.
		again := on.Edges * (rounds - 1) * min(perEdge/rounds/32, max(farLines, 1)) * missed(ownCache)
		if !on.Split {
			again *= longShare(g.DegreesOn(p.Side), rowCache/far)
		}
		e[revisits] = again
	}
	return e
}

// longShare is the share of the edges that lie beyond so many in their rows.
func longShare(d cost.Degrees, edges float64) float64 {
	return d.Sum(func(n float64) float64 { return max(n-edges, 0) }) / max(d.Sum(func(n float64) float64 { return n }), 1)
}
