package peer

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"
)

// Epochs is how many LIBMF runs by default.
const Epochs = 20

// LIBMFEpochs returns the seconds that LIBMF's epochs take in memory, and its RMSE on the test
// file. The time of a run of one epoch is taken off, which leaves out the set-up.
func (p Installed) LIBMFEpochs(ctx context.Context, train, test string, rank int) (seconds, rmse float64, err error) {
	if p.LIBMF == "" {
		return 0, 0, ErrMissing
	}
	out, err := p.program(ctx, "libmf",
		fmt.Sprintln(train, test, rank, Epochs, p.Threads), "-I"+p.LIBMF, filepath.Join(p.LIBMF, "mf.o"))
	if err != nil {
		return 0, 0, err
	}
	seconds, err = out.number("seconds")
	rmse, rmseErr := out.number("rmse")
	return seconds, rmse, errors.Join(err, rmseErr)
}

// LIBMFOnDisk returns the seconds from a text file to a model, in LIBMF's disk mode, and the model's RMSE.
func (p Installed) LIBMFOnDisk(ctx context.Context, train, test string, rank int) (seconds, rmse float64, err error) {
	if p.LIBMF == "" {
		return 0, 0, ErrMissing
	}
	start := time.Now()
	_, err = p.run(ctx, fmt.Sprintf("--disk --quiet -k %d -t %d -s %d %s libmf.model", rank, Epochs, p.Threads, train),
		filepath.Join(p.LIBMF, "mf-train"))
	seconds = time.Since(start).Seconds()
	if err != nil {
		return 0, 0, err
	}
	out, err := p.run(ctx, test+" libmf.model libmf.predictions", filepath.Join(p.LIBMF, "mf-predict"))
	if err == nil {
		rmse, err = out.number("RMSE =")
	}
	return seconds, rmse, err
}
