package split

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/spool"
	"github.com/cube3d/cube3d/layout/ingest"
)

// Counts has the rows on each side.
type Counts struct{ Train, Test int64 }

// Files divides the rows of some inputs between two files, in their order. A name that ends in .csv,
// .jsonl, .parquet or .gz chooses the form; any other gets tabs. Both files appear together, since a
// new one beside an old one would leak test rows into training.
func Files(ctx context.Context, inputs []string, train, test string, opts Options) (counts Counts, err error) {
	opts, err = opts.withDefaults()
	if err != nil {
		return counts, err
	}
	if len(inputs) == 0 || train == "" || test == "" {
		return counts, errors.New("a split needs an input, and a name for each of its two files")
	}
	trainFile, testFile := listing.File{Path: train}, listing.File{Path: test}
	if err := cmp.Or(trainFile.Check(inputs...), testFile.Check(append(slices.Clone(inputs), train)...)); err != nil {
		return counts, err
	}
	if opts.By == ByTime {
		opts.Input.Time = cmp.Or(opts.Input.Time, "auto")
	}
	all, err := spool.New(ctx, opts.Input, inputs...)
	if err != nil {
		return counts, err
	}
	defer all.Close()
	if opts.By == ByTime && all.MixedUnits() {
		opts.note(ctx, "the times are in several units, such as seconds and milliseconds, and were all taken as Unix times")
	}
	chosen, err := opts.newRule(ctx, all.Each, all.Rows)
	if err != nil {
		return counts, err
	}
	defer chosen.close()
	timed := opts.Input.KeepColumns && opts.By == ByTime
	err = parallel.Guard(func() (err error) {
		counts.Test, err = writeBoth(ctx, trainFile, testFile, all, chosen, timed)
		return err
	})
	counts.Train = all.Rows - counts.Test
	return counts, err
}

// side is one of the files, while it is written.
type side struct {
	pending *safefile.Pending
	packed  io.WriteCloser
	rows    listing.Writer
}

func createSide(file listing.File, columns []listing.Column) (side, error) {
	pending, err := safefile.Create(file.Path)
	if err != nil {
		return side{}, err
	}
	packed := file.Pack(pending)
	return side{pending, packed, listing.NewWriter(packed, columns, listing.Options{Form: file.Form(), Input: true})}, nil
}

func (s side) finish() error { return cmp.Or(s.rows.Close(), s.packed.Close()) }

func writeBoth(
	ctx context.Context, trainFile, testFile listing.File, all *spool.Spool, chosen rule, timed bool,
) (held int64, _ error) {
	columns := columnsOf(all, timed)
	train, err := createSide(trainFile, columns)
	if err != nil {
		return 0, err
	}
	defer train.pending.Close()
	test, err := createSide(testFile, columns)
	if err != nil {
		return 0, err
	}
	defer test.pending.Close()
	err = all.Each(ctx, func(r ingest.Row) error {
		if !chosen.holds(r.U, r.V) {
			return writeRow(train.rows, r, timed)
		}
		held++
		return writeRow(test.rows, r, timed)
	})
	if err := cmp.Or(err, train.finish(), test.finish()); err != nil {
		return 0, err
	}
	return held, safefile.PublishTogether(formats.UnfinishedSplit+"\n", train.pending, test.pending)
}

func columnsOf(rows *spool.Spool, timed bool) (columns []listing.Column) {
	for _, name := range rows.Names {
		columns = append(columns, listing.Text(name))
	}
	if columns != nil {
		return columns
	}
	columns = []listing.Column{listing.Text("user"), listing.Text("item")}
	if !rows.Unweighted {
		columns = append(columns, listing.Float("value"))
	}
	if timed {
		columns = append(columns, listing.Number("time"))
	}
	return columns
}

func writeRow(w listing.Writer, r ingest.Row, timed bool) error {
	if r.Record != nil {
		for _, text := range r.Record.Cells {
			w.Text(string(text))
		}
		for range len(r.Record.Names) - len(r.Record.Cells) {
			w.Text("")
		}
		return w.End()
	}
	w.Text(string(r.U)).Text(string(r.V))
	if !r.Unweighted {
		w.Float(float64(r.Value))
	}
	if timed {
		w.Number(r.Time)
	}
	return w.End()
}
