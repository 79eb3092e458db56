package cf_test

import (
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

func TestSettingOneWeightKeepsTheOtherAsOnDenseData(t *testing.T) {
	sparse := dataset.Info{Vertices: [2]int{30_000, 40_000}, Edges: 800_000}
	for _, c := range []struct {
		opts          cf.Options
		alpha, lambda float64
	}{
		{cf.Options{}, 90, 164}, {cf.Options{Alpha: new(7.0)}, 7, 30}, {cf.Options{Lambda: new(7.0)}, 3, 7},
		{cf.Options{Confidence: cf.Linear}, 3, 30}, {cf.Options{LambdaExponent: new(1.0)}, 3, 30},
	} {
		c.opts.Implicit = true
		if s := c.opts.Settings(sparse); s.Alpha != c.alpha || s.Lambda != c.lambda {
			t.Errorf("got α %v and λ %v, want %v and %v", s.Alpha, s.Lambda, c.alpha, c.lambda)
		}
	}
}

func TestACheckpointOfVersion1ResumesWithItsOwnDefaults(t *testing.T) {
	d := build(t, generate(t, 2000, 2000, 8000))
	opts := cf.Options{Implicit: true, Rank: 8, Iterations: 2, Alpha: new(3.0), Checkpoint: t.TempDir()}
	current := formats.Checkpoint
	formats.Checkpoint.Version = 1
	train(t, d, singlecube.Options{}, opts)
	formats.Checkpoint = current
	opts.Alpha, opts.Resume = nil, true
	if opts.Settings(d.Info()).Alpha == 3 {
		t.Fatal("the data is not sparse")
	}
	// The second time, the checkpoint is of today's version.
	for _, opts.Iterations = range []int{3, 4} {
		if m, losses := train(t, d, singlecube.Options{}, opts); len(losses) != 1 || m.Info().Settings.Alpha != 3 {
			t.Errorf("%d iterations ran, with α %v", len(losses), m.Info().Settings.Alpha)
		}
	}
}
