package main

import (
	"cmp"
	"slices"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/text/listing"
)

var listingForms = []listing.Form{listing.TSV, listing.CSV, listing.JSONLines, listing.Parquet}

// registerRows is register for a command that writes rows.
func (o *output) registerRows(flags *pflag.FlagSet) {
	o.register(flags)
	flags.StringVar(&o.to, "to", "",
		"`form` of the rows: tsv, csv, jsonl or parquet (default: tsv, unless the name ends in .jsonl or .parquet)")
}

// registerTable is registerRows for rows that hold ids.
func (o *output) registerTable(flags *pflag.FlagSet) {
	o.registerRows(flags)
	flags.BoolVar(&o.spreadsheet, "spreadsheet", false, "write CSV in which a spreadsheet keeps every id as text")
	o.labels.register(flags)
}

func (o *output) checkForm() error {
	switch {
	case o.to != "" && !slices.Contains(listingForms, listing.Form(o.to)):
		return usagef("--to cannot be %q; use tsv, csv, jsonl or parquet", o.to)
	case o.spreadsheet && o.to != "" && listing.Form(o.to) != listing.CSV:
		return usagef("--spreadsheet writes CSV; leave out --to %s", o.to)
	}
	return nil
}

// form is tab-separated for a name that ends in .csv, since scripts rely on that.
func (o *output) form() listing.Form {
	if o.to != "" {
		return listing.Form(o.to)
	}
	if named := o.file().Form(); named != listing.CSV {
		return named
	}
	return listing.TSV
}

// table writes rows in the form that the flags and the name ask for.
func (o *output) table(columns []listing.Column, opts listing.Options, fill func(listing.Writer) error) error {
	opts.Form = o.form()
	opts.Spreadsheet = o.spreadsheet
	opts.Brief = o.onTerminal()
	return o.write(listing.Table(columns, opts, fill))
}

// list is table for an output that has --to. It says where the file is not what its name suggests.
func (a *app) list(o *output, columns []listing.Column, opts listing.Options, fill func(listing.Writer) error) error {
	formula := ""
	opts.Formula = func(text string) { formula = cmp.Or(formula, text) }
	if err := o.table(columns, opts, fill); err != nil {
		return err
	}
	if formula != "" {
		a.notef("a spreadsheet would run the id %.40q as a formula; if you will open the rows in one, pass --spreadsheet",
			formula)
	}
	a.noteMisnamed(o)
	return nil
}

func (a *app) noteMisnamed(o *output) {
	if o.to != "" || o.spreadsheet {
		return
	}
	switch o.file().Extension() {
	case "csv":
		a.notef("%s is separated by tabs; for commas, pass --to csv", o.path)
	case "json":
		a.notef("%s is separated by tabs; for JSON, pass --to jsonl or end the name in .jsonl", o.path)
	case "xlsx", "xls", "zip", "zst", "bz2", "xz", "npy", "npz", "feather", "arrow", "orc":
		a.notef("%s is plain text, separated by tabs; the names that choose a form end in .jsonl, .parquet or .gz", o.path)
	}
}
