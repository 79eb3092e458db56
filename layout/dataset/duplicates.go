package dataset

import (
	"fmt"
	"math"

	"github.com/cube3d/cube3d/internal/host/option"
)

// Duplicates is a rule for rows that repeat the same two ends.
type Duplicates string

// The rules.
const (
	Last   Duplicates = "last"  // keep the last row's value
	Sum    Duplicates = "sum"   // add the values
	Mean   Duplicates = "mean"  // average the values
	Min    Duplicates = "min"   // keep the least value, as shortest paths need
	Refuse Duplicates = "error" // fail, naming the pair
)

// Validate reports a rule that is neither empty nor one of the constants.
func (d Duplicates) Validate() error {
	switch d {
	case "", Last, Sum, Mean, Min, Refuse:
		return nil
	}
	return fmt.Errorf("unknown rule %q for duplicates; use last, sum, mean, min or error", string(d))
}

// repeats gathers the rows of one pair, in input order.
type repeats struct {
	n           int
	last, least float32
	sum         float64
}

func (r *repeats) add(value float32) {
	r.n++
	if r.n == 1 || value < r.least {
		r.least = value
	}
	r.last = value
	r.sum += float64(value)
}

// merge returns the pair's value, or false if the rule gives it none.
func (d Duplicates) merge(r repeats) (float32, bool) {
	switch {
	case r.n == 1 || d == Last:
		return r.last, true
	case d == Min:
		return r.least, true
	case d == Mean:
		return float32(r.sum / float64(r.n)), true
	default:
		return float32(r.sum), d == Sum && math.Abs(r.sum) <= math.MaxFloat32
	}
}

func (d Duplicates) refusal(u, v []byte) error {
	if d == Sum {
		return fmt.Errorf("the values of the pair %q, %q add up to more than a float32 holds; scale them down", u, v)
	}
	return option.Errorf("the pair %q, %q appears more than once; "+
		"merge repeats with Options.Duplicates last, sum or mean", u, v)
}
