package spmm

import (
	"fmt"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// Dense is a matrix that can be read in blocks, by many goroutines at once.
type Dense interface {
	Dims() (rows, cols int)
	// ReadBlock fills dst with the elements from (row, col) on.
	ReadBlock(dst linalg.Matrix, row, col int) error
	// ByColumn reports whether tall blocks are cheaper to read than wide ones.
	ByColumn() bool
}

// InMemory presents m as a Dense.
func InMemory(m linalg.Matrix) Dense { return memory{m} }

type memory struct{ m linalg.Matrix }

func (s memory) Dims() (rows, cols int) { return s.m.Rows, s.m.Cols }
func (memory) ByColumn() bool           { return false }

func (s memory) ReadBlock(dst linalg.Matrix, row, col int) error {
	for i := range dst.Rows {
		copy(dst.Row(i), s.m.Row(row + i)[col:])
	}
	return nil
}

// operand is a dense matrix with a row for each vertex of a side.
type operand struct {
	Dense
	name    string
	side    layout.Side
	shape   upps.Shape
	prop    upps.Prop[float32]
	byLayer bool
}

func newOperand(name string, d Dense, side layout.Side) *operand {
	_, cols := d.Dims()
	shape := upps.Layered(cols).Grain(linalg.Lanes)
	return &operand{
		Dense: d, name: name, side: side, shape: shape, prop: upps.VertexProp[float32](name, shape), byLayer: d.ByColumn(),
	}
}

func (o *operand) check(size [2]int) error {
	switch rows, cols := o.Dims(); {
	case rows != size[o.side]:
		return fmt.Errorf("the matrix A is %d x %d, so %s needs %d rows and has %d; give another %[3]s",
			size[layout.U], size[layout.V], o.name, size[o.side], rows)
	case cols < 1:
		return fmt.Errorf("%s has no columns; give it at least one", o.name)
	}
	return nil
}

func (o *operand) load() upps.Step {
	step := upps.Step{Kind: tall.Update[o.side], Op: upps.Op{Name: "load " + o.name, Apply: upps.Stage{
		Writes: vars{o.prop},
		Run:    func(b *upps.Batch) { tall.Read(b, o.prop.In(b), o.ReadBlock) },
	}}}
	if o.byLayer {
		step.Op.Span = upps.PerLayer
	}
	return step
}
