package listing

import (
	"cmp"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"
)

// groupCells is the size of a group of rows, which is held in memory.
const groupCells = 1 << 18

type parquetWriter struct {
	out *parquet.GenericWriter[struct{}]
	row parquet.Row
	err error
}

// orderedGroup keeps its fields in order, where a parquet.Group sorts them by name.
type orderedGroup struct {
	parquet.Group
	place map[string]int
}

func (g orderedGroup) Fields() []parquet.Field {
	return slices.SortedFunc(slices.Values(g.Group.Fields()), func(a, b parquet.Field) int {
		return g.place[a.Name()] - g.place[b.Name()]
	})
}

func newParquetWriter(out io.Writer, columns []Column) *parquetWriter {
	types := map[kind]parquet.Node{
		text: parquet.String(), whole: parquet.Int(64), single: parquet.Leaf(parquet.FloatType),
		double: parquet.Leaf(parquet.DoubleType),
	}
	group := orderedGroup{parquet.Group{}, map[string]int{}}
	for i, c := range columns {
		group.Group[c.Name] = types[c.kind]
		group.place[c.Name] = i
	}
	rows := max(groupCells/len(columns), 16)
	return &parquetWriter{out: parquet.NewGenericWriter[struct{}](out, parquet.NewSchema("rows", group),
		parquet.Compression(&parquet.Snappy),
		parquet.MaxRowsPerRowGroup(int64(rows)), parquet.PageBufferSize(min(8*rows, 256<<10)))}
}

func (w *parquetWriter) add(v parquet.Value) Writer {
	w.row = append(w.row, v.Level(0, 0, len(w.row)))
	return w
}

func (w *parquetWriter) Text(s string) Writer {
	w.err = cmp.Or(w.err, checkUTF8(s))
	return w.add(parquet.ByteArrayValue([]byte(s)))
}

func (w *parquetWriter) Int(n int) Writer        { return w.add(parquet.Int64Value(int64(n))) }
func (w *parquetWriter) Float(v float64) Writer  { return w.add(parquet.FloatValue(float32(v))) }
func (w *parquetWriter) Number(v float64) Writer { return w.add(parquet.DoubleValue(v)) }

func (w *parquetWriter) End() error {
	_, err := w.out.WriteRows([]parquet.Row{w.row})
	w.row = w.row[:0]
	return cmp.Or(w.err, err)
}

func (w *parquetWriter) Close() error { return w.out.Close() }

func (w *parquetWriter) Prepare(fill func(Writer) error) func() error {
	return func() error { return fill(w) }
}
