package cube

// A split vertex costs a round trip for each round, and a whole accumulator for
// each mirror. For a solver that is far more than its neighbours' vectors would
// cost. Such a Push or Pull instead runs on an edge-cut: each master is sent all its
// edges, once, and from then on only the far ends travel. Every vertex is then
// whole, so its rounds also run back to back.

import (
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// edgeCutOf is the form in which one side's masters have all their edges. It holds
// only far ends and edges; the masters' own variables are those of the flat form.
func edgeCutOf(side layout.Side) form { return layered + 1 + form(side) }

func (f form) isEdgeCut() bool { return f > layered }

// wholeSide is the reverse of edgeCutOf.
func (f form) wholeSide() layout.Side { return layout.Side(f - edgeCutOf(layout.U)) }

// cheaperOnEdgeCut reports whether an operation sends fewer bytes there.
func (p *planner) cheaperOnEdgeCut(plan *engine.Plan) bool {
	if p.noEdgeCuts || !p.graph.Bipartite {
		return false
	}
	if plan.Kind != engine.Aggregate || plan.Span != upps.Whole || plan.UsesSets() {
		return false
	}
	mirrors := p.statistics.mirrorsIn(flat, domain(plan.Side), zonesOf(plan.Side))
	var split, whole float64
	for _, u := range plan.Uses {
		size := float64(p.rowBytes(u.Spec, flat, 0))
		switch {
		case u.Axis == frame.ByEdge && u.Writes != 0:
			return false
		case u.Axis == frame.Far:
			whole += size * p.statistics.edgeCutMirrors[plan.Side]
		default:
			trips := mirrorTrips(plan, use{Use: u, temporary: u.Spec.Temporary()})
			split += float64(trips) * size * mirrors
		}
	}
	return whole < split
}

func sameRank(rank int) int { return rank }

// sendEdgesToMasters returns the edges that come from each rank, with their ends on one side first.
// That end is given as its replica, and the other as its number in the dataset.
func (e *Engine) sendEdgesToMasters(side layout.Side, into *mapping.Arena) ([][]uint32, error) {
	a := e.forms[flat]
	edges, far := a.local.Edges[side], a.replicas[side.Other()]
	var outgoing mapping.Arena
	defer outgoing.Close()
	words := mapping.Make[uint32](&outgoing, edgeWords*a.edgeCount())[:0]
	if err := outgoing.Err(); err != nil {
		return nil, err
	}
	// On its way, the first end is a place among the receiver's masters that the sender has.
	edgesFor := func(rank int) []uint32 {
		first, rows := len(words), a.masteredBy(side, rank)
		for row := rows.Lo; row < rows.Hi; row++ {
			neighbors, values := edges.Row(row)
			for k, neighbor := range neighbors {
				words = append(words, uint32(row-rows.Lo), far.Vertices[neighbor], math.Float32bits(values[k]))
			}
		}
		return words[first:]
	}
	in, err := e.allToAll(into, e.Size(), sameRank, edgeWords*e.data.Info().Edges, edgesFor)
	if err != nil {
		return nil, err
	}
	for _, rank := range a.others(forward) {
		masters := a.replicas[side].Served[rank][replica.RoleOf(side)]
		words := in.from[rank]
		for at := 0; at < len(words); at += edgeWords {
			words[at] = masters[words[at]]
		}
	}
	return in.from, nil
}

// buildEdgeCut sends each edge to the master of its end on one side.
func (e *Engine) buildEdgeCut(side layout.Side) error {
	defer e.asControl()()
	own := e.forms[flat]
	a := &arrangement{layers: 1, parts: own.parts, part: own.part}
	e.forms[edgeCutOf(side)] = a
	a.replicas[side] = onlyMasters(own.replicas[side])
	a.local.Owners[side] = &own.local
	build := e.edgeCutInMemory
	if e.OutOfCore() {
		build = e.edgeCutInFile
	}
	if err := build(a, side); err != nil {
		return err
	}
	a.describe(true)
	return nil
}

func (e *Engine) edgeCutInMemory(a *arrangement, side layout.Side) error {
	var loading mapping.Arena
	defer loading.Close()
	lists, err := e.sendEdgesToMasters(side, &loading)
	if err != nil {
		return err
	}
	index, err := e.mirrorFarEnds(a, side.Other(), inLists(lists), 1)
	if err != nil {
		return err
	}
	return a.sortByMaster(side, lists, index)
}

func (e *Engine) edgeCutInFile(a *arrangement, side layout.Side) error {
	e.executor.FreeBuffers()
	edges, err := e.distribute(func(ends [2]uint32) (rank, copies int) {
		return e.partitioner.Master(side, int(ends[side])), 1
	})
	if err != nil {
		return err
	}
	defer edges.close()
	var index [2]*replica.Map
	index[side.Other()], err = e.mirrorFarEnds(a, side.Other(), edges.each, int(side.Other()))
	if err != nil {
		return err
	}
	index[side] = e.indexOf(a, side)
	return e.sortIntoFile(a, edges, index, side)
}

func onlyMasters(r *replica.Replicas) *replica.Replicas {
	return &replica.Replicas{
		Vertices: slices.Clip(r.Vertices[:r.Masters]),
		Masters:  r.Masters,
		Zone:     [4]replica.Run{{Hi: r.Masters}},
		Group:    make([][4]replica.Run, len(r.Group)),
		Served:   make([][4][]uint32, len(r.Served)),
	}
}

// mirrorFarEnds gives an edge-cut the flat masters of the far side, in the same order,
// and then mirrors of the others that its edges need. It returns each one's replica. Of an edge's
// words, word is its far end.
func (e *Engine) mirrorFarEnds(
	a *arrangement, side layout.Side, edges edgeStream, word int,
) (index *replica.Map, err error) {
	role := replica.RoleOf(side)
	roles := replica.NewMap(e.data.Info().Vertices[side])
	err = edges(func(words []uint32) {
		for at := word; at < len(words); at += edgeWords {
			roles.AddRoles(words[at], role)
		}
	})
	if err != nil {
		return nil, err
	}
	master := func(v uint32) int { return e.partitioner.Master(side, int(v)) }
	mirrors := replica.Mirrors(a.part, a.parts, roles, master)
	mirrorsOf := func(rank int) []uint32 { return mirrors[rank][role] }
	asked, err := e.allToAll(&a.mem, a.parts, sameRank, int64(roles.Vertices()), mirrorsOf)
	if err != nil {
		return nil, err
	}
	r := onlyMasters(e.forms[flat].replicas[side])
	for _, rank := range a.others(forward) {
		first := len(r.Vertices)
		r.Vertices = append(r.Vertices, mirrorsOf(rank)...)
		r.Group[rank][role] = replica.Run{Lo: first, Hi: len(r.Vertices)}
	}
	index = r.Index(roles.Vertices())
	for rank, list := range asked.from {
		for i, v := range list {
			list[i] = index.At(v)
		}
		r.Served[rank][role] = list
	}
	a.replicas[side] = r
	return index, nil
}

// sendToEdgeCut starts to bring over a variable of the far ends or of the edges.
func (e *Engine) sendToEdgeCut(m move) (secondHalf, error) {
	a, side := e.forms[m.form], m.form.wholeSide()
	from, to, err := e.tablesFor(m.key, flat, m.form, side)
	if err != nil {
		return nil, err
	}
	if m.domain != onEdges {
		masters := piece{hi: a.replicas[m.domain].Masters}
		e.copyRows(to.pick(masters), from.pick(masters), nil)
		return e.updateMirrors(move{key: m.key, form: m.form, zones: zonesOf(side.Other())})
	}
	edgesFor := func(rank int) selection {
		return from.pick(e.forms[flat].edgesOf(side, e.forms[flat].masteredBy(side, rank)))
	}
	edgesFrom := func(rank int) selection { return to.pick(piece{list: a.members[onEdges][rank]}) }
	for _, rank := range a.others(forward) {
		e.send(rank, edgesFor(rank))
	}
	return func() error {
		e.copyRows(edgesFrom(a.part), edgesFor(a.part), nil)
		for _, rank := range a.others(backward) {
			if err := e.receive(rank, edgesFrom(rank), nil); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
