package listing

import (
	"bufio"
	"cmp"
	"io"
	"math"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// jsonWriter writes an object on each line.
type jsonWriter struct {
	out *bufio.Writer
	// keys holds what stands before each value.
	keys  [][]byte
	row   []byte
	cells int
	err   error
}

func newJSONWriter(out io.Writer, columns []Column) *jsonWriter {
	w := &jsonWriter{out: bufio.NewWriterSize(out, 64<<10)}
	before := byte('{')
	for _, c := range columns {
		key, _ := jsontext.AppendQuote([]byte{before}, c.Name) // It replaces what is not UTF-8.
		w.keys = append(w.keys, append(key, ':'))
		before = ','
	}
	return w
}

func (w *jsonWriter) key() []byte {
	w.cells++
	return append(w.row, w.keys[w.cells-1]...)
}

func (w *jsonWriter) Text(s string) Writer {
	var err error
	w.row, err = jsontext.AppendQuote(w.key(), s)
	if err != nil {
		w.err = cmp.Or(checkUTF8(s), err)
	}
	return w
}

func (w *jsonWriter) Int(n int) Writer {
	w.row = strconv.AppendInt(w.key(), int64(n), 10)
	return w
}

// Float writes null for what is not finite, since JSON has no such numbers.
func (w *jsonWriter) Float(v float64) Writer {
	if math.Abs(v) <= math.MaxFloat32 {
		w.row = strconv.AppendFloat(w.key(), v, 'g', -1, 32)
	} else {
		w.row = append(w.key(), "null"...)
	}
	return w
}

func (w *jsonWriter) Number(v float64) Writer {
	if isWhole(v) {
		return w.Int(int(v))
	}
	return w.Float(v)
}

func (w *jsonWriter) End() error {
	_, err := w.out.Write(append(w.row, "}\n"...))
	w.row, w.cells = w.row[:0], 0
	return cmp.Or(w.err, err)
}

func (w *jsonWriter) Close() error { return w.out.Flush() }

func (w *jsonWriter) Prepare(fill func(Writer) error) func() error {
	like := func(out io.Writer) Writer { return &jsonWriter{out: bufio.NewWriter(out), keys: w.keys} }
	return encodeAhead(w.out, like, fill)
}
