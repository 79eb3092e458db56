package cf_test

import (
	"runtime"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/singlecube"
)

func TestAnIterationAllocatesNothingForEachRow(t *testing.T) {
	const users = 20_000
	d := build(t, generate(t, users, 500, 3*users))
	for _, opts := range []cf.Options{
		{Solver: cf.CG}, {Solver: cf.CG, Implicit: true}, {Solver: cf.Cholesky}, {Solver: cf.Block}, {Algorithm: cf.SGD}, {Algorithm: cf.GD},
	} {
		var before, after runtime.MemStats
		opts.Rank, opts.Iterations = 16, 2
		opts.BeforeUpdate, opts.AfterUpdate = func() { runtime.ReadMemStats(&before) }, func() { runtime.ReadMemStats(&after) }
		train(t, d, singlecube.Options{Threads: 2}, opts)
		if n := after.Mallocs - before.Mallocs; n == 0 || n > users/20 {
			t.Errorf("%s %s: %d allocations for %d users", opts.Algorithm, opts.Solver, n, users)
		}
	}
}
