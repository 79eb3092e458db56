package ingest

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"github.com/klauspost/compress/zstd"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/text/numpy"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// maxWrappers is how many times over a file may have been packed.
const maxWrappers = 3

// contents is what unpacking found. If both are nil, that is text.
type contents struct {
	// table is a binary format.
	table *format
	// several is an archive's files.
	several *collection
}

// unpack takes off compression, and goes into an archive that holds only one file.
func (s *source) unpack(opts Options) (contents, error) {
	for ; s.depth <= maxWrappers && s.decoded == nil; s.depth++ {
		head, err := s.peek()
		starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
		var found contents
		switch {
		case err != nil:
		case starts("\x1f\x8b"):
			err = s.inflate(gzip.NewReader(s.text))
		case starts("\x78\x9c"): // Hadoop's .deflate
			err = s.inflate(zlib.NewReader(s.text))
		case starts("BZh") && len(head) >= 10 &&
			(string(head[4:10]) == "1AY&SY" || string(head[4:10]) == "\x17\x72\x45\x38\x50\x90"):
			s.wrap(s.expansion.watch(bzip2.NewReader(s.text)), "bzip2")
		case starts("\x28\xb5\x2f\xfd") || len(head) >= 4 && head[0]>>4 == 5 && string(head[1:4]) == "\x2a\x4d\x18":
			err = s.unpackZstd(opts)
		case starts("PK\x03\x04") || starts("PK\x05\x06"):
			found, err = s.openZip(opts)
		case len(head) > 262 && string(head[257:262]) == "ustar" && bytes.IndexByte(head[:263], 0) >= 0:
			found.several, err = s.openTar(opts)
		case starts("PAR1") && len(head) > 4 && head[4] < ' ' && !strings.ContainsRune("\t\r\n\x01", rune(head[4])):
			found.table = &format{read: readParquet, timed: true, divisible: true}
		case numpy.HasMagic(head) && opts.graph():
			found.table = &format{read: readEdgeIndex}
		default:
			return contents{}, s.refuseBinary(head)
		}
		if c := found.several; err == nil && c != nil && len(c.members) == 1 && opts.member == "" {
			found.several = nil
			err = s.become(c.members[0], opts)
		}
		if err != nil || found != (contents{}) {
			return found, err
		}
	}
	if s.decoded != nil {
		return contents{}, nil
	}
	return contents{}, fmt.Errorf("%s is packed more than %d times over; unpack it", s.name, maxWrappers)
}

func (s *source) inflate(z io.Reader, err error) error {
	if err != nil {
		return s.readError(err)
	}
	name := "deflate"
	if _, isGzip := z.(*gzip.Reader); isGzip {
		name = "gzip"
	}
	s.wrap(s.expansion.watch(z), name)
	return nil
}

// become goes on with an archive's one file.
func (s *source) become(m member, opts Options) error {
	inner, err := m.open(opts.Progress)
	if err != nil {
		return err
	}
	s.also(inner.close)
	s.text = inner.text
	s.file = inner.file
	s.decoded = inner.decoded
	s.inside = m.name
	s.notes = append(s.notes, fmt.Sprintf("%.60q in %s", m.name, m.within))
	return nil
}

func (s *source) unpackZstd(opts Options) error {
	// Every usual level needs at most 8 MiB.
	window := max(budget.Resolve(opts.Dataset.Memory)/16, 8<<20)
	z, err := zstd.NewReader(s.text, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(uint64(min(window, 1<<31))))
	if err == nil {
		s.also(z.Close)
		s.wrap(s.expansion.watch(z), "zstd")
	}
	return s.readError(err)
}

// errOthersShare ends the unpacking of a file that another process is going to read.
var errOthersShare = errors.New("the file is another process's")

// seekable returns the contents for reading in any order. Those of a pipe or of another archive go to a scratch
// file first.
func (s *source) seekable(opts Options) (*io.SectionReader, error) {
	if s.file != nil {
		return s.file, nil
	}
	if opts.share.undivided().empty() {
		return nil, errOthersShare
	}
	scratch, err := safefile.NewScratch(opts.Dataset.TempDir)
	if err != nil {
		return nil, err
	}
	s.also(scratch.Close)
	var size int64
	for buf, ended := make([]byte, 0, chunkBytes), false; !ended && err == nil; size += int64(len(buf)) {
		buf, ended, err = s.fill(buf[:0])
		if err == nil {
			_, err = scratch.WriteAt(buf, size)
		}
	}
	return io.NewSectionReader(scratch, 0, size), err
}

// A file may unpack to freeExpansion bytes, or to maxExpansion times its size. Tables shrink
// by 3 to 30 times.
const (
	freeExpansion = 256 << 20
	maxExpansion  = 200
)

// expansion counts what a file has unpacked to, at all depths.
type expansion struct {
	// packed is the file's size, or as much as has come through a pipe.
	packed, unpacked atomic.Int64
}

var errExpansion = literal.Refusef("unpacks to more than %d MiB and more than %d times its size; "+
	"if you trust it, unpack it yourself", freeExpansion>>20, maxExpansion)

func (e *expansion) watch(r io.Reader) io.Reader { return watched{r, e} }

type watched struct {
	in        io.Reader
	expansion *expansion
}

func (w watched) Read(p []byte) (int, error) {
	n, err := w.in.Read(p)
	if w.expansion.unpacked.Add(int64(n)) > max(freeExpansion, maxExpansion*w.expansion.packed.Load()) {
		return 0, errExpansion
	}
	return n, err
}
