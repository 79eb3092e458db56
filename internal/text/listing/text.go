package listing

import (
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/internal/text/tsv"
)

type textWriter struct {
	rows    *tsv.Writer
	input   bool
	brief   bool
	formula func(string)
}

func newTextWriter(out io.Writer, columns []Column, style tsv.Style, opts Options) *textWriter {
	var header []string
	for i := 0; i < len(columns) && !opts.Bare; i++ {
		header = append(header, columns[i].Name)
	}
	w := &textWriter{rows: style.NewWriter(out, header...), input: opts.Input, brief: opts.Brief}
	if style == tsv.InputCSV {
		w.formula = opts.Formula
	}
	return w
}

func (w *textWriter) Text(s string) Writer {
	if w.formula != nil && len(s) > 1 && strings.Contains("=+-@", s[:1]) && !cell.Numeric(s) {
		w.formula(s)
	}
	w.rows.Text(s)
	return w
}

func (w *textWriter) Int(n int) Writer {
	w.rows.Int(n)
	return w
}

func (w *textWriter) Float(v float64) Writer {
	switch {
	case w.input:
		w.rows.Exact(float32(v))
	case w.brief:
		w.rows.Float(Briefly(v))
	default:
		w.rows.Float(v)
	}
	return w
}

// Briefly rounds a number to five digits, but keeps all those before the point.
func Briefly(v float64) float64 {
	if math.Abs(v) >= 1e4 {
		return math.Round(v)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 5, 64), 64) // It has just been formatted.
	return rounded
}

func isWhole(v float64) bool { return v == math.Trunc(v) && math.Abs(v) < 1<<53 }

func (w *textWriter) Number(v float64) Writer {
	switch {
	case math.IsInf(v, 1):
		return w.Text("inf")
	case isWhole(v):
		return w.Int(int(v))
	}
	return w.Float(v)
}

func (w *textWriter) End() error   { return w.rows.End() }
func (w *textWriter) Close() error { return w.rows.Flush() }

func (w *textWriter) Prepare(fill func(Writer) error) func() error {
	var formulas []string
	like := func(out io.Writer) Writer {
		part := &textWriter{rows: w.rows.Continue(out), input: w.input, brief: w.brief}
		if w.formula != nil {
			part.formula = func(text string) { formulas = append(formulas, text) }
		}
		return part
	}
	write := encodeAhead(w.rows, like, fill)
	return func() error {
		for _, text := range formulas {
			w.formula(text)
		}
		return write()
	}
}
