package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"runtime"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// parquetReader finds a file's columns as it would those of a text with the same first rows.
type parquetReader struct {
	src  *source
	opts Options
	to   receiver
	file *parquet.File
	// fields are the columns at the top level.
	fields []*parquet.Column
}

func readParquet(ctx context.Context, src *source, opts Options, to receiver) error {
	data, err := src.seekable(opts)
	if err != nil {
		return err
	}
	r := &parquetReader{src: src, opts: opts, to: to}
	var d *dialect
	err = r.guard(func() (err error) {
		r.file, err = parquet.OpenFile(data, data.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		return src.readError(err)
	})
	if err != nil || r.file.NumRows() == 0 {
		return err
	}
	return r.guard(func() error {
		d, err = r.findDialect()
		if d == nil {
			return err
		}
		if !d.inOrder(opts) && d.keys == nil && d.columns.Direction == columns.None {
			return r.readPairs(ctx, d)
		}
		r.opts.share = opts.share.undivided()
		if r.opts.share.empty() {
			return nil
		}
		return r.readAsText(ctx, d)
	})
}

// guard turns a panic of the library, on a damaged file, into an error.
func (r *parquetReader) guard(read func() error) error {
	err := parallel.Guard(read)
	if _, crashed := errors.AsType[runtime.Error](err); crashed {
		return r.src.readError(errors.New("it is not valid Parquet"))
	}
	return err
}

// findDialect also tries the last column as the ids of a wide table, since pandas stores its index there.
func (r *parquetReader) findDialect() (*dialect, error) {
	stored := r.file.Root().Columns()
	last := len(stored) - 1
	if last >= 3 && r.opts.Columns == nil && r.isPandasIndex(stored[last]) {
		trial := *r
		trial.opts.part.first = nil
		trial.fields = slices.Concat(stored[last:], stored[:last])
		if d, err := trial.sniff(); err == nil && d != nil && d.shape == wide {
			r.fields = trial.fields
			return d, nil
		}
	}
	r.fields = stored
	return r.sniff()
}

func (r *parquetReader) isPandasIndex(field *parquet.Column) bool {
	var frame struct {
		Index []string `json:"index_columns"`
	}
	text, _ := r.file.Lookup("pandas")
	// An index that only counts is not stored, and is described by an object.
	return json.Unmarshal([]byte(text), &frame) == nil && slices.Equal(frame.Index, []string{field.Name()})
}

func (r *parquetReader) sniff() (*dialect, error) {
	header := mapped(r.fields, (*parquet.Column).Name)
	rows := make([][]string, min(r.file.NumRows(), sampleRows, int64(max(sampleCells/max(len(header), 1), 3))))
	if first := r.opts.part.first; first != nil && slices.Equal(first.header, header) {
		rows = rows[:1]
	}
	// One column's pages are held at a time.
	for _, field := range r.fields {
		if err := sampleParquetColumn(field, rows); err != nil {
			return nil, r.src.readError(err)
		}
	}
	var text literal.Writer
	text.Row(header)
	for _, row := range rows {
		text.Row(row)
	}
	r.src.decoded = &decoded{
		header: new(true), unit: "row", exact: true, decimal: '.', warnings: func() []string { return nil },
	}
	d, err := sniff(r.src, text.Bytes(), int64(len(rows)) == r.file.NumRows(), r.opts)
	if d == nil {
		return nil, err
	}
	c := d.columns
	for _, at := range []int{c.User, c.Item, c.Value, c.Time} {
		if at >= len(r.fields)+len(d.keys) ||
			at >= 0 && at < len(r.fields) && !plain(r.fields[at]) && (at != c.Item || !c.Lists) {
			return nil, option.Errorf("%s: column %d is missing or nested; choose plain ones with Options.Columns",
				r.src.name, at+1)
		}
	}
	return d, nil
}

// readAsText leaves the columns that are not needed empty.
func (r *parquetReader) readAsText(ctx context.Context, d *dialect) error {
	if need := r.rowBytes(); d.shape != triples && need > budget.Resolve(r.opts.Dataset.Memory) {
		return option.Errorf("%s: reading its %d columns side by side needs about %s of memory; "+
			"raise Options.Memory, or store one pair on each row (pandas' melt)",
			r.src.name, len(r.fields), budget.Format(need))
	}
	from := make([]*parquetColumn, len(r.fields))
	c := d.columns
	for at, field := range r.fields {
		if r.opts.KeepColumns || d.shape != triples ||
			slices.Contains([]int{c.User, c.Item, c.Value, c.Time, c.Direction}, at) {
			from[at] = newParquetColumn(field)
			defer from[at].close()
		}
	}
	var done int64
	next := func(w *literal.Writer) error {
		if done == r.file.NumRows() {
			return io.EOF
		}
		done++
		r.progress(done, r.file.NumRows())
		return writeParquetRow(w, from)
	}
	guarded := func(w *literal.Writer) error { return r.guard(func() error { return next(w) }) }
	r.src.wrap(literal.NewReader(guarded), "Parquet")
	d.start = 0
	return newTableReader(&chunker{src: r.src}, d, r.opts).read(ctx, r.to)
}

func writeParquetRow(w *literal.Writer, from []*parquetColumn) error {
	for _, column := range from {
		text, err := column.nextText()
		if err != nil {
			return err
		}
		w.Cell(text)
	}
	// A row of nulls is a bad one, and not a blank line.
	if w.Blank() {
		w.Spoil(errEmptyID)
	}
	w.End()
	return nil
}

// rowBytes estimates the memory that reading whole rows takes: a page of every column, as stored and as decoded.
func (r *parquetReader) rowBytes() int64 {
	const usualPage, readerBytes = 1 << 20, 20 << 10
	var most int64
	for _, group := range r.file.Metadata().RowGroups {
		var bytes int64
		for _, chunk := range group.Columns {
			stored := min(chunk.MetaData.TotalUncompressedSize, usualPage)
			decoded := min(4*chunk.MetaData.NumValues, usualPage)
			bytes += readerBytes + stored + decoded
		}
		most = max(most, bytes)
	}
	return most
}

// progress is told how many of this process's rows were read.
func (r *parquetReader) progress(done, rows int64) {
	if r.opts.Progress != nil && done%4096 == 1 {
		size := r.opts.share.bytes(r.file.Size())
		r.opts.Progress(scale(done, size, rows), size)
	}
}

// ownRows is the range of this process's row groups.
func (r *parquetReader) ownRows() (first, end int64) {
	if !r.opts.share.partial() {
		return 0, r.file.NumRows()
	}
	sizes := mapped(r.file.RowGroups(), parquet.RowGroup.NumRows)
	var at int64
	for i, group := range r.opts.share.among(sizes) {
		at += sizes[i]
		if group.undivided().empty() {
			continue
		}
		if end == 0 {
			first = at - sizes[i]
		}
		end = at
	}
	return first, end
}
