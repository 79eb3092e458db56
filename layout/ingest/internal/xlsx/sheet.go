package xlsx

import (
	"bytes"
	"encoding/xml"
	"errors"
	"math"
	"regexp"
	"strconv"
	"time"

	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// The size of a sheet. Some programs write more rows than Excel shows.
const (
	MaxRows    = 1 << 20
	maxColumns = 1 << 14
)

// Rows reads a sheet. Empty rows are kept, so that each has its number.
type Rows struct {
	// Count is the number of the last row that was read.
	Count int

	book   *Workbook
	tokens *tokens
	text   []byte
}

// Rows starts on a sheet.
func (w *Workbook) Rows(s Sheet) (*Rows, error) {
	t, err := w.open(s.part)
	return &Rows{book: w, tokens: t}, err
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

var errPlace = errors.New("a cell is out of its place")

// Next writes a row, or returns io.EOF.
func (r *Rows) Next(w *literal.Writer) error {
	row, err := r.tokens.nextStart("row")
	if err != nil {
		return err
	}
	r.Count++
	number, _ := strconv.Atoi(attribute(row, "r")) // A row without one follows the last.
	for ; r.Count < min(number, MaxRows); r.Count++ {
		w.End()
	}
	for written := 0; ; {
		token, err := r.tokens.decoder.Token()
		switch token := token.(type) {
		case xml.EndElement:
			w.End()
			return nil
		case xml.StartElement:
			written, err = r.writeCell(w, token, written)
		}
		if err != nil {
			return err
		}
	}
}

// writeCell is told, and returns, how many cells the row has so far.
func (r *Rows) writeCell(w *literal.Writer, c xml.StartElement, written int) (int, error) {
	if c.Name.Local != "c" {
		return written, r.tokens.decoder.Skip()
	}
	column := written
	if place := attribute(c, "r"); place != "" {
		column = columnOf(place)
	}
	if column < written || column >= maxColumns {
		return 0, errPlace
	}
	for range column - written {
		w.Cell(nil)
	}
	text, err := r.cellText(c)
	w.Cell(bytes.TrimSpace(text))
	return column + 1, err
}

// columnOf counts from 0 for a place such as AB12.
func columnOf(place string) int {
	column := 0
	for i := 0; i < min(len(place), 4) && place[i] >= 'A' && place[i] <= 'Z'; i++ {
		column = 26*column + int(place[i]-'A') + 1
	}
	return column - 1
}

func (r *Rows) cellText(c xml.StartElement) (_ []byte, err error) {
	r.text, err = r.tokens.appendText(r.text[:0])
	if err != nil || len(r.text) == 0 {
		return nil, err
	}
	switch attribute(c, "t") {
	case "s":
		number, err := strconv.Atoi(string(r.text))
		if err != nil {
			return nil, errNoString
		}
		r.text, err = r.book.strings.appendString(r.text[:0], number)
		return unescape(r.text), err
	case "b":
		return strconv.AppendBool(r.text[:0], string(r.text) == "1"), nil
	case "e":
		return nil, nil // an error such as #DIV/0!
	case "", "n":
		style, _ := strconv.Atoi(attribute(c, "s")) // The default is 0.
		return r.numberText(style), nil
	}
	return unescape(r.text), nil
}

// numberText writes a number as the sheet shows it: 1.2E+3 is the id 1200, and a date is not a count of days.
func (r *Rows) numberText(style int) []byte {
	n, err := strconv.ParseFloat(string(r.text), 64)
	switch {
	case err != nil:
	case style >= 0 && style < len(r.book.isDate) && r.book.isDate[style] && n >= 0 && n < 3e6:
		epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
		if r.book.from1904 {
			epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		}
		at := time.UnixMilli(epoch.UnixMilli() + int64(math.Round(n*24*60*60*1000)))
		return at.UTC().AppendFormat(r.text[:0], "2006-01-02 15:04:05.999")
	case bytes.ContainsAny(r.text, ".Ee") && math.Abs(n) < 1e15:
		return strconv.AppendFloat(r.text[:0], n, 'f', -1, 64)
	}
	return r.text
}

// escaped is a character that XML cannot hold (§22.9.2.19).
var escaped = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func unescape(text []byte) []byte {
	if !bytes.Contains(text, []byte("_x")) {
		return text
	}
	return escaped.ReplaceAllFunc(text, func(code []byte) []byte {
		n, _ := strconv.ParseUint(string(code[2:6]), 16, 16) // The pattern has checked it.
		return []byte(string(rune(n)))
	})
}
