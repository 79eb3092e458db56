// Package catalog reads what is known of users or items besides their rows: features to learn from, and labels
// for people to read.
package catalog

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// scratchOptions are for a dataset of this package's own.
func scratchOptions(opts ingest.Options) dataset.Options {
	given := opts.Dataset
	return dataset.Options{Memory: given.Memory, Threads: given.Threads, TempDir: given.TempDir}
}

// LoadFeatures reads a table of the users, for layout.U, or of the items. It returns a sparse matrix with a source
// for each id and a target for each feature, in which every column of the table has about the same size.
//
// A category, each element of a list such as Comedy|Drama, and each word of a text is a feature. A number, a date
// and a year in brackets at the end of a title are shared between the two nearest of their column's quantiles.
// A list of fractions is taken as a vector. An id may have several rows.
func LoadFeatures(ctx context.Context, opts ingest.Options, path string, side layout.Side) (*dataset.Dataset, error) {
	t := &tokenizer{builder: dataset.NewBuilder(scratchOptions(opts))}
	defer t.builder.Discard()
	if err := ingest.ScanTable(ctx, opts, path, side, t.addRow); err != nil {
		return nil, err
	}
	if t.count == 0 {
		return nil, fmt.Errorf("%s has no features; give each row an id, and then categories, numbers or words", path)
	}
	raw, err := t.builder.Build(ctx)
	if err != nil {
		return nil, err
	}
	defer raw.Close()
	return scaleNumbers(ctx, opts, raw)
}

// The first byte of a feature's name says what its values are, until the numbers have been scaled.
const (
	wordMark    = '='
	numberMark  = '#'
	elementMark = '@' // of a vector
)

const (
	maxWord = 100
	// leastVector is the length of the shortest list of numbers that is not taken for codes.
	leastVector = 4
)

var yearInTitle = regexp.MustCompile(`\(((?:18|19|20)\d\d)\)\s*$`)

type tokenizer struct {
	builder *dataset.Builder
	count   int
	id      []byte
	// column names the cell in hand.
	column string
	name   []byte
	err    error
}

func (t *tokenizer) addRow(id []byte, r ingest.Record) error {
	t.id = id
	t.err = t.builder.AddVertex(layout.U, id)
	for i, text := range r.Cells {
		t.column = strconv.Itoa(i)
		t.addCell(text)
	}
	return t.err
}

func (t *tokenizer) add(mark byte, word []byte, value float32) {
	t.name = append(t.name[:0], mark)
	t.name = append(t.name, t.column...)
	t.name = append(t.name, ':')
	t.name = append(t.name, shortened(word, maxWord)...)
	t.count++
	if t.err == nil {
		t.err = t.builder.Add(t.id, t.name, value)
	}
}

func (t *tokenizer) addCell(text []byte) {
	if cell.Missing(string(text)) {
		return
	}
	if value, isNumber := number(text); isNumber {
		t.add(numberMark, nil, value)
		if cell.Digits(string(text)) {
			t.add(wordMark, text, 1) // It may be a code.
		}
		return
	}
	if t.addVector(text) {
		return
	}
	if found := yearInTitle.FindSubmatch(text); found != nil {
		year, _ := number(found[1]) // It is digits.
		t.add(numberMark, []byte("year"), year)
		text = text[:len(text)-len(found[0])]
	}
	words := wordsOf(text)
	for _, word := range words {
		t.add(wordMark, word, float32(1/math.Sqrt(float64(len(words)))))
	}
}

func number(text []byte) (_ float32, isNumber bool) {
	if value, err := cell.Value(text, '.'); err == nil {
		return value, true
	}
	if value, err := cell.Value(text, ','); err == nil {
		return value, true
	}
	if !cell.WrittenDate(string(text)) {
		return 0, false
	}
	seconds, err := cell.Time(text)
	return float32(seconds), err == nil
}

// addVector reports whether a cell was one.
func (t *tokenizer) addVector(text []byte) bool {
	elements := cell.Elements(string(text))
	if len(elements) < leastVector || !bytes.ContainsRune(text, '.') {
		return false
	}
	values := make([]float32, len(elements))
	for k, element := range elements {
		var err error
		values[k], err = cell.Value([]byte(element), '.')
		if err != nil {
			return false
		}
	}
	for k, value := range values {
		t.add(elementMark, []byte(strconv.Itoa(k)), value)
	}
	return true
}

// wordsOf returns a list's elements, and the words of those that have several, each once and in lower case.
func wordsOf(text []byte) (words [][]byte) {
	endsElement := func(r rune) bool { return strings.ContainsRune(`|;,[]{}"`, r) }
	endsWord := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) }
	for element := range bytes.FieldsFuncSeq(bytes.ToLower(text), endsElement) {
		element = bytes.Trim(element, " \t'")
		if len(element) > 0 {
			words = append(words, element)
		}
		if bytes.ContainsAny(element, " />") {
			words = append(words, bytes.FieldsFunc(element, endsWord)...)
		}
	}
	slices.SortFunc(words, bytes.Compare)
	return slices.CompactFunc(words, bytes.Equal)
}
