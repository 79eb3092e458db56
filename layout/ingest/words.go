package ingest

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
)

// words reads text as lines of words with spaces or tabs between them. A line may be of any length.
type words struct {
	src  *source
	line int64
	word []byte
	// ended is set when the line has no more words, and err when the text has none.
	ended bool
	err   error
}

// next returns the line's next word, which lasts until the one after, or nil.
func (w *words) next() []byte {
	for w.word = w.word[:0]; !w.ended; {
		c, err := w.src.text.ReadByte()
		switch {
		case err != nil:
			w.ended, w.err = true, err
		case c == '\r':
			if after, _ := w.src.text.Peek(1); len(after) == 0 || after[0] != '\n' {
				w.ended = true
			}
		case c == '\n':
			w.ended = true
		case c != ' ' && c != '\t' && c != 0x1a: // DOS ends a file with Ctrl-Z
			w.word = append(w.word, c)
			if len(w.word) > maxID {
				w.ended = true
				w.err = errLongWord
			}
		case len(w.word) > 0:
			return w.word
		}
	}
	if len(w.word) == 0 {
		return nil
	}
	return w.word
}

var errLongWord = fmt.Errorf("an id is longer than %d bytes", maxID)

// badLine is a fault that Options.SkipBadRows passes over.
type badLine struct{ error }

func badLinef(format string, args ...any) error { return badLine{fmt.Errorf(format, args...)} }

// eachLine calls read with the first word of each line that has one. It returns how many were bad.
func eachLine(
	ctx context.Context, src *source, opts Options, read func(w *words, first []byte) error,
) (bad int64, _ error) {
	w, first := &words{src: src}, []byte{}
	var firstBad error
	for w.err == nil {
		w.line, w.ended = w.line+1, false
		var err error
		first = append(first[:0], bytes.TrimPrefix(w.next(), []byte(byteOrderMark))...)
		if len(first) > 0 {
			err = read(w, first)
		}
		for w.next() != nil {
		}
		switch fault, isBad := errors.AsType[badLine](err); {
		case errors.Is(w.err, errLongWord):
			return bad, fmt.Errorf("%s:%d: %w; check that this is the right file", src.name, w.line, w.err)
		case w.err != nil && !errors.Is(w.err, io.EOF):
			return bad, src.readError(w.err)
		case isBad && !opts.SkipBadRows:
			return bad, option.Errorf("%s:%d: %w; fix the row or pass Options.SkipBadRows", src.name, w.line, fault.error)
		case isBad:
			bad++
			if firstBad == nil {
				firstBad = fmt.Errorf("%s:%d: %w", src.name, w.line, fault.error)
			}
		case err != nil:
			return bad, err
		case w.line%4096 == 0 && ctx.Err() != nil:
			return bad, context.Cause(ctx)
		}
	}
	opts.noteSkipped(ctx, bad, firstBad)
	return bad, nil
}

// headLines returns the words of the whole lines at the start of a file, less the blank ones.
func headLines(head []byte) (lines [][]string) {
	if len(head) == headBytes {
		head = head[:bytes.LastIndexAny(head, "\r\n")+1]
	}
	text := bufio.NewScanner(bytes.NewReader(bytes.ReplaceAll(bytes.TrimPrefix(head, []byte(byteOrderMark)), []byte{'\r'},
		[]byte{'\n'})))
	for len(lines) < sampleRows && text.Scan() {
		if fields := strings.Fields(text.Text()); len(fields) > 0 {
			lines = append(lines, fields)
		}
	}
	return lines
}
