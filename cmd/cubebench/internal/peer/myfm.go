package peer

import (
	"context"
	"errors"
	"fmt"
)

// Progress is a test error, and the seconds that it took to get there.
type Progress struct{ Seconds, RMSE float64 }

// MyFMSweeps returns the course of myFM's Gibbs sampler, with or without knowing who rated what.
func (p Installed) MyFMSweeps(
	ctx context.Context, train, test string, rank, sweeps int, withNeighbors bool,
) (course []Progress, _ error) {
	out, err := p.script(ctx, "myfm_gibbs.py", p.MyFM, fmt.Sprintln(train, test, rank, sweeps, withNeighbors))
	if err != nil {
		return nil, err
	}
	seconds, rmse := out.numbers("seconds"), out.numbers("rmse")
	if len(seconds) == 0 || len(seconds) != len(rmse) {
		return nil, errors.New("myFM printed no sweeps; see docs/performance.md for the versions that are known to work")
	}
	for i := range seconds {
		course = append(course, Progress{seconds[i], rmse[i]})
	}
	return course, nil
}
