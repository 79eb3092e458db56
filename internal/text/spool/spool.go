// Package spool parses rows once into a scratch file, to be gone over many times.
package spool

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest"
)

// Spool holds rows. Each is the lengths of its two ids and of its cells, its value, its time, the ids, and the cells.
type Spool struct {
	Rows       int64
	Unweighted bool
	// Names are those of the columns, if the rows have their Record.
	Names []string

	file *safefile.Scratch
	size int64
	// earliest and latest bound the times. notUnix is set if one is no Unix time, in any unit.
	earliest, latest float64
	notUnix          bool
}

const rowHeader = 24

var le = binary.LittleEndian

// New reads files. Close the result.
func New(ctx context.Context, opts ingest.Options, paths ...string) (*Spool, error) {
	file, err := safefile.NewScratch(opts.Dataset.TempDir)
	if err != nil {
		return nil, err
	}
	s := &Spool{file: file, earliest: math.Inf(1)}
	w := spill.NewWriter(file, 0, spill.BufferSize(1))
	var row, cells []byte
	for i := 0; i < len(paths) && err == nil; i++ {
		err = ingest.Scan(ctx, opts, paths[i], func(r ingest.Row) error {
			if err := s.admit(r, paths[i]); err != nil {
				return err
			}
			cells = appendCells(cells[:0], r.Record)
			row = appendRow(row[:0], r, cells)
			_, err := w.Write(row)
			return err
		})
	}
	s.size = w.Offset()
	err = cmp.Or(err, w.Close())
	if err == nil && s.Rows == 0 {
		err = fmt.Errorf("%s: %w; each line should hold a user, an item and, if there is one, a value",
			paths[0], ingest.ErrEmpty)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// admit counts a row, if it has the columns of the earlier ones.
func (s *Spool) admit(r ingest.Row, path string) error {
	var names []string
	if r.Record != nil {
		names = r.Record.Names
	}
	switch {
	case s.Rows == 0:
		s.Unweighted = r.Unweighted
		s.Names = slices.Clone(names)
	case s.Unweighted != r.Unweighted:
		return fmt.Errorf("only one of %s and an earlier file has values; give them the same columns", path)
	case !slices.Equal(s.Names, names):
		return option.Errorf("%s has the columns %.200q, which an earlier file has not; "+
			"give them the same, or leave out Options.KeepColumns", path, strings.Join(names, ","))
	}
	if r.Record != nil && len(r.Record.Cells) > len(names) {
		return fmt.Errorf("%s:%d: the row has more columns than the first ones; give the file a header that names them all",
			path, r.Line)
	}
	s.Rows++
	if !s.notUnix {
		s.earliest = min(s.earliest, r.Time)
		s.latest = max(s.latest, r.Time)
		s.notUnix = !cell.UnixTime(r.Time)
	}
	return nil
}

// MixedUnits reports Unix times in several units, such as seconds and milliseconds. Each gives them all in seconds.
func (s *Spool) MixedUnits() bool { return !s.notUnix && s.latest > 100*s.earliest }

func appendCells(to []byte, r *ingest.Record) []byte {
	for i := 0; r != nil && i < len(r.Cells); i++ {
		to = le.AppendUint32(to, uint32(len(r.Cells[i])))
		to = append(to, r.Cells[i]...)
	}
	return to
}

func appendRow(to []byte, r ingest.Row, cells []byte) []byte {
	to = le.AppendUint32(to, uint32(len(r.U)))
	to = le.AppendUint32(to, uint32(len(r.V)))
	to = le.AppendUint32(to, uint32(len(cells)))
	to = le.AppendUint32(to, math.Float32bits(r.Value))
	to = le.AppendUint64(to, math.Float64bits(r.Time))
	return append(append(append(to, r.U...), r.V...), cells...)
}

// Each calls visit for each row, in order.
func (s *Spool) Each(ctx context.Context, visit func(ingest.Row) error) (err error) {
	r := spill.NewReader(s.file, 0, s.size, spill.BufferSize(1))
	record, mixed := &ingest.Record{Names: s.Names}, s.MixedUnits()
	for n := 0; err == nil && !r.Done(); n++ {
		head := r.Next(rowHeader)
		user := le.Uint32(head)
		item := le.Uint32(head[4:])
		cells := le.Uint32(head[8:])
		row := ingest.Row{
			Value: math.Float32frombits(le.Uint32(head[12:])), Time: math.Float64frombits(le.Uint64(head[16:])),
			Unweighted: s.Unweighted,
		}
		rest := r.Next(int(user + item + cells))
		row.U = rest[:user]
		row.V = rest[user : user+item]
		if s.Names != nil {
			record.Cells, row.Record = splitCells(record.Cells[:0], rest[user+item:]), record
		}
		if mixed {
			row.Time = cell.UnixSeconds(row.Time)
		}
		if n%4096 == 0 {
			err = context.Cause(ctx)
		}
		err = cmp.Or(err, visit(row))
	}
	return cmp.Or(r.Close(), err)
}

func splitCells(to [][]byte, cells []byte) [][]byte {
	for len(cells) >= 4 {
		end := 4 + le.Uint32(cells)
		to = append(to, cells[4:end])
		cells = cells[end:]
	}
	return to
}

// Close frees the scratch file.
func (s *Spool) Close() { s.file.Close() }
