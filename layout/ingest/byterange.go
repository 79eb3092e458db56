package ingest

// Processes share a text by cutting it between records. A line end may lie inside a quoted field, and
// only a reader that has come from the start can be sure. So the process after a cut finds it by
// splitting from a little way back, and the one before it checks that its own records end there.

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
)

// divisible reports whether each row means the same without those before it.
func (d *dialect) divisible() bool { return d.matrix != nil || d.shape == triples || d.shape == lists }

// numbered reports whether a row's id is its place among all the rows.
func (d *dialect) numbered() bool {
	return d.matrix == nil && (d.shape == baskets || d.shape == square)
}

// narrow makes the reader read only this process's range of a file.
func (t *tableReader) narrow(own *share) (err error) {
	src := t.in.src
	own = own.of(src.file.Size())
	t.offset, err = t.cutAt(src, own.lo)
	end, endErr := t.cutAt(src, own.hi)
	if err := cmp.Or(err, endErr); err != nil {
		return err
	}
	if end < t.offset {
		return errUnsureCut(src.name)
	}
	if t.offset > 0 || end == 0 {
		t.start, t.line = 0, 0
	}
	src.read(t.offset, end, t.opts.Progress)
	t.in = &chunker{src: src}
	if size := src.file.Size(); end < size {
		t.in.beyond = io.NewSectionReader(src.file, end, size-end)
	}
	for len(t.in.rest) < t.start && !t.in.ended && err == nil {
		t.in.rest, err = t.in.more(t.in.rest)
	}
	return err
}

// read starts the text again, as a range of the file.
func (s *source) read(lo, hi int64, progress progressFunc) {
	raw := &meter{r: io.NewSectionReader(s.file, lo, hi-lo), total: hi - lo, report: progress}
	s.text = bufio.NewReaderSize(&sticky{r: raw}, headBytes)
	if s.legacy != nil {
		s.legacy = &legacyReader{in: s.text}
		s.text = bufio.NewReaderSize(s.legacy, headBytes)
	}
}

// cutAt returns the start of the first record from an offset on. It never cuts the header off.
func (d *dialect) cutAt(src *source, offset int64) (int64, error) {
	size := src.file.Size()
	if offset == 0 {
		return 0, nil
	}
	offset = max(offset, int64(d.start))
	if offset >= size {
		return size, nil
	}
	// No quoted field that is open at the offset began further back.
	at := max(offset-maxQuoted, int64(d.start)-1, 0)
	raw := &source{name: src.name, file: src.file}
	raw.read(at, size, nil)
	if at > 0 {
		line, err := raw.text.ReadSlice(d.newline)
		for ; errors.Is(err, bufio.ErrBufferFull); line, err = raw.text.ReadSlice(d.newline) {
			at += int64(len(line))
		}
		at += int64(len(line)) // An error comes again below.
	}
	in := chunker{src: raw}
	for text := []byte(nil); at < offset; at += int64(len(text)) {
		var err error
		text, err = in.next(d.splitter, text)
		if err != nil || len(text) == 0 {
			return size, err
		}
		if offset-at <= int64(len(text)) {
			return at + int64(d.nextRecord(text, int(offset-at))), nil
		}
	}
	return at, nil
}

// nextRecord returns the start of the first record from an offset on, in a text that starts with one.
func (s *splitter) nextRecord(text []byte, offset int) (at int) {
	var r record
	for at < offset {
		s.split(&r, text, at, true)
		at = r.next
	}
	return at
}

// checkCut fails unless a record ends with the last chunk of a range.
func (c *chunker) checkCut(s *splitter, last []byte) error {
	if c.beyond == nil || s.whole(last) == len(last) {
		return nil
	}
	following, err := io.ReadAll(io.NewSectionReader(c.beyond, 0, maxQuoted+chunkBytes))
	if err != nil {
		return c.src.readError(err)
	}
	if s.nextRecord(append(bytes.Clone(last), following...), len(last)) != len(last) {
		return errUnsureCut(c.src.name)
	}
	return nil
}

func errUnsureCut(name string) error {
	return fmt.Errorf("%s has quotes that leave it unclear where its rows begin, unless it is read from the start; "+
		"import it with one process", name)
}

// place names a line, which is counted from the start of this process's range.
func (t *tableReader) place(line int64) string {
	src := t.in.src
	if t.offset == 0 {
		return src.place(line)
	}
	buf := make([]byte, chunkBytes)
	for at := int64(0); at < t.offset; at += chunkBytes {
		n, err := src.file.ReadAt(buf[:min(chunkBytes, t.offset-at)], at)
		if err != nil {
			return fmt.Sprintf("%s, after byte %d", src.name, t.offset)
		}
		line += int64(bytes.Count(buf[:n], []byte{t.newline}))
	}
	return src.place(line + 1)
}
