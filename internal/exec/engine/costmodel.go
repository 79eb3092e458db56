package engine

import (
	"math"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout/cost"
)

// Counts has the things that take a processor's time.
type Counts [terms]float64

// The things counted.
const (
	edgeVisits = iota // for each pass and round
	edgeWork          // multiply-adds
	rowVisits
	emptyVisits  // to rows that have no edge in a chunk
	rowRefetches // elements of a row that each further visit takes up again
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
var nanoseconds = Counts{
	edgeVisits: 0.65, edgeWork: 0.048, rowVisits: 46, emptyVisits: 3, rowRefetches: 0.22, rowWork: 0.037,
	coldEdges: 0.6, nearMisses: 1, farMisses: 3, revisits: 0.7,
	Sorted: 2.4, Read: 0.035, Fetched: 1.5, Written: 0.62, Sent: 0.86, Messages: 22_000,
}

// The bytes of far ends that stay in each level of cache.
const (
	rowCache    = 32e3
	ownCache    = 256e3
	sharedCache = 8e6
	lineBytes   = 64
)

// Seconds is the time that one of a machine's cores takes.
func (c Counts) Seconds(m cost.Machine) (total float64) {
	for term, n := range c {
		total += n * nanoseconds[term]
	}
	return total / 1e9 / m.Speed
}

// Extent is what one process goes over in a pass.
type Extent struct {
	// Vertices are those that it updates. Visits counts each as often as its edges come apart.
	Vertices, Visits, Edges float64
	// EmptyVisits are further ones that find no edge.
	EmptyVisits float64
	// FarShare is the share of the far side's vertices that is in use at a time.
	FarShare float64
	// Split is set if a round is finished for many vertices before the next begins.
	Split bool
}

// rowSizes is what a pass uses of each vertex and edge.
type rowSizes struct {
	// elements is indexed by axis.
	elements [frame.Far + 1]float64
	// A far end takes so many bytes, which lie in so many cache lines.
	farBytes, farLines float64
}

func (p *Plan) rowSizes(layers int, pass Pass) (sizes rowSizes) {
	for _, u := range p.Uses {
		if (u.Reads|u.Writes)&pass.Stages == 0 {
			continue
		}
		lo, hi := u.Spec.Range(layers, pass.Layer)
		sizes.elements[u.Axis] += float64(hi - lo)
		if u.Axis != frame.Far {
			continue
		}
		size := float64((hi - lo) * u.Spec.ElemSize)
		sizes.farBytes += size
		// A row of half a line or more takes up whole ones.
		if size >= lineBytes/2 {
			size = math.Ceil(size/lineBytes) * lineBytes
		}
		sizes.farLines += size / lineBytes
	}
	return sizes
}

// work is a pass's multiply-adds: its share of those given, or else one for each element and round.
func (p *Plan) work(given, elements float64, layers int, pass Pass) float64 {
	if given > 0 {
		return given * p.share(layers, pass.Layer)
	}
	return elements * float64(p.Rounds)
}

// EdgeWork is the multiply-adds that a pass does for each edge.
func (p *Plan) EdgeWork(layers int, pass Pass) float64 {
	sizes := p.rowSizes(layers, pass)
	return p.work(p.Work.Edge, sizes.elements[frame.Far]+sizes.elements[frame.ByEdge], layers, pass)
}

// Count estimates one pass of the operation.
func (p *Plan) Count(g cost.Graph, on Extent, layers int, pass Pass) (c Counts) {
	sizes := p.rowSizes(layers, pass)
	rounds := float64(p.Rounds)
	perEdge := p.EdgeWork(layers, pass)
	if p.Kind != UpdateEdge {
		c[rowVisits] = on.Vertices
		c[rowWork] = on.Vertices * p.work(p.Work.Vertex, sizes.elements[frame.ByVertex], layers, pass)
	}
	if p.Kind != UpdateVertex {
		c[edgeWork] = on.Edges * perEdge
	}
	if !p.Walks() || pass.Stages&frame.Gather == 0 {
		return c
	}
	c[edgeVisits] = on.Edges * rounds
	c[rowVisits] = on.Visits * rounds
	if p.AllRounds != nil && !on.Split {
		c[rowVisits] = on.Visits
	}
	if on.Split {
		c[rowRefetches] = on.Visits * rounds * sizes.elements[frame.ByVertex]
	}
	c[emptyVisits] = on.EmptyVisits * rounds
	if sizes.farBytes == 0 {
		return c
	}
	// A cache keeps the far ends that have the most edges.
	missed := func(cache float64) float64 {
		return 1 - g.DegreesOn(p.Side.Other()).Top(cache/sizes.farBytes/on.FarShare)
	}
	farLines := max(sizes.farLines, 1)
	c[nearMisses] = on.Edges * farLines * missed(ownCache)
	c[farMisses] = on.Edges * farLines * missed(sharedCache)
	c[coldEdges] = on.Edges * missed(ownCache)
	// A round takes about a line for every 32 multiply-adds.
	c[revisits] = on.Edges * (rounds - 1) * min(perEdge/rounds/32, farLines) * missed(ownCache)
	if !on.Split {
		c[revisits] *= longShare(g.DegreesOn(p.Side), rowCache/sizes.farBytes)
	}
	return c
}

// longShare is the share of the edges that lie beyond so many in their rows.
func longShare(d cost.Degrees, edges float64) float64 {
	beyond := d.Sum(func(n float64) float64 { return max(n-edges, 0) })
	all := d.Sum(func(n float64) float64 { return n })
	return beyond / max(all, 1)
}
