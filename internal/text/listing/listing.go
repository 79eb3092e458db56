// Package listing writes a command's rows as tab-separated text, CSV, JSON Lines or Parquet.
package listing

import (
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/cube3d/cube3d/internal/text/tsv"
)

// Form is a kind of file. Its text is the name's usual extension.
type Form string

// The forms.
const (
	TSV       Form = "tsv"
	CSV       Form = "csv"
	JSONLines Form = "jsonl"
	Parquet   Form = "parquet"
)

// Column has a name, and says which method of a Writer fills it.
type Column struct {
	Name string
	kind kind
}

type kind int

const (
	text kind = iota
	whole
	single
	double
)

// Text is a column for Writer.Text.
func Text(name string) Column { return Column{name, text} }

// Int is a column for Writer.Int.
func Int(name string) Column { return Column{name, whole} }

// Float is a column for Writer.Float.
func Float(name string) Column { return Column{name, single} }

// Number is a column for Writer.Number.
func Number(name string) Column { return Column{name, double} }

// Writer builds rows a cell at a time.
type Writer interface {
	Text(string) Writer
	Int(int) Writer
	// Float keeps the digits of a float32.
	Float(float64) Writer
	// Number is Float, but keeps all the digits of a whole number. It may be infinite.
	Number(float64) Writer
	// End finishes a row.
	End() error
	// Prepare does what it can for the rows that fill gives, and returns a function that adds them to the listing.
	// It may be called by many goroutines at once, and while such a function runs.
	Prepare(fill func(Writer) error) func() error
	// Close finishes the listing, and leaves its file open.
	Close() error
}

// Options says how a listing is written. The zero value is tab-separated text under a header.
type Options struct {
	Form Form
	// Spreadsheet asks for CSV in which a spreadsheet keeps all text as text.
	Spreadsheet bool
	// Input is set for rows that will be read again as input, and Bare for text without a header.
	Input, Bare bool
	// Brief keeps five digits of a fraction in text, for a person to read.
	Brief bool
	// Formula, if set, is told of text in CSV that a spreadsheet would run.
	Formula func(text string)
}

// NewWriter starts a listing.
func NewWriter(out io.Writer, columns []Column, opts Options) Writer {
	style := tsv.Plain
	switch {
	case opts.Spreadsheet:
		style = tsv.Spreadsheet
	case opts.Form == JSONLines:
		return newJSONWriter(out, distinct(columns))
	case opts.Form == Parquet:
		return newParquetWriter(out, distinct(columns))
	case opts.Form == CSV:
		style = tsv.InputCSV
	case opts.Input:
		style = tsv.Input
	}
	return newTextWriter(out, columns, style, opts)
}

// distinct gives each column a name of its own, as keys and schemas need.
func distinct(columns []Column) (renamed []Column) {
	taken := map[string]bool{"": true}
	for i, c := range columns {
		for taken[c.Name] {
			c.Name = fmt.Sprintf("%s_%d", c.Name, i+1)
		}
		taken[c.Name] = true
		renamed = append(renamed, c)
	}
	return renamed
}

func checkUTF8(text string) error {
	if utf8.ValidString(text) {
		return nil
	}
	return fmt.Errorf("the id %.40q is not UTF-8, as JSON and Parquet need; write it as tsv or csv", text)
}
