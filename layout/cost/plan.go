package cost

import (
	"cmp"
	"runtime"
	"slices"
)

// Machine is the hardware that one process has. A zero field takes its value from
// the reference machine of docs/choosing-layers.md.
type Machine struct {
	// Cores is less than 1 where processes take turns. The default is this machine's.
	Cores float64 `json:"cores"`
	// Speed is that of one core's kernels, as a multiple of the reference's.
	Speed float64 `json:"speed"`
	// Memory is all that the process and the page cache have between them. By
	// default, nothing is expected of the page cache.
	Memory int64 `json:"memory_bytes"`
	// The rates are in bytes a second. Network is that of one link, each way.
	DiskRead  float64 `json:"disk_read_rate"`
	DiskWrite float64 `json:"disk_write_rate"`
	Network   float64 `json:"network_rate"`
}

// WithDefaults fills in the zero fields.
func (m Machine) WithDefaults() Machine {
	m.Cores = cmp.Or(m.Cores, float64(runtime.GOMAXPROCS(0)))
	m.Speed = cmp.Or(m.Speed, 1)
	m.DiskRead = cmp.Or(m.DiskRead, 2e9)
	m.DiskWrite = cmp.Or(m.DiskWrite, 1.2e9)
	m.Network = cmp.Or(m.Network, 1.25e9)
	return m
}

// Estimate says how a program would run at one layer count. Unless noted, its
// figures are for one iteration after the first, or for the only one.
type Estimate struct {
	Layers int
	// Grid is the largest P that an iteration uses.
	Grid      int
	OutOfCore bool
	// Replication is λ within a layer, and 1 in a single process.
	Replication float64

	// First is the traffic of the first iteration, and Later that of each other one.
	First, Later Traffic
	// Layering is the part of Later that layers add to: the edges on a disk, or what
	// crosses between layers on a network. The rest is the part that they cut.
	Layering int64
	// Seconds is the whole time, and Waiting the part spent on the disk or the network.
	Seconds, Waiting float64
	// Start is the time that a cluster takes before its first iteration, to share out the edges and
	// run the program's setup. Each layer needs all the edges, so it grows with their number.
	Start float64

	// Memory is one process's peak over the whole run, and Scratch its disk space.
	Memory, Scratch int64
	// VertexMemory is the part of a single process's budget that is left for
	// vertices: the M of the paper's equations.
	VertexMemory int64
	// Limit says why the program cannot run this way, and is nil if it can. The other
	// figures then suppose that the limit was lifted.
	Limit error
}

// Plan has an estimate for each layer count that is worth trying, in rising order.
type Plan []Estimate

// Best returns the fastest estimate that has no Limit or, if all have one, the
// one that needs the least memory.
func (p Plan) Best() Estimate {
	return slices.MinFunc(p, func(a, b Estimate) int {
		switch {
		case a.Limit == nil && b.Limit == nil:
			return cmp.Compare(a.Seconds, b.Seconds)
		case a.Limit == nil:
			return -1
		case b.Limit == nil:
			return 1
		}
		return cmp.Compare(a.Memory, b.Memory)
	})
}
