package cube

import (
	"maps"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/layout/cost"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
)

// What one process holds, in bytes.
const (
	// programBytes is the code, the Go runtime and small buffers.
	programBytes = 24 << 20
	// An edge is kept by each end, or in an edge-cut by one. A place links its two ends, or its two forms.
	edgeEndBytes, edgePlaceBytes = 8, 4
	// replicaBytes is a replica's offsets, number and place in a list.
	replicaBytes = 24
	// While a form is built, its edges lie as they came.
	wireEdgeBytes = 4 * edgeWords
	// A link has buffers of its own, and under load holds about half a window.
	linkBytes, windowBytes = 1 << 20, 2 << 20
)

// footprint follows the memory of the fullest process through a program.
type footprint struct {
	planner *planner
	// tables has the bytes of each variable, for edges in each order.
	tables   map[tableKey]float64
	edgeCuts [2]bool
	// sendsMessages is set by an operation on a set, and carries by one that passes variables along the layers.
	sendsMessages, carries bool
	usesLayers             bool
	// movedEdges counts the records that one process would sort in an iteration, out of core.
	// setupMovedEdges is the same for the program's setup.
	movedEdges, setupMovedEdges float64
	// turnedBytes go between the flat form and all the layers in an iteration.
	turnedBytes float64
	// most is the peak of the tables, partials that of a batch, and burst the most that links hold in a stage.
	most, partials, burst float64
}

type tableKey struct {
	key
	form  form
	order layout.Side
}

func newFootprint(p *planner) *footprint {
	return &footprint{planner: p, tables: map[tableKey]float64{}}
}

// touch notes the use of a table. Rows of mirrors take no memory until they are written.
func (f *footprint) touch(k key, in form, order layout.Side, mirrored bool) {
	p := f.planner
	var rows float64
	switch {
	case k.spec == frame.Value:
	case k.domain == onEdges && in.isEdgeCut():
		rows = p.edgesIn(flat)
	case k.domain == onEdges:
		rows = p.edgesIn(in)
	default:
		rows = f.replicas(k.domain, in, mirrored)
		order = layout.U
	}
	at := tableKey{k, in, order}
	f.tables[at] = max(f.tables[at], rows*float64(p.rowBytes(k.spec, in, 0)))
}

// replicas counts one process's masters of a domain, with or without its mirrors.
func (f *footprint) replicas(d domain, in form, mirrored bool) float64 {
	p := f.planner
	all := float64(p.graph.Vertices[d])
	if in.isEdgeCut() {
		all += p.statistics.edgeCutMirrors[in.wholeSide()]
	} else if mirrored {
		all += p.statistics.mirrorsIn(in, d, allZones)
	}
	return all / p.parts(in)
}

func (f *footprint) add(s *stage, bytes sent) {
	p, side := f.planner, s.plan.Side
	f.turnedBytes += bytes.spread
	for _, m := range slices.Concat(s.collect, s.before, s.after) {
		if m.crosses() {
			f.touch(m.key, flat, layout.U, false)
			f.touch(m.key, layered, layout.U, false)
		}
		if m.domain == onEdges {
			f.movedEdges += p.edgesIn(form(min(p.layers-1, 1)))
		}
	}
	f.sendsMessages = f.sendsMessages || s.plan.UsesSets()
	f.usesLayers = f.usesLayers || s.form == layered
	f.carries = f.carries || s.carries()
	var partialBytes float64
	for _, u := range s.uses {
		switch {
		case u.temporary:
			partialBytes += float64(p.rowBytes(u.Spec, s.form, 0))
		case s.edgeCut && u.Axis != frame.ByVertex:
			f.touch(u.key, s.edgeForm(), side, true)
		default:
			f.touch(u.key, s.form, side, s.plan.Walks() && !s.edgeCut && u.Reads&s.kernels&frame.Gather != 0)
		}
	}
	if s.edgeCut {
		f.edgeCuts[side] = true
	} else {
		split := p.statistics.mirrorsIn(s.form, p.domainOf(side), zonesOf(side)) / p.parts(s.form)
		f.partials = max(f.partials, min(2*split*partialBytes, batchBytes))
	}
	var total float64
	for _, size := range f.tables {
		total += size
	}
	f.most = max(f.most, total)
	buffered := func(sent, peers float64) float64 { return min(sent/float64(p.size), peers*p.linkLoad()) }
	f.burst = max(f.burst, buffered(bytes.within, p.parts(s.form)-1)+buffered(bytes.between(), float64(p.layers-1)))
}

func (f *footprint) drop(spec *frame.Spec) {
	maps.DeleteFunc(f.tables, func(at tableKey, _ float64) bool { return at.spec == spec })
}

func (f *footprint) peak() int64 {
	p := f.planner
	vertices, peers := float64(p.graph.TotalVertices()), float64(p.size-1)
	edgeBytes := 2.0*edgeEndBytes + edgePlaceBytes
	if p.layers > 1 {
		edgeBytes += edgePlaceBytes
	}
	var kept, arriving float64
	for in := range form(min(p.layers, 2)) {
		mirrors := p.statistics.mirrorsIn(in, 0, allZones) + p.statistics.mirrorsIn(in, 1, allZones)
		kept += edgeBytes*p.edgesIn(in) + replicaBytes*(vertices+mirrors)/p.parts(in)
		arriving += wireEdgeBytes * p.edgesIn(in)
	}
	running := f.most + f.partials + f.burst
	for _, used := range f.edgeCuts {
		if used {
			running += (edgeEndBytes + edgePlaceBytes + wireEdgeBytes) * p.edgesIn(flat)
		}
	}
	whileLoading := arriving + f.indexBytes() + min(wireEdgeBytes*p.edgesIn(flat), peers*p.linkLoad())
	return cast.Count(programBytes + linkBytes*peers + float64(p.partitionBytes) + kept + max(whileLoading, running))
}

// indexBytes is what finding replicas by their vertices takes, while edges are sorted: two maps, each
// of which is an array of all the vertices only if that is smaller.
func (f *footprint) indexBytes() (n float64) {
	p := f.planner
	for d := range p.domainOf(layout.V) + 1 {
		most := f.replicas(d, form(min(p.layers-1, 1)), true)
		if other := layout.Side(d).Other(); f.edgeCuts[other] {
			most = max(most, f.replicas(d, edgeCutOf(other), true))
		}
		n += 2 * min(4*float64(p.graph.Vertices[d]), replica.MapBytes*most)
	}
	return n
}

// linkLoad is what a busy link holds beside its own buffers. A small budget keeps its window small.
func (p *planner) linkLoad() float64 {
	return min(windowBytes, 1.5*float64(linkWindow(p.memory, p.size)))
}

// What it takes to send an edge and sort it by both ends, on the reference machine.
const loadSeconds, spillSeconds = 125e-9, 400e-9

// loading is the time that a process takes to get the edges of all its forms.
func (f *footprint) loading(m cost.Machine, perEdge float64) float64 {
	p := f.planner
	edges := p.edgesIn(flat)
	if p.layers > 1 {
		edges += p.edgesIn(layered)
	}
	for _, used := range f.edgeCuts {
		if used {
			edges += p.edgesIn(flat)
		}
	}
	return edges * (perEdge/min(m.Cores, 1)/m.Speed + wireEdgeBytes/m.Network)
}
