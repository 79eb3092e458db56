package cube

// A split vertex costs a round trip for each round, and a whole accumulator for
// each mirror. For a solver that is far more than its neighbours' vectors would
// cost. Such a Push or Pull instead runs at home: each master is sent all its
// edges, once, and from then on only the far ends travel. Every vertex is then
// whole, so its rounds also run back to back.

import (
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

// homeOf is the form in which one side's masters have all their edges. It holds
// only far ends and edges; the masters' own variables are those of the flat form.
func homeOf(side layout.Side) form { return layered + 1 + form(side) }

// cheaperAtHome reports whether an operation sends fewer bytes at home.
func (p *planner) cheaperAtHome(plan *engine.Plan) bool {
	if plan.Kind != engine.Aggregate || plan.Span != upps.Whole || !p.graph.Bipartite {
		return false
	}
	var split, home float64
	for _, u := range plan.Uses {
		size := float64(p.rowBytes(u.Spec, flat, 0))
		switch {
		case u.Axis == frame.ByEdge && u.Writes != 0:
			return false
		case u.Axis == frame.Far:
			home += size * p.census.homeMirrors[plan.Side]
		default:
			trips := mirrorTrips(plan, use{Use: u, temporary: u.Spec.Temporary()})
			split += float64(trips) * size * p.census.mirrorsIn(flat, domain(plan.Side), zonesOf(plan.Side))
		}
	}
	return home < split
}

// countHomes finds how many mirrors each side's home would have, and how many
// edges would have to go there.
func (e *Engine) countHomes() error {
	c, file := &e.planner.census, container.FileOf(e.data).Region()
	for _, side := range []layout.Side{layout.U, layout.V} {
		far, own := e.data.Adjacency(side.Other()), e.views[flat]
		offsets := own.edges[side].Offsets
		counts := []float64{0, float64(offsets[len(offsets)-1] - offsets[own.replicas[side].Masters])}
		if err := e.sumOverRanks(counts[1:]); err != nil {
			return err
		}
		starts, neighbors := mapping.NewWindow(file, far.Offsets, 64<<10), mapping.NewWindow(file, far.Neighbors, container.WalkStep)
		lastSeen := make([]int, e.Size())
		for v, hi := layout.Range(len(far.Offsets)-1, e.Size(), e.Rank()); v < hi && counts[1] > 0; v++ {
			lastSeen[e.partitioner.Master(side.Other(), v)] = v + 1
			for at, end, left := int(starts.At(v)), int(starts.At(v+1)), e.Size()-1; at < end && left > 0; at++ {
				if rank := e.partitioner.Master(side, int(neighbors.At(at))); lastSeen[rank] != v+1 {
					lastSeen[rank], counts[0], left = v+1, counts[0]+1, left-1
				}
			}
		}
		if err := e.sumOverRanks(counts[:1]); err != nil {
			return err
		}
		c.homeMirrors[side], c.homeEdges[side] = counts[0], counts[1]
	}
	return nil
}

// lodged returns the flat replicas of a side whose masters are on some rank.
func (e *Engine) lodged(side layout.Side, rank int) replica.Run {
	r := e.views[flat].replicas[side]
	if rank == e.Rank() {
		return replica.Run{Hi: r.Masters}
	}
	return r.Group[rank][replica.RoleOf(side)]
}

// buildHome sends each edge to the master of its end on one side.
func (e *Engine) buildHome(side layout.Side) {
	defer e.asControl()()
	own, self := e.views[flat], func(rank int) int { return rank }
	edges, near, far := own.edges[side], own.replicas[side], own.replicas[side.Other()]
	var loading mapping.Arena
	defer loading.Close()
	// An edge's first word is its near end's place among the receiver's masters that the sender has.
	var outgoing mapping.Arena
	defer outgoing.Close()
	in, err := e.allToAll(&loading, e.Size(), self, edgeWords*e.data.Info().Edges, func(rank int) []uint32 {
		rows := e.lodged(side, rank)
		words := mapping.Make[uint32](&outgoing, edgeWords*int(edges.Offsets[rows.Hi]-edges.Offsets[rows.Lo]))[:0]
		must(outgoing.Err())
		for row := rows.Lo; row < rows.Hi; row++ {
			for at := edges.Offsets[row]; at < edges.Offsets[row+1]; at++ {
				words = append(words, uint32(row-rows.Lo), far.Vertices[edges.Neighbors[at]], math.Float32bits(edges.Values[at]))
			}
		}
		return words
	})
	must(err)
	outgoing.Close()
	roles := make([]replica.Roles, e.data.Info().Vertices[side.Other()])
	for rank, words := range in.from {
		for at := 0; at < len(words); at += edgeWords {
			if roles[words[at+1]] = replica.RoleOf(side.Other()); rank != e.Rank() {
				words[at] = near.Served[rank][replica.RoleOf(side)][words[at]]
			}
		}
	}
	a := &arrangement{layers: 1, parts: own.parts, part: own.part}
	e.views[homeOf(side)] = a
	a.replicas[side] = &replica.Replicas{
		Vertices: near.Vertices[:near.Masters], Masters: near.Masters, Zone: [4]replica.Run{{Hi: near.Masters}},
		Group: make([][4]replica.Run, a.parts), Served: make([][4][]uint32, a.parts),
	}
	index := e.mirrorFarEnds(a, side.Other(), roles)
	a.sortAtHome(side, in.from, index)
}

// mirrorFarEnds gives a home the flat masters of the far side, in the same order,
// and then mirrors of the others that it needs. It returns each one's replica.
func (e *Engine) mirrorFarEnds(a *arrangement, side layout.Side, roles []replica.Roles) (index []uint32) {
	role, flatReplicas := replica.RoleOf(side), e.views[flat].replicas[side]
	mirrors := replica.Mirrors(a.part, a.parts, roles, func(v uint32) int { return e.partitioner.Master(side, int(v)) })
	asked, err := e.allToAll(&a.mem, a.parts, a.rankOfPart, int64(len(roles)), func(rank int) []uint32 { return mirrors[rank][role] })
	must(err)
	r := &replica.Replicas{
		Vertices: slices.Clone(flatReplicas.Vertices[:flatReplicas.Masters]), Masters: flatReplicas.Masters,
		Group: make([][4]replica.Run, a.parts), Served: make([][4][]uint32, a.parts),
	}
	for _, rank := range a.others(1) {
		r.Group[rank][role] = replica.Run{Lo: len(r.Vertices), Hi: len(r.Vertices) + len(mirrors[rank][role])}
		r.Vertices = append(r.Vertices, mirrors[rank][role]...)
	}
	index = make([]uint32, len(roles))
	for replica, v := range r.Vertices {
		index[v] = uint32(replica)
	}
	for rank, list := range asked.from {
		for i, v := range list {
			list[i] = index[v]
		}
		r.Served[rank][role] = list
	}
	a.replicas[side] = r
	return index
}

// sortAtHome groups the edges from each rank by their master.
func (a *arrangement) sortAtHome(side layout.Side, in [][]uint32, index []uint32) {
	offsets := mapping.Make[uint64](&a.mem, a.replicas[side].Masters+2)
	for _, words := range in {
		a.edgeCount += len(words) / edgeWords
	}
	edges := dataset.Adjacency{Neighbors: mapping.Make[uint32](&a.mem, a.edgeCount), Values: mapping.Make[float32](&a.mem, a.edgeCount)}
	places := mapping.Make[uint32](&a.mem, a.edgeCount)
	must(a.checkSize())
	for _, words := range in {
		for at := 0; at < len(words); at += edgeWords {
			offsets[int(words[at])+2]++
		}
	}
	next := cursors(offsets)
	for _, words := range in {
		list := places[:len(words)/edgeWords]
		for k := range list {
			at := next[words[edgeWords*k]]
			next[words[edgeWords*k]]++
			list[k], edges.Neighbors[at], edges.Values[at] = uint32(at), index[words[edgeWords*k+1]], math.Float32frombits(words[edgeWords*k+2])
		}
		a.members[onEdges], places = append(a.members[onEdges], list), places[len(list):]
	}
	edges.Offsets = offsets[:len(offsets)-1]
	a.edges[side] = edges
}

// sendHome starts to bring a far or an edge variable home, and returns the second half.
func (e *Engine) sendHome(m move) (receive func()) {
	a, side := e.views[m.form], layout.Side(m.form-homeOf(layout.U))
	from, size := e.open(m.key, flat, side, true, false)
	to, _ := e.open(m.key, m.form, side, false, true)
	if m.domain != onEdges {
		copy(to, from[:a.replicas[m.domain].Masters*size])
		return e.updateMirrors(move{key: m.key, form: m.form, zones: zonesOf(side.Other())})
	}
	lodged := func(rank int) selection {
		rows, offsets := e.lodged(side, rank), e.views[flat].edges[side].Offsets
		return rowsAt(from, size, piece{lo: int(offsets[rows.Lo]), hi: int(offsets[rows.Hi])})
	}
	for _, rank := range a.others(1) {
		e.send(rank, lodged(rank))
	}
	return func() {
		e.copyRows(rowsAt(to, size, piece{list: a.members[onEdges][a.part]}), lodged(a.part), nil)
		for _, rank := range a.others(-1) {
			e.receive(rank, rowsAt(to, size, piece{list: a.members[onEdges][rank]}), nil)
		}
	}
}
