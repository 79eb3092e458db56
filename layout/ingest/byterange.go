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
	"slices"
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
		s.allowLegacy()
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
	from := offset - maxQuoted
	if from <= int64(d.start) {
		return d.walk(src, 0, offset)
	}
	// Splitting from inside a field soon falls into step, unless the text reads as well either way.
	const trials = 8
	var cuts []int64
	for range trials {
		from = d.nextLine(src, from)
		cut, err := d.walk(src, from, offset)
		if err != nil {
			return 0, err
		}
		cuts = append(cuts, cut)
		if from >= offset {
			break
		}
	}
	if slices.Min(cuts) != slices.Max(cuts) {
		return d.walk(src, 0, offset)
	}
	return cuts[0], nil
}

// nextLine returns where the line after the one at an offset starts. It leaves a failure to read for walk to meet.
func (d *dialect) nextLine(src *source, at int64) int64 {
	text := bufio.NewReader(io.NewSectionReader(src.file, at, src.file.Size()-at))
	for {
		line, err := text.ReadSlice(d.newline)
		at += int64(len(line))
		if !errors.Is(err, bufio.ErrBufferFull) {
			return at
		}
	}
}

// walk splits records from one place on, and returns the start of the first from an offset on.
func (d *dialect) walk(src *source, at, offset int64) (int64, error) {
	raw := &source{name: src.name, file: src.file}
	raw.read(at, src.file.Size(), nil)
	in := chunker{src: raw}
	for text := []byte(nil); at < offset; at += int64(len(text)) {
		var err error
		text, err = in.next(d.splitter, text)
		if err != nil || len(text) == 0 {
			return src.file.Size(), err
		}
		if offset-at <= int64(len(text)) {
			cut, _ := d.nextRecord(text, int(offset-at))
			return at + int64(cut), nil
		}
	}
	return at, nil
}

// nextRecord returns the start of the first record from an offset on, in a text that starts with one.
// It also counts the records before that which had a stray quote.
func (s *splitter) nextRecord(text []byte, offset int) (at, strays int) {
	var r record
	for at < offset {
		s.split(&r, text, at, true)
		at = r.next
		if r.stray {
			strays++
		}
	}
	return at, strays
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
	end, strays := s.nextRecord(slices.Concat(last, following), len(last))
	if end != len(last) {
		return errUnsureCut(c.src.name)
	}
	_, seen := s.nextRecord(last, len(last))
	c.unseenStrays = strays - seen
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
