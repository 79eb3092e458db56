package peer

import (
	"context"
	"errors"
	"fmt"
)

// PythonTimes are in seconds.
type PythonTimes struct {
	// Fit is from a pandas table, and Command from the same rows as Parquet.
	Fit, Command float64
	// List is the median of one user's top 10, and SlowList the 99th percentile.
	List, SlowList float64
}

// PythonFit times the package cube3d on a CSV file. Its ids are "whole", "text", or Python's strings: "object".
func (p Installed) PythonFit(ctx context.Context, file, ids string, rank int) (times PythonTimes, _ error) {
	out, err := p.script(ctx, "cube3d_fit.py", p.Cube3d, fmt.Sprintln(file, ids, rank, p.Threads))
	for word, seconds := range map[string]*float64{
		"fit": &times.Fit, "command": &times.Command, "median": &times.List, "slow": &times.SlowList,
	} {
		if err == nil {
			*seconds, err = out.number(word)
		}
	}
	return times, err
}

// SparkFits times both estimators on an executor for each thread. Spark's own gets the faster of two numbers of blocks.
func (p Installed) SparkFits(ctx context.Context, train, test string, rank int) (ours, theirs Progress, _ error) {
	out, err := p.script(ctx, "spark_als.py", p.Cube3d, fmt.Sprintln(train, test, rank, p.Threads))
	if err != nil {
		return ours, theirs, err
	}
	seconds, rmse := out.numbers("seconds"), out.numbers("rmse")
	if len(seconds) != 3 || len(rmse) != 3 {
		return ours, theirs, errors.New("the driver of Spark did not print three results")
	}
	faster := 1
	if seconds[2] < seconds[1] {
		faster = 2
	}
	return Progress{seconds[0], rmse[0]}, Progress{seconds[faster], rmse[faster]}, nil
}
