package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime"

	"github.com/parquet-go/parquet-go"

	"github.com/cube3d/cube3d/internal/parallel"
)

// parquetRow fills a row from its user, item, value and time, of which the last two may have no column.
func parquetRow(row *Row, from [4]*parquetColumn, v [4]parquet.Value) (err error) {
	if row.U, err = from[0].id(v[0]); err == nil {
		row.V, err = from[1].id(v[1])
	}
	if c := from[2]; c != nil && err == nil {
		n, ok := c.number(v[2])
		switch row.Value = float32(n); {
		case v[2].IsNull():
			err = errors.New("is null")
		case !ok:
			row.Value, err = parseValue(v[2].ByteArray(), 0)
		case !(math.Abs(n) <= math.MaxFloat32):
			err = errNotFinite
		}
		if err != nil {
			return fmt.Errorf("the value in %q %w", c.Name(), err)
		}
	}
	if c, ok := from[3], false; c != nil && err == nil {
		if row.Time, ok = c.number(v[3]); !ok {
			row.Time, err = parseTime(v[3].ByteArray())
		}
	}
	return err
}

// chooseParquetColumns goes by the rules for a header, with a row that stands for the columns' types.
func chooseParquetColumns(all []*parquet.Column, opts Options) (at [4]int, note string, err error) {
	header := mapped(all, (*parquet.Column).Name)
	types := mapped(all, func(c *parquet.Column) string {
		if !c.Leaf() || c.Repeated() || !isNumber(c.Type()) {
			return "text"
		}
		return "1"
	})
	s := &sample{rows: []sampleRow{{cells: types}}, width: len(all)}
	c, err := chooseColumns(header, s, opts)
	if at = [4]int{c.user, c.item, c.value, -1}; err == nil && opts.Time != "" {
		at[3], err = timeColumn(header, s, c, opts.Time)
	}
	for _, i := range at {
		if err == nil && (i >= len(all) || i >= 0 && (!all[i].Leaf() || all[i].Repeated())) {
			err = fmt.Errorf("column %d is missing or nested; choose plain ones with --columns", i+1)
		}
	}
	return at, c.describe(header, opts.Dataset.Graph), err
}

func readParquet(ctx context.Context, src *source, opts Options, to receiver) error {
	file, err := src.seekable(opts)
	if err != nil {
		return err
	}
	r := &parquetReader{src: src, opts: opts, to: to, size: file.Size()}
	// The library may panic on a damaged file.
	if err := parallel.Guard(func() error { return r.read(ctx, file) }); err != nil || r.failure != nil {
		if _, crashed := errors.AsType[runtime.Error](err); crashed {
			err = errors.New("it is not valid Parquet")
		}
		return cmp.Or(r.failure, src.readError(err))
	}
	opts.noteSkipped(ctx, r.bad, r.firstBad)
	return opts.noteRead(ctx, src, r.rows-r.bad, nil, "Parquet", r.note)
}

type parquetReader struct {
	src             *source
	opts            Options
	to              receiver
	size, rows, bad int64
	note            string
	// failure is one that is not the file's damage.
	failure, firstBad error
}

func (r *parquetReader) read(ctx context.Context, file *io.SectionReader) error {
	f, err := parquet.OpenFile(file, r.size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true), parquet.ReadBufferSize(64<<10))
	if err != nil || f.NumRows() == 0 {
		return err
	}
	at, note, err := chooseParquetColumns(f.Root().Columns(), r.opts)
	if r.note = note; err != nil {
		r.failure = fmt.Errorf("%s: %w", r.src.name, err)
	} else if r.opts.Time != "" && at[3] < 0 {
		r.failure = errNoTimes(r.src.name)
	}
	var from [4]*parquetColumn
	for k, i := range at {
		if i >= 0 && r.failure == nil {
			from[k] = newParquetColumn(f.Root().Columns()[i])
			defer from[k].close()
		}
	}
	for r.rows = 0; r.rows < f.NumRows() && r.failure == nil; r.rows++ {
		var values [4]parquet.Value
		for k, c := range from {
			if c != nil && err == nil {
				values[k], err = c.next()
			}
		}
		if err != nil {
			return err
		}
		if r.take(from, values); r.rows%4096 == 0 {
			if r.failure = cmp.Or(r.failure, context.Cause(ctx)); r.opts.Progress != nil {
				r.opts.Progress(int64(float64(r.size)*float64(r.rows+1)/float64(f.NumRows())), r.size)
			}
		}
	}
	return nil
}

func (r *parquetReader) take(from [4]*parquetColumn, values [4]parquet.Value) {
	row := Row{Value: 1, Unweighted: from[2] == nil, Line: r.rows + 1}
	err := parquetRow(&row, from, values)
	if err == nil {
		r.failure = r.to.row(row)
		return
	}
	if r.bad++; r.firstBad == nil {
		r.firstBad = fmt.Errorf("%s: row %d: %w", r.src.name, row.Line, err)
	}
	if !r.opts.SkipBadRows {
		r.failure = fmt.Errorf("%w; fix the row or pass --skip-bad-rows", r.firstBad)
	}
}
