package ingest

import (
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

const (
	// chunkBytes is how much text one goroutine parses at a time.
	chunkBytes = 128 << 10
	// maxLine is the longest row, in bytes.
	maxLine = 4 << 20
)

// chunker cuts a source into runs of whole records.
type chunker struct {
	src   *source
	rest  []byte // read, but not yet in a chunk
	ended bool
	// beyond is the rest of the file, if the source is a range that stops short of its end.
	beyond *io.SectionReader
	// unseenStrays counts the stray quotes whose partners lie there.
	unseenStrays int
}

// more reads further into buf, making room if it is full.
func (c *chunker) more(buf []byte) ([]byte, error) {
	if len(buf) >= maxLine {
		return nil, fmt.Errorf("%s has a line, or a preamble, of more than %d MiB; check that it holds one row a line",
			c.src.name, maxLine>>20)
	}
	if len(buf) == cap(buf) || cap(buf) < chunkBytes {
		buf = slices.Grow(buf, max(chunkBytes, len(buf)))
	}
	var err error
	buf, c.ended, err = c.src.fill(buf)
	return buf, err
}

// sniff reads until it has seen enough rows to choose a dialect.
func (c *chunker) sniff(opts Options) (*dialect, error) {
	for {
		var err error
		c.rest, err = c.more(c.rest)
		if err != nil {
			return nil, err
		}
		newline, text := lineEnd(c.rest), c.rest
		if c.src.decoded != nil {
			newline = literal.Newline
		}
		if !c.ended {
			text = text[:bytes.LastIndexByte(text, newline)+1]
		}
		if !c.ended && !hasRows(text, newline) && len(c.rest) < maxLine/2 {
			continue
		}
		if d, err := sniff(c.src, text, c.ended, opts); d != nil || err != nil || c.ended {
			return d, err
		}
	}
}

func lineEnd(text []byte) byte {
	if bytes.Count(text, []byte{'\r'}) > 2*bytes.Count(text, []byte{'\n'}) {
		return '\r'
	}
	return '\n'
}

// hasRows reports whether text has a few lines that are not blank or comments.
func hasRows(text []byte, newline byte) bool {
	rows := 0
	for line := range bytes.SplitSeq(text, []byte{newline}) {
		line = bytes.Trim(line, " \t\r,;|")
		if len(line) > 0 && !commentMark(line[0]) {
			rows++
			if rows > maxTitleRows {
				return true
			}
		}
	}
	return false
}

// next returns the following chunk in buf, or nothing at the end.
func (c *chunker) next(s *splitter, buf []byte) ([]byte, error) {
	buf = append(buf[:0], c.rest...)
	for !c.ended {
		var err error
		buf, err = c.more(buf)
		if err != nil {
			return nil, err
		}
		if n := s.whole(buf); n > 0 && !c.ended {
			c.rest = append(c.rest[:0], buf[n:]...)
			return buf[:n], nil
		}
	}
	c.rest = nil
	return buf, c.checkCut(s, buf)
}
