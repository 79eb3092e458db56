package ingest

import (
	"bytes"

	"github.com/cube3d/cube3d/internal/text/cell"
)

// maxQuoted is how far a closing quote is looked for.
const maxQuoted = 1 << 20

// separator is one way of dividing a line. A space stands for any run of spaces
// and tabs.
type separator struct {
	text, format, name string
}

// separators is in order of preference: the earlier ones are less likely to
// occur inside a field.
var separators = []separator{
	{"\t", "tsv", "tabs"},
	{"\x01", "hive", "Ctrl-A"},
	{"::", "dat", `"::"`},
	{";", "semicolon", "semicolons"},
	{",", "csv", "commas"},
	{"|", "pipe", "pipes"},
	{" ", "space", "spaces"},
}

// field is a part of a buffer, without its quotes or surrounding spaces.
type field struct {
	lo, hi  int32
	quoted  bool
	escapes bool // it holds quotes that need unescaping
}

// unescape returns the field with its escaped quotes undone, in place in buf.
func (f field) unescape(buf []byte) field {
	if !f.escapes {
		return f
	}
	out := f.lo
	for i := f.lo; i < f.hi; i++ {
		// In \"" the backslash is text and the quotes are a doubled pair.
		if i+1 < f.hi && buf[i+1] == '"' && (buf[i] == '"' || buf[i] == '\\' && quoteRun(buf[i+1:f.hi])%2 == 1) {
			i++
		}
		buf[out] = buf[i]
		out++
	}
	return field{lo: f.lo, hi: out, quoted: true}
}

func quoteRun(b []byte) int { return len(b) - len(bytes.TrimLeft(b, `"`)) }

// record is one row's fields.
type record struct {
	fields []field // without empty ones at the end
	lines  int     // more than 1 if a quoted field holds line ends
	next   int     // where the following record starts
	// stray is set if a quote was taken as text, though another on a later line could have closed it.
	stray bool
}

// splitter cuts text into records.
type splitter struct {
	separator
	newline byte
	// literal is set if quotes and comments mean nothing, and framed if a separator starts each row.
	literal, framed bool
	stops           [256]bool // bytes that may end a field
	blanks          [256]bool // bytes that are trimmed from one
}

func newSplitter(sep separator, newline byte) *splitter {
	s := &splitter{separator: sep, newline: newline}
	s.blanks[' '] = true
	s.blanks['\t'] = true
	s.blanks['\r'] = true
	s.blanks[newline] = false
	s.stops[newline] = true
	s.stops[sep.text[0]] = true
	if s.spaced() {
		s.stops['\t'] = true
	} else {
		s.blanks[sep.text[0]] = false
	}
	return s
}

func (s *splitter) spaced() bool { return s.text[0] == ' ' }

// ends reports whether a field may end at buf[i].
func (s *splitter) ends(buf []byte, i int) bool {
	return i == len(buf) ||
		s.stops[buf[i]] && (len(s.text) == 1 || buf[i] == s.newline || i+1 < len(buf) && buf[i+1] == s.text[1])
}

// split reads into r the record at buf[at:]. Unless the text ends with buf, it
// reports false for a record that may go on beyond it.
func (s *splitter) split(r *record, buf []byte, at int, ended bool) bool {
	r.fields = r.fields[:0]
	r.lines = 1
	r.stray = false
	start, used := at, 0
	if s.framed && at < len(buf) && buf[at] == s.text[0] {
		at++
	}
	for {
		for at < len(buf) && s.blanks[buf[at]] {
			at++
		}
		var f field
		if at < len(buf) && buf[at] == '"' && !s.literal {
			var end int
			f, end = s.quoted(buf, at)
			if f.quoted && s.swallowsRows(buf, start, at, int(f.hi)) {
				f, end = field{}, at
				r.stray = true
			}
			if end == len(buf) && !ended {
				return false
			}
			if f.quoted {
				r.lines += bytes.Count(buf[at:end], []byte{s.newline})
				at = end
			}
		}
		if !f.quoted {
			f.lo = int32(at)
			for ; at < len(buf) && (!s.stops[buf[at]] || !s.ends(buf, at)); at++ {
			}
			for f.hi = int32(at); f.hi > f.lo && s.blanks[buf[f.hi-1]]; f.hi-- {
			}
		}
		r.fields = append(r.fields, f)
		if f.hi > f.lo {
			used = len(r.fields)
		}
		if at == len(buf) || buf[at] == s.newline {
			r.fields = r.fields[:used]
			r.next = min(at+1, len(buf))
			return at < len(buf) || ended
		}
		at += len(s.text)
	}
}

// quoted reads the field that opens at buf[open], and returns how far it looked.
// A quote that is not closed at the end of a field is ordinary text, as in `"Weird Al" Yankovic`.
func (s *splitter) quoted(buf []byte, open int) (f field, end int) {
	limit := min(len(buf), open+maxQuoted)
	for at := open + 1; ; {
		n := bytes.IndexByte(buf[min(at, limit):limit], '"')
		if n < 0 {
			return field{}, limit
		}
		at += n
		for end = at + 1; end < len(buf) && s.blanks[buf[end]] && !s.stops[buf[end]]; end++ {
		}
		switch {
		case at+1 < len(buf) && buf[at+1] == '"' && (buf[at-1] != '\\' || !s.ends(buf, at+2) || quoteRun(buf[at:]) != 2):
			f.escapes, at = true, at+2
		case s.ends(buf, end):
			return field{lo: int32(open + 1), hi: int32(at), quoted: true, escapes: f.escapes}, end
		case buf[at-1] == '\\':
			f.escapes, at = true, at+1
		default:
			return field{}, open
		}
	}
}

// swallowsRows tells a field with line ends in it from two stray quotes on
// different rows: with stray quotes, each line has the shape of a whole row.
func (s *splitter) swallowsRows(buf []byte, start, open, closing int) bool {
	n := bytes.IndexByte(buf[open:closing], s.newline)
	if n < 0 {
		return false
	}
	second, _, _ := bytes.Cut(buf[open+n+1:], []byte{s.newline})
	last, _, _ := bytes.Cut(buf[bytes.LastIndexByte(buf[:closing], s.newline)+1:], []byte{s.newline})
	shape := func(line []byte) (numbers []bool) {
		for text := range bytes.SplitSeq(line, []byte(s.text)) {
			text = bytes.TrimSpace(text)
			if len(numbers) < 2 && len(bytes.Trim(text, `"`)) == 0 {
				return nil // a row has both its ids
			}
			numbers = append(numbers, cell.Numeric(string(text)))
		}
		return numbers
	}
	a := shape(buf[start : open+n])
	alike := func(b []bool) bool { return len(a) == len(b) && a[len(a)-1] == b[len(b)-1] }
	return len(a) > 1 && alike(shape(second)) && alike(shape(last)) &&
		bytes.Count(buf[open:closing], []byte(s.text)) >= len(a)-1 && bytes.Count(second, []byte{'"'}) <= 1
}

// whole returns how much of buf, which the text goes on beyond, is whole records.
func (s *splitter) whole(buf []byte) int {
	// Ending on a line end means that no line is judged by a part of itself.
	buf = buf[:bytes.LastIndexByte(buf, s.newline)+1]
	first := bytes.IndexByte(buf, '"')
	if first < 0 || s.literal {
		return len(buf)
	}
	var r record
	at := bytes.LastIndexByte(buf[:first], s.newline) + 1
	for at < len(buf) && s.split(&r, buf, at, false) {
		at = r.next
	}
	return at
}
