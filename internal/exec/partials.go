package exec

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
)

// Partials holds the accumulators and the State of vertices whose edges do not all come in one
// task: those of a giant, of a chunk of the grid, or of a master with mirrors.
type Partials struct {
	vars []variable
	// rows is nil for a variable that is not a temporary.
	rows [][]byte
}

func (p *Pass) hasPartials(v *variable) bool { return !v.stored && p.plan.Kind == engine.Aggregate }

func (p *Pass) partialBytes(rows int) (n int) {
	for i := range p.vars {
		if v := &p.vars[i]; p.hasPartials(v) {
			n += lines(rows * v.rowBytes)
		}
	}
	return n
}

// splitBytes is the memory that splitRows takes.
func (p *Pass) splitBytes(rows int) int {
	return p.holdBytes(frame.ByVertex, rows) + p.partialBytes(rows)
}

func (p *Pass) takePartials(from *slab, rows int) *Partials {
	partials := &Partials{vars: p.vars, rows: make([][]byte, len(p.vars))}
	for i := range p.vars {
		if v := &p.vars[i]; p.hasPartials(v) {
			partials.rows[i] = from.take(rows * v.rowBytes)
		}
	}
	return partials
}

// PartialRows is how many vertices NewPartials may be asked for. On a grid of one chunk, the caller has set aside
// so many bytes for them. On a finer one, they take the place of a near chunk.
func (p *Pass) PartialRows(setAside int) int {
	if p.Chunks() > 1 {
		_, rows := p.grid.Near(0)
		return rows
	}
	var rowBytes int
	for i := range p.vars {
		if v := &p.vars[i]; p.hasPartials(v) {
			rowBytes += v.rowBytes
		}
	}
	return max(setAside/max(rowBytes, 1), 1)
}

// NewPartials returns room for so many vertices, which lasts until the next call.
func (p *Pass) NewPartials(rows int) (*Partials, error) {
	need := p.partialBytes(rows)
	if p.Chunks() > 1 {
		p.x.held.free() // An earlier pass may have had a near chunk in it.
	} else if need > p.x.kept.size() && !p.x.planner.OutOfCore {
		need += need / 4 // The next call may want a little more.
	}
	if err := p.x.kept.reset(need); err != nil {
		return nil, err
	}
	return p.takePartials(&p.x.kept, rows), nil
}

// BeginRound resets the accumulators and, in the first round, the State.
func (s *Partials) BeginRound(round int) {
	for i, rows := range s.rows {
		if spec := s.vars[i].Spec; rows != nil && (round == 0 || spec.Class == frame.Accumulator) {
			spec.Init(rows)
		}
	}
}

// Rows returns those of one temporary.
func (s *Partials) Rows(spec *frame.Spec) []byte {
	return s.rows[slices.IndexFunc(s.vars, func(v variable) bool { return v.Spec == spec })]
}
