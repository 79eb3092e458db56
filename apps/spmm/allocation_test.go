package spmm_test

import (
	"testing"

	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

func TestAProductAllocatesNothingForEachRow(t *testing.T) {
	const rows = 20_000
	offsets, columns := []int{0}, []int{}
	for i := range rows {
		columns = append(columns, i, i*i%rows)
		offsets = append(offsets, len(columns))
	}
	d, err := spmm.FromCSR(t.Context(), rows, offsets, columns, random(rows, 2).Data, dataset.Options{})
	must(err)
	defer d.Close()
	e, err := singlecube.Open(t.Context(), d, singlecube.Options{Threads: 2})
	must(err)
	defer e.Close()
	for _, transpose := range []bool{false, true} {
		p := spmm.NewProduct(spmm.InMemory(random(rows, 16)), spmm.Options{Transpose: transpose})
		if n := testing.AllocsPerRun(2, func() { must(p.Run(t.Context(), e)) }); n > rows/20 {
			t.Errorf("transpose %v: %v allocations for %d rows", transpose, n, rows)
		}
	}
}
