package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// The loss to reach is that of so many iterations of cg. Another solver is given a few more.
const cgIterations, mostIterations = 10, 14

// reaches returns the number of iterations after which the loss was at most some target.
func (o outcome) reaches(target float64) (int, error) {
	at := slices.IndexFunc(o.Iterations, func(it iteration) bool { return it.Loss <= target })
	if at < 0 {
		return 0, fmt.Errorf("%s did not reach the loss %g in %d iterations", o.Solver, target, len(o.Iterations))
	}
	return at + 1, nil
}

// secondsFor is the time from joining to the end of some iterations. It leaves out writing the model.
func (o outcome) secondsFor(iterations int) (seconds float64) {
	for _, op := range o.Operations {
		if op.Name != "Scan U" && op.Name != "Scan V" {
			seconds += op.Seconds
		}
	}
	for _, it := range o.Iterations[iterations:] {
		seconds -= it.Seconds
	}
	return seconds
}

func benchLayeredALS(ctx context.Context, r runner, name string) (err error) {
	spec, err := shape(name)
	if err != nil {
		return err
	}
	n, err := newNetwork(ctx, ranks, slowLink)
	defer func() { err = errors.Join(err, n.close()) }()
	if err != nil {
		return err
	}
	if err := r.importGenerated(ctx, spec, name); err != nil {
		return err
	}
	train := "train " + name + " -o model --rank 512" + n.hardware()
	plain, _, err := r.onHosts(ctx, n, fmt.Sprint(train, " --solver cg --layers 1 --iters ", cgIterations))
	if err != nil {
		return err
	}
	chosen, _, err := r.onHosts(ctx, n, fmt.Sprint(train, " --iters ", mostIterations))
	if err != nil {
		return err
	}
	target := plain.Iterations[cgIterations-1].Loss
	printHeader("Solver", "L", "Sent an iteration, MB", "Iteration, s", "Iterations", "To the loss, s", "Times as fast")
	for _, o := range []outcome{plain, chosen} {
		iterations, err := o.reaches(target)
		if err != nil {
			return err
		}
		seconds := o.secondsFor(iterations)
		printRow("`"+o.Solver+"`", fmt.Sprint(o.Layers), megabytes(o.Traffic.Measured), o.later().String(),
			fmt.Sprint(iterations), fmt.Sprintf("%.0f", seconds), fmt.Sprintf("%.2f", plain.secondsFor(cgIterations)/seconds))
	}
	return nil
}

// blockPace is how many iterations block takes for each of cg's, to the same loss. No layout changes that.
func (r runner) blockPace(ctx context.Context, train string) (float64, error) {
	cg, err := r.run(ctx, 0, fmt.Sprint(train, " --solver cg --iters ", cgIterations))
	if err != nil {
		return 0, err
	}
	block, err := r.run(ctx, 0, fmt.Sprint(train, " --solver block --iters ", mostIterations))
	if err != nil {
		return 0, err
	}
	iterations, err := block.reaches(cg.Iterations[cgIterations-1].Loss)
	return float64(iterations) / cgIterations, err
}
