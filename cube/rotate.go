package cube

// A Sink that writes both ends passes blocks of vertices around the processes. In step (a, b),
// part p is sent the sources that part p+a masters and the targets that part p+b masters, runs the
// edges between them, and sends them back. No vertex is in two places at once, so nothing is
// averaged and no update is lost. Where each edge lies with one of its ends' masters, only
// the steps with a or b zero have work.

import (
	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// masteredBy returns the replicas, on one side of a bipartite graph, whose masters are on some part.
func (a *arrangement) masteredBy(side layout.Side, part int) exec.Span {
	r := a.replicas[side]
	if part == a.part {
		return exec.Span{Hi: r.Masters}
	}
	mirrors := r.Group[part][replica.RoleOf(side)]
	return exec.Span{Lo: mirrors.Lo, Hi: mirrors.Hi}
}

// block is masteredBy for the part that is so many further on.
func (a *arrangement) block(side layout.Side, distance int) exec.Span {
	return a.masteredBy(side, (a.part+distance)%a.parts)
}

// sortedRuns cuts a block of targets into runs that are in order of vertex. The masters are in several zones.
func (a *arrangement) sortedRuns(distance int) (runs []exec.Span) {
	if distance > 0 {
		return []exec.Span{a.block(layout.V, distance)}
	}
	for _, zone := range a.replicas[layout.V].Zone {
		runs = append(runs, exec.Span{Lo: zone.Lo, Hi: zone.Hi})
	}
	return runs
}

// stepsWithEdges has a bit for each step in which this part has edges.
func (a *arrangement) stepsWithEdges() []uint32 {
	distanceOf := make([]uint32, len(a.replicas[layout.V].Vertices))
	for distance := range a.parts {
		targets := a.block(layout.V, distance)
		for v := targets.Lo; v < targets.Hi; v++ {
			distanceOf[v] = uint32(distance)
		}
	}
	steps := make([]uint32, (a.parts*a.parts+31)/32)
	targets := mapping.NewWindow(a.local.File, a.local.Edges[layout.U].Neighbors, offsetsStep)
	for distance := range a.parts {
		edges := a.edgesOf(layout.U, a.block(layout.U, distance))
		for at := edges.lo; at < edges.hi; at++ {
			step := distance*a.parts + int(distanceOf[targets.At(at)])
			steps[step/32] |= 1 << (step % 32)
		}
	}
	return steps
}

// planRotation marks the steps in which any part of the layer has edges.
func (e *Engine) planRotation(a *arrangement) error {
	defer e.asControl()()
	var mem mapping.Arena
	defer mem.Close()
	mine := a.stepsWithEdges()
	all, err := e.allToAll(&mem, a.parts, a.rankOfPart, int64(len(mine)), func(int) []uint32 { return mine })
	if err != nil {
		return err
	}
	a.rotation = make([]uint32, len(mine))
	for _, theirs := range all.from {
		for i, bits := range theirs {
			a.rotation[i] |= bits
		}
	}
	return nil
}

func (r *stageRun) rotate(pass *exec.Pass) error {
	a := r.at
	if a.rotation == nil {
		if err := r.e.planRotation(a); err != nil {
			return err
		}
	}
	for step := range a.parts * a.parts {
		if a.rotation[step/32]>>(step%32)&1 == 0 {
			continue
		}
		distances := [2]int{step / a.parts, step % a.parts}
		if err := r.passBlocks(distances, forward); err != nil {
			return err
		}
		sources := a.block(layout.U, distances[layout.U])
		for _, targets := range a.sortedRuns(distances[layout.V]) {
			if err := pass.Between(r.e.mesh.Context(), sources, targets); err != nil {
				return err
			}
		}
		if err := r.passBlocks(distances, backward); err != nil {
			return err
		}
	}
	return nil
}

// passBlocks moves the written variables forward from masters to mirrors, or backward.
func (r *stageRun) passBlocks(distances [2]int, direction int) error {
	a := r.at
	var receives []secondHalf
	for _, u := range r.stage.uses {
		if u.Writes == 0 || distances[u.domain] == 0 {
			continue
		}
		t, err := r.table(u, changing)
		if err != nil {
			return err
		}
		side, distance := layout.Side(u.domain), distances[u.domain]
		to, from := (a.part-distance+a.parts)%a.parts, (a.part+distance)%a.parts
		out := t.pick(served(a.replicas[side], to, zonesOf(side))...)
		in := t.pick(group(a.replicas[side], from, zonesOf(side))...)
		if direction == backward {
			to, from = from, to
			out, in = in, out
		}
		r.e.send(a.rankOfPart(to), out)
		receives = append(receives, func() error { return r.e.receive(a.rankOfPart(from), in, nil) })
	}
	return r.e.finish(receives)
}
