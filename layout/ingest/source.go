package ingest

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cube3d/cube3d/internal/container"
)

// source is a file's text, decompressed and decoded from any wide encoding.
type source struct {
	name  string
	text  *bufio.Reader
	notes []string // what was done to get the text
	close func()
}

func displayName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

// headBytes is how much of a text can be looked at before it is read.
const headBytes = 64 << 10

// openSource unpacks a binary file only if its name says so, since it may start with any bytes.
func openSource(ctx context.Context, path string, progress func(done, total int64), binary bool) (*source, error) {
	s, f := &source{name: displayName(path), close: func() {}}, os.Stdin
	if path != "-" {
		var err error
		if f, err = os.Open(path); err != nil {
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
		raw.total = info.Size()
	default:
		raw.r = s.interruptible(ctx, f)
	}
	if s.text = bufio.NewReaderSize(raw, headBytes); binary && !strings.HasSuffix(strings.ToLower(path), ".gz") {
		return s, nil
	}
	if err := s.unwrap(binary); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// interruptible lets a read from a silent pipe end when ctx does.
func (s *source) interruptible(ctx context.Context, r io.Reader) io.Reader {
	out, in := io.Pipe()
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	stop, closeFile := context.AfterFunc(ctx, func() { in.CloseWithError(context.Cause(ctx)) }), s.close
	s.close = func() {
		stop()
		_ = out.Close()
		closeFile()
	}
	return out
}

// foreign lists, by their first bytes, files that hold tables but are not text.
var foreign = []struct{ magic, remedy string }{
	{"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"},
	{"\xd0\xcf\x11\xe0", "a spreadsheet; save it as CSV"},
	{"PAR1\x15", "a Parquet file; convert it to CSV"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it in with zstdcat"},
	{"\xfd7zXZ", "compressed with xz; pipe it in with xzcat"},
	{"CUBE3D\r\n", "a stored cube3d file, which cannot be piped or compressed; give its path"},
}

func (s *source) unwrap(binary bool) error {
	head, err := s.peek()
	if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		var z io.Reader
		if z, err = gzip.NewReader(s.text); err != nil {
			return s.readError(err)
		}
		s.wrap(z, "gzip")
		head, err = s.peek()
	} else if len(head) >= 10 && string(head[:3]) == "BZh" && string(head[4:10]) == "1AY&SY" {
		s.wrap(bzip2.NewReader(s.text), "bzip2")
		head, err = s.peek()
	}
	if err != nil || binary {
		return err
	}
	for _, f := range foreign {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return fmt.Errorf("%s is %s", s.name, f.remedy)
		}
	}
	if enc, name := wideEncoding(head); enc != nil {
		s.wrap(enc.NewDecoder().Reader(s.text), name)
		if head, err = s.peek(); err != nil {
			return err
		}
	}
	if bytes.IndexByte(head, 0) >= 0 {
		return fmt.Errorf("%s is not text; give a file of delimited rows, such as CSV, or pass --format bintsv4", s.name)
	}
	return nil
}

func (s *source) wrap(r io.Reader, note string) {
	s.text, s.notes = bufio.NewReaderSize(r, headBytes), append(s.notes, note)
}

func (s *source) peek() ([]byte, error) {
	head, err := s.text.Peek(512)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, s.readError(err)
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
