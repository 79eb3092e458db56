// Package tsv writes tab-separated rows.
package tsv

import (
	"bufio"
	"io"
	"strconv"
	"strings"
)

// Writer builds rows a field at a time. It differs from encoding/csv in quoting
// only what would otherwise be misread, so that ids come back as they were
// typed, and in allocating nothing.
type Writer struct {
	// Separator is a tab unless it is changed.
	Separator byte
	out       *bufio.Writer
	row       []byte
}

// NewWriter starts a table, with a header line if names are given.
func NewWriter(w io.Writer, names ...string) *Writer {
	t := &Writer{Separator: '\t', out: bufio.NewWriterSize(w, 64<<10)}
	if len(names) > 0 {
		_, _ = t.out.WriteString(strings.Join(names, "\t") + "\n") // Flush reports the error.
	}
	return t
}

// Text adds a field. One that holds a tab or a line end, starts with a quote,
// or has a space at either end is quoted as in CSV.
func (t *Writer) Text(s string) *Writer {
	if strings.ContainsAny(s, "\t\r\n") || s != "" && (s[0] == '"' || s[0] == ' ' || s[len(s)-1] == ' ') {
		s = `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
	}
	t.row = append(append(t.row, s...), t.Separator)
	return t
}

// Int adds a whole number.
func (t *Writer) Int(n int) *Writer {
	t.row = append(strconv.AppendInt(t.row, int64(n), 10), t.Separator)
	return t
}

// Float adds a number, with the digits that a float32 needs.
func (t *Writer) Float(v float64) *Writer {
	t.row = append(strconv.AppendFloat(t.row, v, 'g', -1, 32), t.Separator)
	return t
}

// End finishes a row of at least one field.
func (t *Writer) End() error {
	t.row[len(t.row)-1] = '\n'
	_, err := t.out.Write(t.row)
	t.row = t.row[:0]
	return err
}

// Flush writes what is buffered.
func (t *Writer) Flush() error { return t.out.Flush() }
