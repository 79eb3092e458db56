package cube_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/testkit/cubetest"
	"github.com/cube3d/cube3d/internal/testkit/difference"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

const users, items = 400, 150

// ratings returns a training set, and the fifth of its rows that was held out.
func ratings(t *testing.T) (*dataset.Dataset, []cf.Pair) {
	b, rows := dataset.NewBuilder(dataset.Options{}), 0
	var test []cf.Pair
	must(t, synth.Ratings{Users: users, Items: items, Edges: 15_000}.EachText(t.Context(), func(u, v []byte, value float32) error {
		if rows++; rows%5 != 0 {
			return b.Add(u, v, value)
		}
		test = append(test, cf.Pair{User: []byte(string(u)), Item: []byte(string(v)), Value: value})
		return nil
	}))
	d, err := b.Build(t.Context())
	must(t, err)
	t.Cleanup(d.Close)
	return d, test
}

func predictions(m *cf.Model, test []cf.Pair) (all []float64) {
	for _, r := range test {
		p, err := m.Predict(string(r.User), string(r.Item))
		if err != nil {
			panic(err)
		}
		all = append(all, p.Score)
	}
	return all
}

func single(t *testing.T, d *dataset.Dataset) upps.Engine {
	e, err := singlecube.Open(t.Context(), d, singlecube.Options{})
	must(t, err)
	t.Cleanup(func() { _ = e.Close() })
	return e
}

// program returns numbers, on rank 0, that should not depend on the engine.
type program func(upps.Engine) ([]float64, error)

func (p program) on(job cubetest.Job) (result []float64, err error) {
	err = job.Each(func(rank int, e *cube.Engine) error {
		own, err := p(e)
		if rank == 0 {
			result = own
		}
		return err
	})
	return result, err
}

func training(t *testing.T, opts cf.Options, test []cf.Pair) program {
	return func(e upps.Engine) ([]float64, error) {
		m, err := cf.Train(t.Context(), e, opts)
		if m == nil {
			return nil, err
		}
		return predictions(m, test), nil
	}
}

func eachLayout(t *testing.T, sizes []int, test func(t *testing.T, size, layers int)) {
	if testing.Short() {
		sizes = []int{4}
	}
	for _, size := range sizes {
		for layers := 1; layers <= size; layers++ {
			if size%layers == 0 {
				t.Run(fmt.Sprintf("N=%d,L=%d", size, layers), func(t *testing.T) { test(t, size, layers) })
			}
		}
	}
}

func TestEveryLayoutEqualsSingleCube(t *testing.T) {
	d, test := ratings(t)
	programs := map[string]program{"gd": training(t, cf.Options{Algorithm: cf.GD, Rank: 70, Iterations: 4}, test)}
	for solver, rank := range map[cf.Solver]int{cf.CG: 20, cf.Cholesky: 20, cf.Block: 70, cf.Outer: 6} {
		for _, implicit := range []bool{false, true} {
			programs[fmt.Sprint(solver, implicit)] = training(t, cf.Options{Solver: solver, Rank: rank, Iterations: 3, Implicit: implicit}, test)
		}
	}
	for transpose, rows := range map[bool]int{false: items, true: users} {
		must(t, synth.Dense(t.Context(), rows, 67, 1, func(x linalg.Matrix) error {
			programs[fmt.Sprint("spmm", transpose)] = func(e upps.Engine) ([]float64, error) {
				y, err := spmm.Multiply(t.Context(), e, x, spmm.Options{Transpose: transpose})
				return y.Dense().RawMatrix().Data, err
			}
			return nil
		}))
	}
	sgd, truth := training(t, cf.Options{Algorithm: cf.SGD, Rank: 16}, test), []float64(nil)
	for _, r := range test {
		truth = append(truth, float64(r.Value))
	}
	want := map[string][]float64{}
	for name, p := range programs {
		var err error
		want[name], err = p(single(t, d))
		must(t, err)
	}
	descended, err := sgd(single(t, d))
	must(t, err)

	eachLayout(t, []int{1, 2, 4, 6, 8}, func(t *testing.T, size, layers int) {
		job := open(t, d, size, cube.Options{Layers: layers, Partition: partition.Options{Name: map[bool]string{true: "hybrid"}[size == 6]}})
		worst := 0.0
		for name, p := range programs {
			got, err := p.on(job)
			must(t, err)
			off := difference.Largest(got, want[name])
			if worst = max(worst, off); !(off <= 1e-3) {
				t.Errorf("%s differs by %.2g", name, off)
			}
		}
		got, err := sgd.on(job)
		must(t, err)
		ratio := floats.Distance(got, truth, 2) / floats.Distance(descended, truth, 2)
		if t.Logf("largest difference %.1g; SGD's RMSE is %.4f of SINGLECUBE's", worst, ratio); !(math.Abs(ratio-1) <= 0.01) {
			t.Fail()
		}
	})
}

