package cost

import "github.com/cube3d/cube3d/internal/store/cast"

// Traffic is bytes read from files, written to them, and sent to other processes.
type Traffic struct {
	Read, Written, Sent int64
}

// Total is all the bytes moved.
func (t Traffic) Total() int64 { return t.Read + t.Written + t.Sent }

// Plus returns t with n times u added.
func (t Traffic) Plus(n int64, u Traffic) Traffic {
	add := func(to, each int64) int64 { return cast.Count(float64(to) + float64(n)*float64(each)) }
	return Traffic{add(t.Read, u.Read), add(t.Written, u.Written), add(t.Sent, u.Sent)}
}

// Usage is what all the calls of one operation have taken.
type Usage struct {
	// Operation is the method and the Op's name, as in "Push cg".
	Operation string
	Calls     int
	// Seconds is this process's time.
	Seconds float64
	// Grid is the P of the last call, and 1 on a cluster.
	Grid int
	// Traffic counts, in one process, the bytes read from and written to files, mapped ones
	// included. The page cache may keep some of them from reaching the disk. It leaves out the
	// cutting of a grid, which happens once. On a cluster it counts the bytes of vertices and
	// edges that all processes sent.
	Traffic Traffic
	// Control counts what a cluster sent for global sums, and to arrange the graph.
	Control int64
	// Edges says how the last call read the edges out of core. It is empty if it did not.
	Edges EdgeAccess
}

// EdgeAccess is a way to read edges that do not fit in memory.
type EdgeAccess string

// The ways.
const (
	// EdgesInWindows are mapped a few megabytes at a time.
	EdgesInWindows EdgeAccess = "windows"
	// EdgesInBuffers are copied, where the budget has no room for windows, or where those are slower.
	EdgesInBuffers EdgeAccess = "buffers"
)
