// Package weights reads rows of which some count more than others in training: by a column, or by being recent.
package weights

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/internal/text/spool"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// Options says which rows count more. Set Weight, HalfLife or both.
type Options struct {
	// Weight is a column of numbers from 0 to a million, by its name or by its position from 1.
	Weight string
	// HalfLife is the age at which a row counts half as much as a new one. Those factors are scaled
	// to a mean of 1. Input.Time may name the column of times.
	HalfLife time.Duration
	Input    ingest.Options
}

const (
	maxWeight = 1e6
	// A factor below leastFactor counts as 0, since it would only slow the arithmetic.
	leastFactor = 1e-12
	// fewRows is a share of them that should not hold nearly all the weight.
	fewRows = 0.05
)

// Load is [ingest.Load] for rows with weights.
func Load(ctx context.Context, opts Options, paths ...string) (*dataset.Dataset, error) {
	switch {
	case opts.HalfLife < 0 || opts.HalfLife == 0 && opts.Weight == "":
		return nil, option.Errorf("weights need a positive Options.HalfLife, or a column in Options.Weight")
	case len(paths) == 0:
		return nil, errors.New("there is no input; name a file")
	}
	reading := opts.Input
	reading.KeepColumns = opts.Weight != ""
	reading.Dataset.Group = nil
	if opts.HalfLife > 0 {
		reading.Time = cmp.Or(reading.Time, "auto")
	}
	rows, err := spool.New(ctx, reading, paths...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	l := &loader{opts: opts, rows: rows, name: paths[0], latest: math.Inf(-1)}
	l.how = dataset.Weighting{Column: opts.Weight, HalfLife: opts.HalfLife.Seconds()}
	if err := l.findColumn(); err != nil {
		return nil, err
	}
	if err := rows.Each(ctx, l.survey); err != nil {
		return nil, err
	}
	return l.build(ctx)
}

type loader struct {
	opts   Options
	rows   *spool.Spool
	name   string
	how    dataset.Weighting
	column int
	// latest is the time of the newest row so far. mass and squares add up the factors as of then, and their squares.
	latest, mass, squares float64
	// ownValues is set once a row's value has differed from its weight.
	ownValues bool
}

func (l *loader) findColumn() error {
	if l.opts.Weight == "" {
		return nil
	}
	names := l.rows.Names
	l.column = slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, l.opts.Weight) })
	if position, err := strconv.Atoi(l.opts.Weight); err == nil && l.column < 0 {
		l.column = position - 1
	}
	if l.column < 0 || l.column >= len(names) {
		return option.Errorf("%s has no column %q; give Options.Weight one of %.200q, or a position from 1",
			l.name, l.opts.Weight, strings.Join(names, ","))
	}
	return nil
}

// survey checks a row, and counts it.
func (l *loader) survey(r ingest.Row) error {
	weight, err := l.givenWeight(r)
	l.ownValues = l.ownValues || l.opts.Weight == "" || weight != r.Value
	if err != nil || l.how.HalfLife == 0 {
		return err
	}
	when, isTime := seconds(r.Time)
	if !isTime {
		return option.Errorf("%s: the time %v of user %.40q is no date and no Unix time; "+
			"name a column that has those with Options.Time", l.name, r.Time, r.U)
	}
	if when > l.latest {
		fading := math.Exp2((l.latest - when) / l.how.HalfLife)
		l.mass *= fading
		l.squares *= fading * fading
		l.latest = when
	}
	factor := math.Exp2((when - l.latest) / l.how.HalfLife)
	l.mass += factor
	l.squares += factor * factor
	return nil
}

// seconds takes a Unix time in any unit, or a date such as 20240131.
func seconds(number float64) (_ float64, isTime bool) {
	const form, earliest = "20060102150405", 1e8
	if text := strconv.FormatFloat(number, 'f', -1, 64); cell.NumberedDate(text) && !cell.UnixTime(number) {
		date, err := time.Parse(form[:len(text)], text)
		return float64(date.Unix()), err == nil
	}
	return cell.UnixSeconds(number), number >= earliest && cell.UnixSeconds(number) <= 1e11
}

func (l *loader) givenWeight(r ingest.Row) (float32, error) {
	if l.opts.Weight == "" {
		return 1, nil
	}
	var text []byte
	if l.column < len(r.Record.Cells) {
		text = r.Record.Cells[l.column]
	}
	var decimal byte
	if mark := l.opts.Input.Decimal; mark != "" {
		decimal = mark[0]
	}
	weight, err := cell.Value(text, decimal)
	if err != nil || weight < 0 || weight > maxWeight {
		return 0, fmt.Errorf("%s: user %.40q has the weight %.40q for item %.40q; use a number from 0 to %v",
			l.name, r.U, text, r.V, maxWeight)
	}
	return weight, nil
}

func (l *loader) build(ctx context.Context) (*dataset.Dataset, error) {
	opts, count := l.opts.Input.Dataset, float64(l.rows.Rows)
	if l.how.HalfLife > 0 {
		l.how.Epoch = l.latest + l.how.HalfLife*math.Log2(l.mass/count)
		if effective := l.mass * l.mass / l.squares; effective < fewRows*count {
			l.note(ctx, "warning: about %.0f of the %d rows have nearly all the weight, and the rest are as good as lost; "+
				"if that is not meant, raise Options.HalfLife", effective, l.rows.Rows)
		}
	}
	// A file of user, item and weight has no values, though its third column was read as those.
	takenForValues := !l.ownValues && !l.rows.Unweighted && len(l.opts.Input.Columns) < 3
	if takenForValues {
		l.note(ctx, "the column of weights is not also taken as the values; Options.Columns can name those")
	}
	opts.Unweighted = l.rows.Unweighted || takenForValues
	b := dataset.NewWeightedBuilder(opts, l.how)
	defer b.Discard()
	var total float64
	err := l.rows.Each(ctx, func(r ingest.Row) error {
		weight, err := l.givenWeight(r)
		weight *= l.recency(r.Time)
		total += float64(weight)
		if takenForValues {
			r.Value = 1
		}
		return cmp.Or(err, b.Add(r.U, r.V, r.Value, weight))
	})
	if err == nil && total == 0 {
		err = option.Errorf("%s: every weight is 0; name another column with Options.Weight", l.name)
	}
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}

func (l *loader) recency(rowTime float64) float32 {
	if l.how.HalfLife == 0 {
		return 1
	}
	when, _ := seconds(rowTime) // The survey has checked it.
	if factor := math.Exp2((when - l.how.Epoch) / l.how.HalfLife); factor >= leastFactor {
		return float32(factor)
	}
	return 0
}

func (l *loader) note(ctx context.Context, format string, args ...any) {
	if log := l.opts.Input.Log; log != nil {
		log.InfoContext(ctx, fmt.Sprintf(format, args...))
	}
}
