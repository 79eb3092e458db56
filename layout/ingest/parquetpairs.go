package ingest

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// parquetPair is the columns that give a row. Its value and time may be nil.
type parquetPair struct{ user, item, value, time *parquetColumn }

func (r *parquetReader) readPairs(ctx context.Context, d *dialect) error {
	if err := d.begin(r.src, r.opts, r.to); err != nil {
		return err
	}
	open := func(at int) *parquetColumn {
		if at == columns.None {
			return nil
		}
		return newParquetColumn(r.fields[at])
	}
	from := parquetPair{
		user: open(d.columns.User), item: open(d.columns.Item), value: open(d.columns.Value), time: open(d.columns.Time),
	}
	defer from.close()
	first, end := r.ownRows()
	if err := from.seek(first); err != nil {
		return r.src.readError(err)
	}
	row := Row{Value: 1, Unweighted: from.value == nil}
	var found tally
	for row.Line = first + 1; row.Line <= end; row.Line++ {
		err := from.refill()
		if err != nil {
			return r.src.readError(err)
		}
		if fault := from.take(&row, d); fault == nil {
			err = r.to.row(row)
		} else {
			found.Bad++
			if found.Bad == 1 {
				found.FirstBad = fmt.Sprintf("%s: %v", r.src.place(row.Line), fault)
			}
		}
		if found.Bad > 0 && !r.opts.SkipBadRows {
			return option.Errorf("%w; fix the row or pass Options.SkipBadRows", found.firstBad())
		}
		if done := row.Line - first; err == nil && done%4096 == 1 {
			r.progress(done, end-first)
			err = context.Cause(ctx)
		}
		if err != nil {
			return err
		}
	}
	return r.opts.share.whenRead(found, func(all tally) error {
		r.opts.warn(ctx, r.src.name, d.warnings...)
		r.opts.noteSkipped(ctx, all.Bad, all.firstBad())
		notes := append([]string{"Parquet"}, d.describe(r.opts)...)
		return r.opts.noteRead(ctx, r.src, r.file.NumRows()-all.Bad, nil, notes...)
	})
}

// seek goes to the start of a row group.
func (p *parquetPair) seek(row int64) error {
	for _, c := range [...]*parquetColumn{p.user, p.item, p.value, p.time} {
		if c != nil && row > 0 {
			if err := c.pages.SeekToRow(row); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *parquetPair) close() {
	p.user.close()
	p.item.close()
	p.value.close()
	p.time.close()
}

// refill makes a value ready in each column.
func (p *parquetPair) refill() error {
	for _, c := range [...]*parquetColumn{p.user, p.item, p.value, p.time} {
		if c != nil && c.drained() {
			if err := c.mustRefill(); err != nil {
				return err
			}
		}
	}
	return nil
}

// take moves every column on by a row, even if the row is bad.
func (p *parquetPair) take(row *Row, d *dialect) error {
	var userErr, itemErr, valueErr, timeErr error
	row.U, userErr = p.user.id(p.user.take())
	row.V, itemErr = p.item.id(p.item.take())
	if p.value != nil {
		row.Value, valueErr = p.value.value(p.value.take(), d)
	}
	if p.time != nil {
		row.Time, timeErr = p.time.time(p.time.take())
	}
	if userErr == nil && itemErr == nil && valueErr == nil {
		return timeErr
	}
	return cmp.Or(userErr, itemErr, valueErr)
}
