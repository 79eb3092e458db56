package ingest

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Options says how files are read. The zero value detects everything.
type Options struct {
	// Dataset says how Load builds its result. Its Threads also parse. The processes of its Group
	// each read a part of the input, which all must be able to see; a pipe is read by rank 0. Only rank 0's Log is used.
	Dataset dataset.Options
	// Format fixes the separator: "csv", "tsv", "semicolon", "pipe", "space", "dat" (two colons)
	// or "hive". Or it gives the shape of the rows: "lists", "baskets", "wide" or "matrix". Or it
	// names a format: "snap", "mtx", "adj", "bintsv4", "dimacs", "metis", "netflix", "parquet",
	// "npz", "json", "jsonl" or "xlsx".
	Format string
	// Columns gives the user, item and, if there is one, value columns, each by
	// its name in the header or by its position from 1.
	Columns []string
	// Header says whether the first row holds names.
	Header *bool
	// Decimal is the decimal mark, "." or ",". The other one may then group thousands.
	Decimal string
	// Encoding names that of a text, or is "raw" to keep its bytes. By default it is UTF-8, UTF-16
	// or UTF-32, and bytes that are none of those are read as Windows-1252.
	Encoding string
	// Time asks for each row's time, from the column of that name or position, or "auto".
	Time string
	// Vertices, for Load, names a file of ids, one a line, that are vertices even without edges.
	Vertices string
	// Numbered, for Load, makes the ids from 0 up to that number vertices of a graph even without edges. It
	// is passed over for a file that numbers its own vertices from 1, as Matrix Market does.
	Numbered int
	// IgnoreValues reads only the two ids of each row.
	IgnoreValues bool
	// ValuesIgnored, if set, is told of each file that had values, if IgnoreValues is set.
	ValuesIgnored func(file string)
	// ColumnsChosen, if set, is told the names of the user, item and any value columns of each table that has a pair on
	// each row. A column without a name has "".
	ColumnsChosen func(names []string)
	// OwnInput says that each process of the Dataset's Group has files of its own, and reads all of them.
	OwnInput bool
	// KeepColumns asks Scan for the Record of each row of a table.
	KeepColumns bool
	// SkipBadRows counts bad rows and goes on, instead of stopping at the first.
	SkipBadRows bool
	// Log receives what was detected and what was skipped.
	Log *slog.Logger
	// Progress is told how many bytes of a file were read. The total is -1 for a pipe.
	Progress func(done, total int64)

	// member names the files to read in an archive.
	member string
	part   part
	share  *share
}

func (o Options) graph() bool { return o.Dataset.Graph || o.Dataset.Undirected }

// forProbing reads a file from its start, whoever has a share of it, and tells nobody.
func (o Options) forProbing() Options {
	o.share = nil
	o.Log = nil
	o.Progress = nil
	o.ValuesIgnored = nil
	o.ColumnsChosen = nil
	return o
}

// shape is the one that Format asks for.
func (o Options) shape() shape {
	if slices.Contains(shapes, shape(o.Format)) {
		return shape(o.Format)
	}
	return triples
}

// Validate reports options that no file could satisfy.
func (o Options) Validate() error {
	if o.Format != "" && !slices.Contains(formatNames(), o.Format) {
		return fmt.Errorf("unknown format %q; use one of %s", o.Format, strings.Join(formatNames(), ", "))
	}
	if o.Decimal != "" && o.Decimal != "." && o.Decimal != "," {
		return fmt.Errorf(`the decimal mark cannot be %q; use "." or ","`, o.Decimal)
	}
	if n := len(o.Columns); n == 1 || n > 3 {
		return fmt.Errorf("%d columns were named; give user,item or user,item,value", n)
	}
	for _, column := range o.Columns {
		if n, err := strconv.Atoi(column); column == "" || err == nil && n < 1 {
			return fmt.Errorf("there is no column %q; give a name, or a position from 1", column)
		}
	}
	if o.Columns != nil && o.shape() != triples {
		return fmt.Errorf("the format %q has no columns to choose; leave out one of the two", o.Format)
	}
	_, err := namedEncoding(o.Encoding)
	return cmp.Or(err, o.Dataset.Duplicates.Validate())
}

func (o Options) log() *slog.Logger {
	if o.Log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return o.Log
}

// noteRead says what a file was found to be, unless reading it failed with err, which it returns.
func (o Options) noteRead(ctx context.Context, src *source, rows int64, err error, notes ...string) error {
	if src.legacy != nil && src.legacy.used {
		notes = append(notes, "not UTF-8, so read as Windows-1252 (Options.Encoding names another)")
	}
	if err == nil {
		o.log().InfoContext(ctx,
			src.name+": "+strings.Join(slices.Concat([]string{fmt.Sprint(rows, " rows")}, src.notes, notes), "; "))
	}
	return err
}

func (o Options) noteSkipped(ctx context.Context, bad int64, first error) {
	if bad > 0 {
		o.log().WarnContext(ctx, fmt.Sprintf("skipped %s, the first at %v", plural.Count(bad, "bad row"), first))
	}
}

func (o Options) warn(ctx context.Context, file string, warnings ...string) {
	for _, text := range warnings {
		o.log().WarnContext(ctx, "warning: "+file+": "+text)
	}
}

func (o Options) noteIgnored(file string) {
	if o.ValuesIgnored != nil {
		o.ValuesIgnored(file)
	}
}
