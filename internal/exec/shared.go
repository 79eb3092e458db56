package exec

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/layout"
)

// Access says what the caller of [Executor.Rows] will do with them.
type Access struct{ Read, Write bool }

// Rows is the layer of a variable that a part holds, in memory or in a file.
type Rows struct{ column *column }

// Rows returns a variable for an exchange. Those of edges are in the order of their ends on the given side.
// They last until the executor next makes a table, or writes the edges in another order.
func (x *Executor) Rows(
	ctx context.Context, part *Part, spec *frame.Spec, onEdges bool, side layout.Side, a Access,
) (Rows, error) {
	at := part.vertices(spec, side)
	if onEdges {
		at = place{spec, order{part: part, near: side, chunks: 1}}
	}
	p := x.planner
	var s schedule
	p.require(&s, at, a.Read)
	if a.Write {
		p.keepOnly(at)
	}
	if p.OutOfCore && len(s.fresh) > 0 {
		x.FreeBuffers()
		p.verticesInFiles = p.verticesInFiles || p.residentBytes()+p.reorderMemory() > p.room()
	}
	if err := x.provide(ctx, &s); err != nil {
		return Rows{}, err
	}
	return Rows{x.tables[at][0]}, nil
}

// Memory returns the rows, unless they are in a file.
func (r Rows) Memory() (data []byte, inMemory bool) { return r.column.memory, r.column.file == nil }

// Size is in bytes.
func (r Rows) Size() int { return r.column.rows * r.column.rowBytes }

// Read takes some bytes of rows that are in a file. It may be called concurrently.
func (r Rows) Read(buf []byte, at int) error { return r.column.readAt(buf, at) }

// Write is the reverse of Read.
func (r Rows) Write(buf []byte, at int) error {
	_, err := r.column.WriteAt(buf, int64(at))
	return err
}

// LoadVertices brings every variable of vertices into memory, with those that an operation on sets will make.
func (x *Executor) LoadVertices(ctx context.Context, part *Part, plan *engine.Plan) error {
	if !x.planner.OutOfCore {
		return nil
	}
	s, err := x.planner.schedule(part, plan, plan.Passes(part.Layers))
	if err != nil {
		return err
	}
	if err := x.provide(ctx, s); err != nil || !x.planner.verticesInFiles {
		return err
	}
	return x.NoRoomForVertices()
}

// NoRoomForVertices is the refusal of work that needs them all in memory.
func (x *Executor) NoRoomForVertices() error {
	trial := x.planner.clone()
	trial.verticesInFiles = false
	need := trial.budgetFor(trial.residentBytes() + trial.threadShare())
	return budget.TooSmall{Limit: trial.Memory, Need: max(need, trial.Memory+1<<20)}
}

// Chunks is the grid that a pass would take if it began now.
func (x *Executor) Chunks(part *Part, plan *engine.Plan, pass engine.Pass) (int, error) {
	s, err := x.planner.clone().schedule(part, plan, []engine.Pass{pass})
	if err != nil {
		return 0, err
	}
	return s.order.chunks, nil
}

// Room is the memory that is free once the buffers are.
func (x *Executor) Room() int64 { return x.planner.room() - x.planner.residentBytes() }

// Lend sets some bytes aside for the program, if they are at most a third of the room that the budget leaves
// for data. That does not depend on what the executor holds. A negative number takes them back.
func (x *Executor) Lend(bytes int64) bool {
	if bytes > x.planner.room()/3 {
		return false
	}
	if x.planner.OutOfCore {
		x.FreeBuffers()
	}
	x.planner.lent += bytes
	return true
}
