package records

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/go-json-experiment/json/jsontext"
)

var (
	startsJSON = regexp.MustCompile(`^(\{\s*"|\[\s*[\[{]|\[\s*\]\s*$|\[\s*["\d][^\]\n]*,[^\]\n]*\]\s*(\n|$))`)
	// nested matches a list of lists or of objects, which is no list of ids.
	nested = regexp.MustCompile(`^\[\s*[\[{]`)
)

// lenient lets through what programs write and other readers take.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

func (t *Table) openJSON(text io.Reader, head []byte) bool {
	head = trim(head)
	if !startsJSON.Match(head) {
		return false
	}
	text = &withoutNaN{in: text}
	f := &flattener{table: t, decoder: jsontext.NewDecoder(&bytes.Buffer{})}
	if oneRecordALine(head) {
		t.Format = "JSON Lines"
		t.next = byLine(text, f.flatten)
	} else {
		t.Format = "JSON"
		t.next = newDocument(t, text, f, holdsRecords(head)).next
	}
	return true
}

func headDecoder(head []byte) *jsontext.Decoder {
	return jsontext.NewDecoder(&withoutNaN{in: bytes.NewReader(head)}, lenient...)
}

// oneRecordALine looks for two lines that each open and close one.
func oneRecordALine(head []byte) bool {
	first, rest, _ := bytes.Cut(head, []byte{'\n'})
	first = trim(first)
	rest = trim(rest)
	closed := first[0] == '{' && first[len(first)-1] == '}' || first[0] == '[' && first[len(first)-1] == ']'
	return closed && len(rest) > 0 && rest[0] == first[0] && !nested.Match(first)
}

// holdsRecords reports that the outermost values are the records themselves, and not wrappers of a list.
func holdsRecords(head []byte) bool {
	d := headDecoder(head)
	first, err := d.ReadValue()
	if err != nil || nested.Match(first) {
		return false
	}
	flat := !bytes.ContainsAny(first[1:], "[{") && len(first) > len("[]")
	return flat || d.PeekKind() == '{'
}

// withoutNaN turns Python's NaN, which is not JSON, into an empty string. It also drops byte-order marks.
type withoutNaN struct {
	in                io.Reader
	inString, escaped bool
	// letters counts those of NaN that have gone by.
	letters int
}

func (w *withoutNaN) Read(p []byte) (int, error) {
	n, err := w.in.Read(p)
	for i, c := range p[:n] {
		switch {
		case c == '\n':
			*w = withoutNaN{in: w.in}
		case w.escaped:
			w.escaped = false
		case c == '"':
			w.inString = !w.inString
		case w.inString:
			w.escaped = c == '\\'
		case c == "NaN"[w.letters]:
			p[i] = `"" `[w.letters]
			w.letters = (w.letters + 1) % len("NaN")
		case c == 0xef || c == 0xbb || c == 0xbf || c == 0x1a:
			p[i] = ' '
		}
	}
	return n, err
}

// flattener turns a JSON value into a record. The fields of an inner object get names such as user.id.
type flattener struct {
	table       *Table
	decoder     *jsontext.Decoder
	input       bytes.Buffer
	name, value []byte
	begun       bool
}

var errMixed = errors.New("the record is not an object, or a list, as the first one is")

func (f *flattener) flatten(r *record, text []byte) error {
	if !f.begun {
		f.begun = true
		f.table.listed = text[0] == '['
	}
	if f.table.listed && text[0] != '[' || !f.table.listed && text[0] != '{' {
		return errMixed
	}
	f.input = *bytes.NewBuffer(text)
	f.decoder.Reset(&f.input, lenient...)
	f.name = f.name[:0]
	err := f.members(r)
	if err == nil && f.decoder.InputOffset() < int64(len(text)) {
		err = errors.New("more follows it on the line")
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		err = syntax.Err
	}
	if err != nil {
		return fmt.Errorf("the record is not valid JSON (%w)", err)
	}
	return nil
}

// members reads an object or a list.
func (f *flattener) members(r *record) error {
	open, err := f.decoder.ReadToken()
	named, outer := open.Kind() == '{', len(f.name)
	for err == nil && f.decoder.PeekKind() != '}' && f.decoder.PeekKind() != ']' {
		f.name = f.name[:outer]
		if named {
			err = f.readName()
		}
		if err == nil {
			err = f.readValue(r)
		}
	}
	if err == nil {
		_, err = f.decoder.ReadToken()
	}
	return err
}

func (f *flattener) readName() error {
	name, err := f.decoder.ReadValue()
	// MongoDB wraps a value as {"$oid": …}.
	if err != nil || len(f.name) > 0 && bytes.HasPrefix(name, []byte(`"$`)) {
		return err
	}
	if len(f.name) > 0 {
		f.name = append(f.name, '.')
	}
	f.name = unquote(f.name, name)
	f.name = f.name[:min(len(f.name), maxName)]
	return nil
}

func (f *flattener) readValue(r *record) error {
	if f.decoder.PeekKind() == '{' && !f.table.listed {
		return f.members(r)
	}
	value, err := f.decoder.ReadValue()
	if err != nil {
		return err
	}
	switch kind := value.Kind(); {
	case kind == '"':
		f.value = unquote(f.value[:0], value)
		value = f.value
	case kind == '[' && nested.Match(value):
		f.table.noteNested(string(f.name))
		value = nil
	case kind == 'n' || kind == '{':
		value = nil
	}
	r.add(f.name, value)
	return nil
}

func unquote(to, quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return append(to, quoted[1:len(quoted)-1]...)
	}
	to, _ = jsontext.AppendUnquote(to, quoted) // It only complains of half a surrogate pair, which it replaces.
	return to
}
