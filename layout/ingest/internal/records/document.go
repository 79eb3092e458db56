package records

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// document walks a JSON text to its list of records, which may lie within objects.
type document struct {
	table     *Table
	limit     *recordLimit
	decoder   *jsontext.Decoder
	flattener *flattener
	// depth is that of the records, or -1 while there are none.
	depth int
	// taken names the list that was read, once there is one.
	taken *string
}

func newDocument(t *Table, text io.Reader, f *flattener, bare bool) *document {
	d := &document{table: t, limit: &recordLimit{in: text}, flattener: f, depth: -1}
	d.decoder = jsontext.NewDecoder(d.limit, lenient...)
	if bare {
		d.depth, d.taken = 0, new("")
	}
	return d
}

// recordLimit keeps the decoder from holding a huge value.
type recordLimit struct {
	in   io.Reader
	used int
}

func (l *recordLimit) Read(p []byte) (int, error) {
	if l.used > maxRecord {
		return 0, errLong
	}
	n, err := l.in.Read(p[:min(len(p), 64<<10)])
	l.used += n
	return n, err
}

var errNoRecords = literal.Refusal(
	`is JSON without a list of records; write it as [{"user": …, "item": …}, …], as pandas does with orient="records"`)

func (d *document) next(r *record) error {
	err := d.findRecord()
	var value jsontext.Value
	if err == nil {
		value, err = d.decoder.ReadValue()
	}
	if errors.Is(err, io.EOF) && d.taken == nil {
		return errNoRecords
	}
	if err == nil {
		r.fault = d.flattener.flatten(r, value)
	}
	return err
}

func (d *document) findRecord() error {
	for {
		d.limit.used = 0
		if d.decoder.StackDepth() == d.depth && d.decoder.PeekKind() != ']' {
			return nil
		}
		d.depth = -1
		if err := d.step(); err != nil {
			return err
		}
	}
}

// describing names the lists that go with the rows, but are not they.
var describing = strings.Fields("nodes vertices users items movies products fields columns index schema metadata " +
	"meta errors")

// step reads a token, and notices a list of records that begins with it.
func (d *document) step() error {
	token, err := d.decoder.ReadToken()
	if err != nil {
		return err
	}
	kind, depth := token.Kind(), d.decoder.StackDepth()
	if kind != '[' && kind != 'f' {
		return nil
	}
	name := d.decoder.StackPointer().LastToken()
	switch first := d.decoder.PeekKind(); {
	case kind == 'f':
		d.table.Undirected = d.table.Undirected || name == "directed" && depth == 1
	case first == '"' && name == "columns" && d.taken == nil:
		return d.readColumns()
	case first == ']' && depth == 1:
		d.taken = new("")
	case first != '{' && first != '[':
	case slices.Contains(describing, strings.ToLower(name)) && (name != "items" || d.taken != nil):
		d.table.Skipped = append(d.table.Skipped[:min(len(d.table.Skipped), 20)], name)
		return d.skipList(depth)
	case d.taken != nil && *d.taken != name:
		return literal.Refusef("holds several lists, such as %.40q and %.40q; "+
			"write the one of interactions to a file of its own", *d.taken, name)
	default:
		d.depth, d.taken = depth, &name
	}
	return nil
}

func (d *document) skipList(depth int) (err error) {
	for err == nil && d.decoder.StackDepth() >= depth {
		d.limit.used = 0
		_, err = d.decoder.ReadToken()
	}
	return err
}

// readColumns reads the names that pandas writes with orient="split".
func (d *document) readColumns() error {
	for d.decoder.PeekKind() != ']' {
		name, err := d.decoder.ReadValue()
		if err != nil {
			return err
		}
		d.table.column[strings.Trim(string(name), `"`)] = len(d.table.Header)
		d.table.Header = append(d.table.Header, strings.Trim(string(name), `"`))
	}
	return nil
}
