package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/safefile"
	"github.com/cube3d/cube3d/internal/spill"
	"github.com/cube3d/cube3d/layout/ingest"
)

// heldOutRows are test rows, parsed once into a scratch file. Each is the lengths of
// its two ids, its value, and then the ids.
type heldOutRows struct {
	file      *safefile.Scratch
	size      int64
	resources cf.Resources
}

const rowHeader = 12

// testMemory is the part of the budget that measuring takes while the engine is open.
func (a *app) testMemory() int64 {
	return max(budget.Minimum-budget.Reserve, min(a.memory-1<<30, a.memory/4))
}

func (a *app) readHeldOut(ctx context.Context, f *trainFlags) (*heldOutRows, error) {
	opts, err := a.readOptions(&f.input)
	if err != nil {
		return nil, err
	}
	h := &heldOutRows{resources: a.resources()}
	h.resources.Memory = budget.Reserve + a.testMemory()
	if h.file, err = safefile.NewScratch(a.tempDir); err != nil {
		return nil, err
	}
	w, row, le := spill.NewWriter(h.file, 0, spill.BufferSize(1)), []byte{}, binary.LittleEndian
	err = ingest.Scan(ctx, opts, f.test, func(r ingest.Row) error {
		if r.Unweighted && !f.Implicit {
			return fmt.Errorf("%s has no column of ratings; name it with --columns", f.test)
		}
		row = le.AppendUint32(le.AppendUint32(le.AppendUint32(row[:0], uint32(len(r.U))), uint32(len(r.V))), math.Float32bits(r.Value))
		row = append(append(row, r.U...), r.V...)
		_, err := w.Write(row)
		return err
	})
	h.size = w.Offset()
	if err = cmp.Or(err, w.Close()); err == nil && h.size == 0 {
		err = fmt.Errorf("%s has no rows; give --test a file of users, items and values", f.test)
	}
	if err != nil {
		h.close()
		return nil, err
	}
	return h, nil
}

// testMetric names the error that measure returns.
func testMetric(implicit bool) string {
	if implicit {
		return fmt.Sprintf("1-NDCG@%d", defaultTop)
	}
	return "RMSE"
}

func (h *heldOutRows) measure(ctx context.Context, m *cf.Model) (float64, error) {
	opts := cf.EvalOptions{Resources: h.resources}
	if m.Info().Settings.Implicit {
		opts.Top = defaultTop
	}
	e, r, le := cf.NewEvaluator(m, opts), spill.NewReader(h.file, 0, h.size, spill.BufferSize(1)), binary.LittleEndian
	defer e.Discard()
	var err error
	for err == nil && !r.Done() {
		header := r.Next(rowHeader)
		user, item, value := le.Uint32(header), le.Uint32(header[4:]), math.Float32frombits(le.Uint32(header[8:]))
		ids := r.Next(int(user + item))
		err = cmp.Or(e.Add(ids[:user], ids[user:], value), ctx.Err())
	}
	if err := cmp.Or(r.Close(), err); err != nil {
		return 0, err
	}
	metrics, err := e.Metrics(ctx)
	if metrics.Ranking != nil {
		return 1 - metrics.Ranking.NDCG, err
	}
	return metrics.RMSE, err
}

func (h *heldOutRows) close() { h.file.Close() }
