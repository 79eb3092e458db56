package cube

import (
	"maps"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
)

// What one process holds, in bytes.
const (
	// programBytes is the code, the Go runtime and small buffers.
	programBytes = 24 << 20
	// An edge is kept by each end, with two places; at home by one end, with one.
	formEdgeBytes, homeEdgeBytes = 24, 12
	// replicaBytes is a replica's offsets, number and place in a list.
	replicaBytes = 24
	// While a form is built, its edges lie as they came, and every vertex has an index.
	wireEdgeBytes, indexBytes = 4 * edgeWords, 5
	// A link has buffers of its own, and under load holds about half a window.
	linkBytes, windowBytes = 1 << 20, 2 << 20
)

// footprint follows the memory of the fullest process through a program.
type footprint struct {
	*planner
	// tables has the bytes of each variable, for edges in each order.
	tables map[tableKey]float64
	homes  [2]bool
	// most is the peak of the tables, temps that of a batch, and burst the most that one link carries in a stage.
	most, temps, burst float64
}

type tableKey struct {
	place
	order layout.Side
}

func newFootprint(p *planner) *footprint {
	return &footprint{planner: p, tables: map[tableKey]float64{}}
}

// touch notes the use of a table. Rows of mirrors take no memory until they are written.
func (f *footprint) touch(k key, in form, order layout.Side, mirrored bool) {
	var rows float64
	switch home := layout.Side(in - homeOf(layout.U)); {
	case k.spec == frame.Value:
	case k.domain == onEdges && in > layered:
		rows = f.edgesIn(flat)
	case k.domain == onEdges:
		rows = f.edgesIn(in)
	case in > layered:
		rows, order = (float64(f.graph.Vertices[k.domain])+f.census.homeMirrors[home])/f.parts(in), layout.U
	case mirrored:
		rows, order = (float64(f.graph.Vertices[k.domain])+f.census.mirrorsIn(in, k.domain, ^zones(0)))/f.parts(in), layout.U
	default:
		rows, order = float64(f.graph.Vertices[k.domain])/f.parts(in), layout.U
	}
	at := tableKey{place{k, in}, order}
	f.tables[at] = max(f.tables[at], rows*float64(f.rowBytes(k.spec, in, 0)))
}

func (f *footprint) add(s *stage, within, between float64) {
	for _, m := range slices.Concat(s.before, s.after) {
		if m.crosses() {
			f.touch(m.key, flat, layout.U, false)
			f.touch(m.key, layered, layout.U, false)
		}
	}
	var temps float64
	for _, u := range s.uses {
		switch {
		case u.temporary:
			temps += float64(f.rowBytes(u.Spec, s.form, 0))
		case s.atHome && u.Axis != frame.ByVertex:
			f.touch(u.key, homeOf(s.plan.Side), s.plan.Side, true)
		default:
			f.touch(u.key, s.form, s.plan.Side, s.plan.Walks() && !s.atHome && u.Reads&s.kernels&frame.Gather != 0)
		}
	}
	if f.homes[s.plan.Side] = f.homes[s.plan.Side] || s.atHome; !s.atHome {
		split := f.census.mirrorsIn(s.form, f.domainOf(s.plan.Side), zonesOf(s.plan.Side)) / f.parts(s.form)
		f.temps = max(f.temps, min(2*split*temps, batchBytes))
	}
	var total float64
	for _, bytes := range f.tables {
		total += bytes
	}
	peers := [2]float64{f.parts(s.form) - 1, float64(f.layers - 1)}
	var buffered float64
	for i, sent := range [2]float64{within, between} {
		buffered += min(sent/float64(f.size), peers[i]*windowBytes)
	}
	f.most, f.burst = max(f.most, total), max(f.burst, buffered)
}

func (f *footprint) drop(spec *frame.Spec) {
	maps.DeleteFunc(f.tables, func(at tableKey, _ float64) bool { return at.spec == spec })
}

func (f *footprint) peak() int64 {
	vertices, kept, passing := float64(f.graph.TotalVertices()), 0.0, 0.0
	for _, in := range []form{flat, layered}[:min(f.layers, 2)] {
		mirrors := f.census.mirrorsIn(in, 0, ^zones(0)) + f.census.mirrorsIn(in, 1, ^zones(0))
		kept += formEdgeBytes*f.edgesIn(in) + replicaBytes*(vertices+mirrors)/f.parts(in)
		passing += wireEdgeBytes * f.edgesIn(in)
	}
	running := f.most + f.temps + f.burst
	for _, used := range f.homes {
		if used {
			running += (homeEdgeBytes + wireEdgeBytes) * f.edgesIn(flat)
		}
	}
	loading := passing + indexBytes*vertices + min(wireEdgeBytes*f.edgesIn(flat), float64(f.size-1)*windowBytes)
	return cast.Count(programBytes + linkBytes*float64(f.size-1) + kept + max(loading, running))
}
