package cube

import "github.com/cube3d/cube3d/internal/cluster/replica"

// address names the other end of a master and its mirror: a part, and a place among the
// pairs that the two parts have in that direction. Both count those alike.
type address struct {
	slot uint32
	part uint16
	// roles are the mirror's.
	roles replica.Roles
}

// directory is a layout of replicas, turned round so that one vertex can be looked up.
type directory struct {
	replicas *replica.Replicas
	// A master's mirrors are from starts[master] up to the next one's start.
	starts  []int
	mirrors []address
	// masters is indexed by replica, less the number of masters.
	masters []address
	// served and held give, for each part, the master and the mirror in each slot.
	served, held [][]uint32
}

func newDirectory(r *replica.Replicas) *directory {
	parts := len(r.Group)
	d := &directory{
		replicas: r,
		starts:   make([]int, r.Masters+2),
		masters:  make([]address, len(r.Vertices)-r.Masters),
		served:   make([][]uint32, parts),
		held:     make([][]uint32, parts),
	}
	eachGroup := func(visit func(part int, roles replica.Roles)) {
		for part := range parts {
			for _, roles := range replica.Zones() {
				visit(part, roles)
			}
		}
	}
	eachGroup(func(part int, roles replica.Roles) {
		for _, master := range r.Served[part][roles] {
			d.starts[master+2]++
		}
		for mirror := r.Group[part][roles].Lo; mirror < r.Group[part][roles].Hi; mirror++ {
			d.masters[mirror-r.Masters] = address{uint32(len(d.held[part])), uint16(part), roles}
			d.held[part] = append(d.held[part], uint32(mirror))
		}
	})
	// The counts lie two places on, so that filling moves each start to its own place.
	for i := 2; i < len(d.starts); i++ {
		d.starts[i] += d.starts[i-1]
	}
	d.mirrors = make([]address, d.starts[r.Masters+1])
	eachGroup(func(part int, roles replica.Roles) {
		for _, master := range r.Served[part][roles] {
			d.mirrors[d.starts[master+1]] = address{uint32(len(d.served[part])), uint16(part), roles}
			d.starts[master+1]++
			d.served[part] = append(d.served[part], master)
		}
	})
	return d
}

func (d *directory) mirrorsOf(master uint32) []address {
	return d.mirrors[d.starts[master]:d.starts[master+1]]
}

func (d *directory) masterOf(mirror uint32) address { return d.masters[int(mirror)-d.replicas.Masters] }

// mirrored is the number of masters that have mirrors. They come first.
func (d *directory) mirrored() int { return d.replicas.Zone[0].Lo }
