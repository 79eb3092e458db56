package ingest

import (
	"bufio"
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cube3d/cube3d/internal/host/option"
)

// rawEncoding passes bytes through as they are.
const rawEncoding = "raw"

func namedEncoding(name string) (encoding.Encoding, error) {
	enc, err := htmlindex.Get(name)
	if err != nil && name != "" && name != rawEncoding {
		return nil, fmt.Errorf("unknown encoding %q; use a name such as utf-8, windows-1251 or shift_jis, or raw", name)
	}
	return enc, nil
}

// decode makes the source's text UTF-8.
func (s *source) decode(name string) error {
	head, err := s.peek()
	enc, note := wideEncoding(head)
	if enc == nil {
		enc, _ = namedEncoding(name)
		note = name
	}
	if enc != nil && err == nil {
		s.wrap(enc.NewDecoder().Reader(s.text), note)
		head, err = s.peek()
	}
	switch {
	case err != nil:
		return err
	case bytes.IndexByte(head, 0) >= 0:
		return option.Errorf("%s is not text; give a file of delimited rows, such as CSV, or pass Options.Format bintsv4",
			s.name)
	case enc == nil && name != rawEncoding:
		s.allowLegacy()
	}
	return nil
}

func (s *source) allowLegacy() {
	s.legacy = &legacyReader{in: s.text}
	s.text = bufio.NewReaderSize(s.legacy, headBytes)
}

// legacyReader passes UTF-8 through, and reads any other byte as Windows-1252, which covers
// Latin-1. The first such byte may come long after the start of a file.
type legacyReader struct {
	in *bufio.Reader
	// rest is what is left of a piece, and lies in the buffer of in or in spare.
	rest, spare []byte
	used        bool
}

func (r *legacyReader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 {
		piece, err := r.in.Peek(utf8.UTFMax)
		if len(piece) == 0 {
			return 0, err
		}
		// An error ends the text, even within a character.
		piece, _ = r.in.Peek(r.in.Buffered())
		if err == nil {
			piece = wholeRunes(piece)
		}
		_, _ = r.in.Discard(len(piece)) // They are buffered.
		r.rest = piece
		if !utf8.Valid(piece) {
			r.rest = r.mend(piece)
		}
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

// wholeRunes cuts off a character that goes on beyond the text.
func wholeRunes(text []byte) []byte {
	for at := len(text) - 1; at >= 0 && at > len(text)-utf8.UTFMax; at-- {
		if utf8.RuneStart(text[at]) && !utf8.FullRune(text[at:]) {
			return text[:at]
		}
	}
	return text
}

func (r *legacyReader) mend(text []byte) []byte {
	for r.used, r.spare = true, r.spare[:0]; len(text) > 0; {
		c, size := utf8.DecodeRune(text)
		if c == utf8.RuneError && size == 1 {
			// The five bytes that Windows leaves undefined keep their Latin-1 meaning, so that ids stay apart.
			c = charmap.Windows1252.DecodeByte(text[0])
			if c == utf8.RuneError {
				c = rune(text[0])
			}
		}
		r.spare = utf8.AppendRune(r.spare, c)
		text = text[size:]
	}
	return r.spare
}

// wideEncoding recognises UTF-16 and UTF-32 by their byte-order mark, and
// UTF-16 also by the zero half of each ASCII character.
func wideEncoding(head []byte) (encoding.Encoding, string) {
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	has := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	mostly := func(half int) bool { return zeros[half] > len(head)/8 && zeros[1-half] <= zeros[half]/8 }
	switch {
	case has("\xff\xfe\x00\x00") || has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32"
	case has("\xff\xfe") || has("\xfe\xff") || mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16"
	case mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16"
	}
	return nil, ""
}
