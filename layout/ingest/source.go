package ingest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// source is a file's contents, unpacked.
type source struct {
	name  string
	text  *bufio.Reader
	notes []string // what was done to get the text
	close func()
	// file is set while the contents are those of a regular file.
	file   *io.SectionReader
	legacy *legacyReader
	// decoded is set if the text comes from a decoder.
	decoded *decoded
	// inside names the one file of an archive, once the source has become that.
	inside string
	// depth counts the wrappers that were taken off.
	depth     int
	expansion *expansion
}

func displayName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

// headBytes is how much of a text can be looked at before it is read.
const headBytes = 64 << 10

// openSource opens a file as it is. Call unpack next.
func openSource(ctx context.Context, path string, progress func(done, total int64)) (*source, error) {
	s := &source{name: displayName(path), close: func() {}, expansion: &expansion{}}
	f := os.Stdin
	if path != "-" {
		var err error
		f, err = os.Open(path)
		if err != nil {
			return nil, container.OpenError(path, err)
		}
		s.close = func() { _ = f.Close() }
	}
	raw := &meter{r: f, total: -1, report: progress}
	switch info, err := f.Stat(); {
	case err == nil && info.IsDir():
		s.close()
		return nil, fmt.Errorf("%s is a folder; name the files in it", path)
	case err == nil && info.Mode().IsRegular():
		// Standard input may have been read in part.
		at, _ := f.Seek(0, io.SeekCurrent)
		raw.total = info.Size() - at
		s.file = io.NewSectionReader(f, at, info.Size()-at)
		s.expansion.packed.Store(raw.total)
	default:
		raw.r = &meter{r: s.interruptible(ctx, f), report: func(done, _ int64) { s.expansion.packed.Store(done) }}
	}
	s.text = bufio.NewReaderSize(&sticky{r: raw}, headBytes)
	return s, nil
}

// asText unpacks and decodes a file that cannot be a binary table.
func (s *source) asText(opts Options) error {
	found, err := s.unpack(opts)
	switch {
	case err != nil || s.decoded != nil:
		return err
	case found != contents{}:
		return fmt.Errorf("%s is not one file of text, as it must be here; unpack or convert it", s.name)
	}
	return s.decode(opts.Encoding)
}

// also adds to what close does.
func (s *source) also(first func()) {
	then := s.close
	s.close = func() {
		first()
		then()
	}
}

// interruptible lets a read from a silent pipe end when ctx does.
func (s *source) interruptible(ctx context.Context, r io.Reader) io.Reader {
	out, in := io.Pipe()
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	stop := context.AfterFunc(ctx, func() { in.CloseWithError(context.Cause(ctx)) })
	s.also(func() {
		stop()
		_ = out.Close()
	})
	return out
}

func (s *source) wrap(r io.Reader, note string) {
	s.text = bufio.NewReaderSize(&sticky{r: r}, headBytes)
	s.notes = append(s.notes, note)
	s.file = nil
}

func (s *source) peek() ([]byte, error) {
	head, err := s.text.Peek(512)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, s.readError(err)
}

// fill reads until buf is full or the text ends. io.ReadFull would not do: it
// reports a short file and a truncated archive with the same error.
func (s *source) fill(buf []byte) (filled []byte, ended bool, err error) {
	for len(buf) < cap(buf) && err == nil {
		var n int
		n, err = s.text.Read(buf[len(buf):cap(buf)])
		buf = buf[:len(buf)+n]
	}
	if errors.Is(err, io.EOF) {
		return buf, true, nil
	}
	return buf, false, s.readError(err)
}

func (s *source) readError(err error) error {
	if err == nil {
		return nil
	}
	if refusal, ok := errors.AsType[literal.Refusal](err); ok {
		return fmt.Errorf("%s %w", s.name, refusal)
	}
	return fmt.Errorf("cannot read %s: %w; it may be cut short or damaged, so copy it again", s.name, err)
}

// meter reports how much of a file was read.
type meter struct {
	r           io.Reader
	done, total int64
	report      func(done, total int64)
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	m.done += int64(n)
	if m.report != nil && n > 0 {
		m.report(m.done, m.total)
	}
	return n, err
}

// sticky repeats a reader's first error. A bufio.Reader forgets one that Peek has met, and a
// truncated archive must never look like a short file.
type sticky struct {
	r   io.Reader
	err error
}

func (s *sticky) Read(p []byte) (n int, _ error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}
