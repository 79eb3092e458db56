package singlecube_test

import (
	"fmt"
	"testing"

	"github.com/cube3d/cube3d/internal/testkit/conform"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

func TestConforms(t *testing.T) {
	for _, opts := range []singlecube.Options{
		{Threads: 1}, {Threads: 3}, {Grid: 4, Threads: 2},
		{OutOfCore: true, Threads: 2}, {OutOfCore: true, Grid: 3, Threads: 4},
	} {
		t.Run(fmt.Sprintf("P=%d,threads=%d,files=%v", opts.Grid, opts.Threads, opts.OutOfCore), func(t *testing.T) {
			conform.Run(t, func(t *testing.T, d *dataset.Dataset, layers int) upps.Engine {
				opts.Layers = layers
				e, err := singlecube.Open(t.Context(), d, opts)
				if err != nil {
					t.Fatal(err)
				}
				t.Cleanup(func() { _ = e.Close() })
				return e
			})
		})
	}
}
