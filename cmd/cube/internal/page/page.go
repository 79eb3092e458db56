// Package page writes a report as one web page that needs no other file, no script
// and no network. Whatever it is given is shown as text.
package page

import (
	_ "embed" // the template
	"html/template"
	"io"
	"slices"
)

// Page is a whole report.
type Page struct {
	Title, Lead string
	// Code is a command to copy.
	Code   string
	Facts  []Fact
	Charts []Chart
	Tables []Table
}

// Fact is one named line.
type Fact struct{ Name, Value string }

// Table is rows of text.
type Table struct {
	Title  string
	Header []string
	Rows   [][]string
	// Marked is a row to stand out, counted from 1.
	Marked int
	// Bars gives, for some columns, each row's amount.
	Bars map[int][]float64
}

// Stands reports whether a row is the marked one.
func (t Table) Stands(row int) bool { return row+1 == t.Marked }

// Bar is a cell's amount in percent of its column's largest.
func (t Table) Bar(row, column int) float64 {
	if amounts := t.Bars[column]; amounts != nil && amounts[row] > 0 {
		return round(100 * amounts[row] / slices.Max(amounts))
	}
	return 0
}

//go:embed page.html
var source string

// Write writes the page.
func (p Page) Write(w io.Writer) error {
	t, err := template.New("page").Parse(source)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}
