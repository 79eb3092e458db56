// Package tsv writes rows of fields, separated by tabs or by commas.
package tsv

import (
	"bufio"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/text/cell"
)

// Style says who the rows are for.
type Style int

// The styles.
const (
	// Plain is tab-separated, and quotes only what would otherwise be misread, so that ids
	// come back as they were typed.
	Plain Style = iota
	// Input also quotes what could be taken for a comment or for null. InputCSV has commas.
	Input
	InputCSV
	// Spreadsheet is CSV with a byte-order mark. Text that a spreadsheet would run as a
	// formula, or change as a number or a date, gets an apostrophe in front.
	Spreadsheet
)

// Writer builds rows a field at a time. Unlike encoding/csv, it allocates nothing.
type Writer struct {
	Separator byte
	style     Style
	special   string
	out       *bufio.Writer
	row       []byte
}

// NewWriter starts a table, with a header line if names are given.
func (s Style) NewWriter(w io.Writer, names ...string) *Writer {
	t := &Writer{Separator: '\t', style: s, special: "\t\r\n", out: bufio.NewWriterSize(w, 64<<10)}
	if s >= InputCSV {
		t.Separator = ','
		t.special = "\t\r\n,;\""
	}
	if s == Spreadsheet {
		t.row = append(t.row, "\xef\xbb\xbf"...)
	}
	for _, name := range names {
		t.Text(name)
	}
	if len(names) > 0 {
		_ = t.End() // Flush reports the error.
	}
	return t
}

// Continue returns a writer of further rows like t's, which go to w.
func (t *Writer) Continue(w io.Writer) *Writer {
	return &Writer{Separator: t.Separator, style: t.style, special: t.special, out: bufio.NewWriter(w)}
}

// Write adds whole rows that another writer has encoded.
func (t *Writer) Write(rows []byte) (int, error) { return t.out.Write(rows) }

// staysText matches what a spreadsheet leaves alone: a short whole number, or a start that is a
// letter. isValue matches those of the latter that it would take for a date or a truth value.
var (
	staysText = regexp.MustCompile(`^(?:(?:0|[1-9]\d{0,10})$|\pL)`)
	isValue   = regexp.MustCompile(
		`^(?i:true|false|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]*\d[-/., \d]*)$`)
)

// Text adds a field. One that holds a separator or a line end, starts with a quote,
// or has a space at either end is quoted as in CSV.
func (t *Writer) Text(s string) *Writer {
	if t.style == Spreadsheet && s != "" && (!staysText.MatchString(s) || isValue.MatchString(s)) {
		s = "'" + s
	}
	if s != "" && t.needsQuotes(s) {
		s = `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
	}
	t.row = append(append(t.row, s...), t.Separator)
	return t
}

func (t *Writer) needsQuotes(s string) bool {
	if strings.ContainsAny(s, t.special) || s[0] == '"' || s[0] == ' ' || s[len(s)-1] == ' ' {
		return true
	}
	return t.style != Plain && (s[0] == '#' || s[0] == '%' || len(s) < 8 && cell.NullID([]byte(s)) != cell.NotNull)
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

// Exact is Float for a reader that detects the decimal mark. It never writes three decimals,
// which could be taken for thousands.
func (t *Writer) Exact(v float32) *Writer {
	from := len(t.row)
	t.Float(float64(v))
	if n := len(t.row); n-from > 5 && t.row[n-5] == '.' {
		t.row = append(t.row[:n-1], '0', t.Separator)
	}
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
