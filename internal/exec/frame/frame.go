package frame

import (
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// Stage is a set of an operation's two kernels.
type Stage uint8

// The stages.
const (
	Gather Stage = 1 << iota
	Apply
)

// Axis says how a view's rows line up with a batch.
type Axis uint8

// The axes.
const (
	ByVertex Axis = iota // a row for each vertex of the task
	ByEdge               // a row for each edge of the task
	ByBatch              // a row for each vertex of the current batch only
	Far                  // a row for each possible neighbour
	axes
)

// View is the part of a variable that a task may touch.
type View struct {
	Spec   *Spec
	Axis   Axis
	Stages Stage // the kernels that declared it
	// Data has the rows. For a set at far ends it has a bit for each vertex, and First is that of row 0.
	Data []byte
	// First and Width give the elements that each row holds.
	First, Width int
}

// Task is a run of vertices and edges that an engine has brought together.
// Batches are cut from it.
type Task struct {
	Side layout.Side
	Hop  int
	// Vertex numbers the first vertex, and FarVertex the first row of far views.
	Vertex, FarVertex int
	FarRows           int
	// Vertices and FarVertices number them instead, where they are not consecutive.
	Vertices, FarVertices []uint32
	// Offsets has an entry for each vertex and one more. Only differences count.
	// It is nil when there are no edges, or no vertices.
	Offsets   []uint64
	Neighbors []uint32
	Views     []View
	Sums      []float64
	// Outbox is set while Scatter runs.
	Outbox *Outbox
}

// Outbox is what one task of a Scatter sends, by the rows of far ends.
type Outbox struct {
	// Set and Inbox are the operation's. Inbox may be nil.
	Set, Inbox *Spec
	// Reached get no value. To get one of Rows each.
	Reached, To []uint32
	Rows        []byte
}

// Outbox panics unless a Scatter is running that may send to s.
func (f *Frame) Outbox(s *Spec) *Outbox {
	out := f.task.Outbox
	if out == nil || s == nil || s != out.Set && s != out.Inbox {
		panic(errors.New("only Scatter sends, and only to its operation's To and Acc"))
	}
	return out
}

// Frame is what an upps.Batch really is. Its fields are unexported so that the
// public type, which is defined from it, shows none.
type Frame struct {
	task         Task
	stage        Stage
	round        int
	start, count [axes]int
	offsets      []uint64
	scratch      mapping.Region
}

// Task returns the frame's task, for the engine to fill.
func (f *Frame) Task() *Task { return &f.task }

// SelectVertices makes the task's vertices lo up to hi, and their edges, the batch.
func (f *Frame) SelectVertices(lo, hi int) {
	f.start = [axes]int{ByVertex: lo}
	f.count = [axes]int{ByVertex: hi - lo, ByBatch: hi - lo, Far: f.task.FarRows}
	f.offsets = nil
	if all := f.task.Offsets; all != nil {
		f.offsets = all[lo : hi+1]
		f.start[ByEdge] = int(all[lo] - all[0])
		f.count[ByEdge] = int(all[hi] - all[lo])
	}
}

// SelectEdges makes the task's first n edges, without vertices, the batch.
func (f *Frame) SelectEdges(n int) {
	f.start = [axes]int{}
	f.count = [axes]int{ByEdge: n}
	f.offsets = nil
}

// Enter says which kernel is about to see the batch.
func (f *Frame) Enter(stage Stage, round int) { f.stage, f.round = stage, round }

// Round is the one given to Enter.
func (f *Frame) Round() int { return f.round }

// Span returns the batch's place along an axis of the task.
func (f *Frame) Span(axis Axis) (start, count int) { return f.start[axis], f.count[axis] }

// Edges returns where vertex i's edges lie among the batch's.
func (f *Frame) Edges(i int) (lo, hi int) {
	return int(f.offsets[i] - f.offsets[0]), int(f.offsets[i+1] - f.offsets[0])
}

// View finds a variable, and panics if the running kernel did not declare it.
func (f *Frame) View(s *Spec, far bool) *View {
	for i := range f.task.Views {
		if v := &f.task.Views[i]; v.Spec == s && (v.Axis == Far) == far && v.Stages&f.stage != 0 {
			if f.stage == Gather|Apply && s.Temporary() {
				panic(fmt.Errorf("its AllRounds uses %q, which is for the rounds; use Batch.Scratch", s.Name))
			}
			return v
		}
	}
	panic(undeclared(s, far, f.task.Outbox != nil))
}

// Rows returns the batch's part of a view.
func (f *Frame) Rows(v *View) []byte {
	size := v.Width * v.Spec.ElemSize
	return v.Data[f.start[v.Axis]*size:][:f.count[v.Axis]*size]
}

func undeclared(s *Spec, far, inScatter bool) error {
	switch {
	case s == nil:
		return errors.New("a kernel uses a variable that was never made")
	case inScatter && far:
		return fmt.Errorf("its Scatter reads %q at the receivers; list it in Gather.Reads, or use In for the senders'",
			s.Name)
	case inScatter:
		return fmt.Errorf("its Scatter reads %q; list a property of the senders in Op.Far, and one of edges in Gather",
			s.Name)
	case s.IsInbox() && !far:
		return fmt.Errorf("a kernel uses the inbox %q; list it in Op.Acc to add to it, or in an update's Writes", s.Name)
	case far:
		return fmt.Errorf("a kernel reads %q at its neighbours; only Gather may, and Op.Far must list it", s.Name)
	}
	return fmt.Errorf("a kernel uses %q; list it in that stage's Reads or Writes", s.Name)
}

// Scratch returns n values that belong to this frame until Close.
func (f *Frame) Scratch(n int) []float32 {
	if 4*n > len(f.scratch.Bytes) {
		f.scratch.Close()
		// Whole pages are aligned even on the heap.
		region, err := mapping.Alloc((4*n + 4095) &^ 4095)
		if err != nil {
			panic(err)
		}
		f.scratch = region
	}
	return cast.Slice[float32](f.scratch.Bytes[:4*n])
}

// ScratchBytes is the memory that Scratch has taken.
func (f *Frame) ScratchBytes() int { return len(f.scratch.Bytes) }

// Close frees that memory. The frame stays usable.
func (f *Frame) Close() { f.scratch.Close() }
