package gas

import (
	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/engine"
)

// address names the other end of a master and its mirror: a part, and a place among the
// pairs that the two parts have in that direction. Both count those alike.
type address struct {
	slot uint32
	part uint16
	// edges are those that the mirror has.
	edges Direction
}

// directory is an engine's replica layout, turned round so that one vertex can be looked up.
type directory struct {
	masters int
	// A master's mirrors are from starts[master] up to the next one's start.
	starts  []int
	mirrors []address
	// owners is indexed by replica, less masters.
	owners []address
	// served and held give, for each part, the master and the mirror in each slot.
	served, held [][]uint32
}

func newDirectory(p *engine.Part) *directory {
	d := &directory{masters: p.Masters, served: make([][]uint32, p.Size), held: make([][]uint32, p.Size)}
	if p.Size == 1 {
		return d
	}
	d.starts, d.owners = make([]int, p.Masters+2), make([]address, p.Count-p.Masters)
	each := func(visit func(part int, roles replica.Roles)) {
		for part := range p.Size {
			for _, roles := range replica.Zones() {
				visit(part, roles)
			}
		}
	}
	each(func(part int, roles replica.Roles) {
		for _, master := range p.Replicas.Served[part][roles] {
			d.starts[master+2]++
		}
		for run := p.Replicas.Group[part][roles]; run.Lo < run.Hi; run.Lo++ {
			d.owners[run.Lo-p.Masters] = address{uint32(len(d.held[part])), uint16(part), Direction(roles)}
			d.held[part] = append(d.held[part], uint32(run.Lo))
		}
	})
	for i := 2; i < len(d.starts); i++ {
		d.starts[i] += d.starts[i-1]
	}
	d.mirrors = make([]address, d.starts[p.Masters+1])
	each(func(part int, roles replica.Roles) {
		for _, master := range p.Replicas.Served[part][roles] {
			d.mirrors[d.starts[master+1]] = address{uint32(len(d.served[part])), uint16(part), Direction(roles)}
			d.starts[master+1]++
			d.served[part] = append(d.served[part], master)
		}
	})
	return d
}

// of lists a master's mirrors.
func (d *directory) of(master uint32) []address {
	if d.starts == nil {
		return nil
	}
	return d.mirrors[d.starts[master]:d.starts[master+1]]
}

func (d *directory) owner(mirror uint32) address { return d.owners[int(mirror)-d.masters] }

// has reports whether a mirror has any such edges.
func (d *directory) has(mirror uint32, edges Direction) bool { return d.owner(mirror).edges&edges != 0 }
