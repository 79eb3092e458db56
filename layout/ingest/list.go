package ingest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// ReadList returns the ids of a file that has one a line, which may be quoted as in CSV. Of a
// table it returns the column that is named as the items, or else the first.
func ReadList(ctx context.Context, opts Options, path string) ([]string, error) {
	return readList(ctx, opts, path, false)
}

// ReadUsers is ReadList for a list of users.
func ReadUsers(ctx context.Context, opts Options, path string) ([]string, error) {
	return readList(ctx, opts, path, true)
}

func readList(ctx context.Context, opts Options, path string, users bool) ([]string, error) {
	src, err := openSource(ctx, path, nil)
	if err != nil {
		return nil, err
	}
	ids := []string{}
	err = idList{src: src, users: users}.read(ctx, opts, func(id []byte) error {
		ids = append(ids, string(id))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return ids, nil
}

// ScanVertices shows visit, in order, the ids of a file such as Options.Vertices names. Each is valid during the call.
func ScanVertices(ctx context.Context, opts Options, path string, visit func(id []byte) error) error {
	src, err := openSource(ctx, path, nil)
	if err != nil {
		return err
	}
	return readVertices(ctx, opts, src, receiver{vertex: func(_ layout.Side, id []byte) error { return visit(id) }})
}

// readVertices reads a list of ids, as in Graphalytics' .v files, or a table such as Gephi's of nodes.
func readVertices(ctx context.Context, opts Options, src *source, to receiver) error {
	return idList{src: src, vertices: true}.read(ctx, opts, func(id []byte) error { return to.addVertex(layout.U, id) })
}

// idList is a file of which one column holds ids.
type idList struct {
	src *source
	// The ids are those of items, unless one of these is set.
	vertices, users bool
	*splitter
	column, start int
	// note says what was guessed.
	note string
}

// read closes the source.
func (l idList) read(ctx context.Context, opts Options, visit func(id []byte) error) error {
	defer func() { l.src.close() }()
	opts.Progress = nil
	err := l.src.asTable(opts)
	in := &chunker{src: l.src}
	if err == nil {
		in.rest, err = in.more(nil)
	}
	if err != nil {
		return err
	}
	in.rest, _ = cutTitles(l.src, in.rest)
	l.sniff(in.rest)
	in.rest = in.rest[l.start:]
	var count int64
	for text := []byte(nil); err == nil && ctx.Err() == nil; {
		text, err = in.next(l.splitter, text)
		if err != nil || len(text) == 0 {
			break
		}
		err = l.each(text, func(id []byte) error {
			count++
			return visit(id)
		})
	}
	if err != nil || ctx.Err() != nil || l.note == "" {
		return cmp.Or(err, context.Cause(ctx))
	}
	return opts.noteRead(ctx, l.src, count, nil, l.note)
}

func (l idList) each(text []byte, visit func(id []byte) error) error {
	for r := (record{}); r.next < len(text); {
		if l.literal && text[r.next] == literal.Bad {
			return fmt.Errorf("%s has a record that cannot be read; fix it", l.src.name)
		}
		l.split(&r, text, r.next, true)
		if l.column >= len(r.fields) {
			continue
		}
		f := r.fields[l.column].unescape(text)
		id := text[f.lo:f.hi]
		switch {
		case len(id) == 0 || string(id) == "\x1a" || l.vertices && !f.quoted && commentMark(id[0]) && plainComment(id):
		case len(id) > maxID:
			return fmt.Errorf("%s: %w; check that this is the right file", l.src.name, errLongWord)
		default:
			if err := visit(id); err != nil {
				return err
			}
		}
	}
	return nil
}

// sniff takes each line for one id, up to any tab, unless a header or a first column of codes shows a table.
func (l *idList) sniff(text []byte) {
	splitters := []*splitter{newLiteralSplitter()}
	if l.src.decoded == nil {
		splitters = mapped(separators, func(sep separator) *splitter { return newSplitter(sep, lineEnd(text)) })
	}
	if l.vertices {
		l.note = "vertices"
	}
	samples := mapped(splitters, func(s *splitter) *sample { return newSample(s, text, 0, 1, false) })
	for _, s := range samples {
		isTable := len(s.rows) > 0 && (s.width > 1 || hasEmptyColumns(s))
		if isTable && (!s.spaced() || s.even && l.vertices) && l.takeHeader(s) {
			return
		}
	}
	for _, s := range samples[1:] {
		if samples[0].widest < 2 && s.width > 1 && (!s.spaced() || l.vertices) && startsWithCodes(s) {
			l.splitter = s.splitter
			l.note = "the ids are the first column, separated by " + s.name
			return
		}
	}
	l.splitter = splitters[0]
	s := samples[0]
	if len(s.rows) > 1 &&
		(l.src.decoded != nil || wordAboveCodes(s.rows[0].cells[0], slices.Repeat(s.rows[1:], 3), 0) || l.vertices) {
		l.takeHeader(s)
	}
}

func (l *idList) takeHeader(s *sample) bool {
	header := s.rows[0]
	at := columns.FindListed(header.cells, l.vertices)
	if l.users {
		at = columns.FindUsers(header.cells)
	}
	if at < 0 || dataLike(header.cells) {
		return false
	}
	l.splitter = s.splitter
	l.column = at
	l.start = header.next
	l.note = "the ids are " + columns.Title(header.cells[at], at)
	return true
}

// hasEmptyColumns reports a header over rows that have nothing but a code.
func hasEmptyColumns(s *sample) bool {
	code := func(cells []string) bool { return cell.HasDigit(cells[0]) }
	return len(s.rows) > 1 && len(s.rows[0].cells) > 1 && nearlyAll(s.rows[1:], code)
}

func startsWithCodes(s *sample) bool {
	code := func(cells []string) bool {
		return len(cells) > 1 && (cell.HasDigit(cells[0]) || s.spaced() && cell.Numeric(cells[1])) &&
			!strings.Contains(cells[0], " ")
	}
	return nearlyAll(s.rows, code)
}