func TestEveryPartitionerWorksUnderLayers(t *testing.T) {
	d, test := ratings(t)
	for _, opts := range []cf.Options{{Algorithm: cf.GD}, {Solver: cf.Block}, {Solver: cf.CG}} {
		opts.Rank, opts.Iterations = 24, 2
		want, err := training(t, opts, test)(single(t, d))
		must(t, err)
		for i, name := range partition.Names()[1:] {
			size, layers := 4, 2
			if name == "pds" {
				size, layers = 7, 7
			}
			if testing.Short() && i%5 != 0 {
				continue
			}
			job := open(t, d, size, cube.Options{Layers: layers, Partition: partition.Options{Name: name}})
			got, err := training(t, opts, test).on(job)
			if must(t, errors.Join(err, job.Close())); !(difference.Largest(got, want) <= 1e-3) {
				t.Errorf("%s%s differs under %s", opts.Algorithm, opts.Solver, name)
			}
		}
	}
}

func TestTrafficIsAsForecastAndWithinThePaper(t *testing.T) {
	d, _ := ratings(t)
	eachLayout(t, []int{4, 6}, func(t *testing.T, size, layers int) {
		for _, partitioner := range []string{"bicut", "hybrid"} {
			job := open(t, d, size, cube.Options{Layers: layers, Partition: partition.Options{Name: partitioner}})
			for _, w := range cubetest.Workloads(d.Info(), 32) {
				traffic, err := job.Measure(t.Context(), w, func() {})
				if must(t, err); traffic.Check() != nil || traffic.Counted != traffic.Predicted {
					t.Errorf("%s, %s: %+v", partitioner, w.Name, traffic)
				}
			}
		}
	})
}

// The normal matrices of 150 split items would take 2.5 MB; 400 users take 0.1.
func TestASolverBringsEdgesToTheirMasters(t *testing.T) {
	d, _ := ratings(t)
	f, err := open(t, d, 2, cube.Options{})[0].Estimate(cf.Program(d.Info(), cf.Options{Solver: cf.Cholesky}, 1))
	if must(t, err); f.Later.Sent > (users+items)*65*4 {
		t.Errorf("an iteration sends %d bytes", f.Later.Sent)
	}
}

func TestACheckpointResumesAnywhere(t *testing.T) {
	d, test := ratings(t)
	narrow, wide := open(t, d, 3, cube.Options{}), open(t, d, 4, cube.Options{Layers: 2})
	for _, opts := range []cf.Options{
		{Solver: cf.CG}, {Solver: cf.Block}, {Solver: cf.Block, Implicit: true}, {Solver: cf.Outer}, {Algorithm: cf.GD}, {Algorithm: cf.SGD},
	} {
		opts.Rank, opts.Iterations = 18, 4
		want, err := training(t, opts, test)(single(t, d))
		must(t, err)
		opts.Checkpoint, opts.Resume = t.TempDir(), true
		var got []float64
		for i, job := range []cubetest.Job{narrow, nil, wide, nil} {
			ran := 0
			opts.Iterations, opts.OnIteration = i+1, nil
			// SGD's order depends on the engine, so it stays on one.
			if job == nil || opts.Algorithm == cf.SGD {
				opts.OnIteration = func(cf.Iteration) { ran++ }
				got, err = training(t, opts, test)(single(t, d))
			} else {
				got, err = training(t, opts, test).on(job)
			}
			if must(t, err); ran > 1 {
				t.Errorf("%d iterations ran where one was left", ran)
			}
		}
		if off := difference.Largest(got, want); !(off <= 1e-3) {
			t.Errorf("%s%s differs by %.2g", opts.Algorithm, opts.Solver, off)
		}
		opts.Seed++
		if _, err := training(t, opts, test)(single(t, d)); err == nil {
			t.Error("a checkpoint with other settings was resumed")
		}
	}
}

func TestSGDGivesTheSameBitsOnAnyThreads(t *testing.T) {
	d, test := ratings(t)
	sgd := training(t, cf.Options{Algorithm: cf.SGD, Rank: 8, Iterations: 2}, test)
	for _, opts := range []cube.Options{{}, {OutOfCore: true}, {Partition: partition.Options{Name: "random"}}} {
		var results [][]float64
		for _, opts.Threads = range []int{1, 2, 5} {
			got, err := sgd.on(open(t, d, 3, opts))
			must(t, err)
			results = append(results, got)
		}
		if len(results[0]) == 0 || !slices.Equal(results[0], results[1]) || !slices.Equal(results[0], results[2]) {
			t.Errorf("%+v: the threads change the model", opts)
		}
	}
}
