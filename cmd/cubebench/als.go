package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

// Both programs get the same objective: one λ for every row and bias.
const (
	alsLambda = 15.0
	// lossTolerance is how far behind the peer we may end and still claim its work.
	lossTolerance = 0.01
)

type alsBench struct {
	cmfrec                       cmfrec
	shapes, solvers              []string
	rank, threads, iters, rounds int
}

func alsCommand() *cobra.Command {
	var b alsBench
	cmd := &cobra.Command{
		Use:     "als",
		Short:   "Time an iteration of explicit ALS beside cmfrec",
		Example: "  cubebench als --cmfrec /usr/local/lib/libcmfrec.so",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return b.run(cmd.Context()) },
	}
	flags := cmd.Flags()
	flags.StringVar(&b.cmfrec.library, "cmfrec", "", "`path` of cmfrec's single-precision shared library")
	flags.StringVar(&b.cmfrec.python, "python", "python3", "Python interpreter that calls the library")
	flags.StringSliceVar(&b.shapes, "shapes", []string{"dense", "sparse"}, "rating sets")
	flags.StringSliceVar(&b.solvers, "solvers", []string{"cg"}, "solvers: cg, cholesky")
	flags.IntVar(&b.rank, "rank", 64, "rank")
	flags.IntVar(&b.threads, "threads", 2, "threads for each program")
	flags.IntVar(&b.iters, "iters", 6, "iterations in a run; the first is not timed")
	flags.IntVar(&b.rounds, "rounds", 3, "runs of each program, taken in turn")
	return cmd
}

func (b *alsBench) run(ctx context.Context) error {
	if b.iters < 2 || b.rounds < 1 || b.threads < 1 || b.rank < 1 {
		return errors.New("--iters must be at least 2, and --rounds, --threads and --rank at least 1")
	}
	printHeader("Shape", "Solver", "cube3d, s", "cmfrec, s", "Ratio", "Loss, cube3d / cmfrec")
	for _, name := range b.shapes {
		spec, err := shape(name)
		if err != nil {
			return err
		}
		data, err := spec.Dataset(ctx, dataset.Options{})
		if err != nil {
			return err
		}
		for _, solver := range b.solvers {
			if err == nil {
				err = b.compare(ctx, name, data, cf.Solver(solver))
			}
		}
		if data.Close(); err != nil {
			return err
		}
	}
	return nil
}

// fit is a trained model in a form that both programs can give.
type fit struct {
	seconds timings
	mean    float64
	factors [2]*mat.Dense
	biases  [2][]float64
}

// loss evaluates the objective in float64, apart from either program.
func (f *fit) loss(data *dataset.Dataset, spread float64) float64 {
	var squares, penalty float64
	for u := range data.Info().Vertices[cf.Users] {
		items, values := data.Adjacency(cf.Users).Row(u)
		for e, i := range items {
			miss := float64(values[e]) - f.mean - f.biases[cf.Users][u] - f.biases[cf.Items][i] -
				floats.Dot(f.factors[cf.Users].RawRowView(u), f.factors[cf.Items].RawRowView(int(i)))
			squares += miss * miss
		}
	}
	for side, factors := range f.factors {
		all := factors.RawMatrix().Data
		penalty += spread*floats.Dot(all, all) + floats.Dot(f.biases[side], f.biases[side])
	}
	return squares + alsLambda*penalty
}

func (b *alsBench) compare(ctx context.Context, name string, data *dataset.Dataset, solver cf.Solver) error {
	var ours, theirs timings
	var ourFit, theirFit *fit
	spread := standardDeviation(data.Adjacency(cf.Users).Values)
	for range b.rounds {
		var err error
		if ourFit, err = b.train(ctx, data, solver); err != nil {
			return err
		}
		if ours = append(ours, ourFit.seconds[1:]...); b.cmfrec.library == "" {
			continue
		}
		if theirFit, err = b.cmfrec.train(ctx, b, data, solver, spread); err != nil {
			return err
		}
		theirs = append(theirs, theirFit.seconds[1:]...)
	}
	if theirFit == nil {
		printRow(name, string(solver), ours.String(), "missing", "", "")
		return nil
	}
	quality := ourFit.loss(data, spread) / theirFit.loss(data, spread)
	printRow(name, string(solver), ours.String(), theirs.String(),
		fmt.Sprintf("%.1f", theirs.median()/ours.median()), strconv.FormatFloat(quality, 'f', 4, 64))
	if !(quality <= 1+lossTolerance) {
		return errors.New("cube3d did not reach the peer's loss, so their times cannot be compared")
	}
	return nil
}

func (b *alsBench) train(ctx context.Context, data *dataset.Dataset, solver cf.Solver) (*fit, error) {
	e, err := singlecube.New(data, singlecube.Options{Threads: b.threads})
	if err != nil {
		return nil, err
	}
	defer e.Close()
	f := &fit{}
	m, err := cf.Train(ctx, e, cf.Options{
		Solver: solver, Rank: b.rank, Iterations: b.iters,
		Lambda: new(alsLambda), BiasLambda: new(alsLambda), LambdaExponent: new(0.0),
		OnIteration: func(it cf.Iteration) { f.seconds = append(f.seconds, it.Seconds) },
	})
	if err != nil {
		return nil, err
	}
	defer m.Close()
	f.mean = m.Info().Mean
	f.factors = [2]*mat.Dense{m.Factors(cf.Users), m.Factors(cf.Items)}
	f.biases = [2][]float64{m.Biases(cf.Users).RawVector().Data, m.Biases(cf.Items).RawVector().Data}
	return f, nil
}

func standardDeviation(values []float32) float64 {
	var sum, squares float64
	for _, v := range values {
		sum, squares = sum+float64(v), squares+float64(v)*float64(v)
	}
	n := float64(len(values))
	return math.Sqrt(squares/n - sum*sum/(n*n))
}
