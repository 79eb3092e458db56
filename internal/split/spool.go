package split

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/internal/safefile"
	"github.com/cube3d/cube3d/internal/spill"
	"github.com/cube3d/cube3d/layout/ingest"
)

// Spool is rows that were parsed once into a scratch file, to be gone over many times.
// Each is the lengths of its two ids, its value, its time, and then the ids.
type Spool struct {
	Rows       int64
	Unweighted bool
	file       *safefile.Scratch
	size       int64
}

const rowHeader = 20

var le = binary.LittleEndian

// NewSpool reads files. Close the result.
func NewSpool(ctx context.Context, opts ingest.Options, paths ...string) (*Spool, error) {
	file, err := safefile.NewScratch(opts.Dataset.TempDir)
	if err != nil {
		return nil, err
	}
	s, w, row := &Spool{file: file}, spill.NewWriter(file, 0, spill.BufferSize(1)), []byte{}
	for i := 0; i < len(paths) && err == nil; i++ {
		err = ingest.Scan(ctx, opts, paths[i], func(r ingest.Row) error {
			if s.Rows > 0 && s.Unweighted != r.Unweighted {
				return fmt.Errorf("only one of %s and an earlier file has values; give them the same columns", paths[i])
			}
			s.Rows, s.Unweighted = s.Rows+1, r.Unweighted
			row = le.AppendUint32(le.AppendUint32(le.AppendUint32(row[:0], uint32(len(r.U))), uint32(len(r.V))), math.Float32bits(r.Value))
			row = append(append(le.AppendUint64(row, math.Float64bits(r.Time)), r.U...), r.V...)
			_, err := w.Write(row)
			return err
		})
	}
	s.size = w.Offset()
	if err = cmp.Or(err, w.Close()); err == nil && s.Rows == 0 {
		err = fmt.Errorf("%s: %w; each line should hold a user, an item and, if there is one, a value", paths[0], ingest.ErrEmpty)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Each calls visit for each row, in order.
func (s *Spool) Each(ctx context.Context, visit func(ingest.Row) error) (err error) {
	r := spill.NewReader(s.file, 0, s.size, spill.BufferSize(1))
	for n := 0; err == nil && !r.Done(); n++ {
		head := r.Next(rowHeader)
		user, item := le.Uint32(head), le.Uint32(head[4:])
		row := ingest.Row{Value: math.Float32frombits(le.Uint32(head[8:])), Time: math.Float64frombits(le.Uint64(head[12:])), Unweighted: s.Unweighted}
		ids := r.Next(int(user + item))
		if row.U, row.V = ids[:user], ids[user:]; n%4096 == 0 {
			err = context.Cause(ctx)
		}
		err = cmp.Or(err, visit(row))
	}
	return cmp.Or(r.Close(), err)
}

// Close frees the scratch file.
func (s *Spool) Close() { s.file.Close() }
