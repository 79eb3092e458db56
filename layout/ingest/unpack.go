package ingest

import (
	"archive/zip"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"

	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/safefile"
)

// foreign lists, by their first bytes, files that hold tables in a form that is not read.
var foreign = []struct{ magic, remedy string }{
	{"\xd0\xcf\x11\xe0", "a spreadsheet; save it as CSV"},
	{"\xfd7zXZ", "compressed with xz; pipe it in with xzcat"},
	{"7z\xbc\xaf", "a 7-Zip archive; unpack it"},
	{"\x93NUMPY", "a dense NumPy array; save a sparse matrix with scipy.sparse.save_npz"},
	{"ORC\x0a", "an ORC file; write it as Parquet"},
	{"ARROW1\x00", "an Arrow file; write it as Parquet"},
	{"CUBE3D\r\n", "a stored cube3d file, which cannot be piped or compressed; give its path"},
}

// maxWrappers is how many times over a file may have been packed.
const maxWrappers = 3

// unpack takes off compression and archives. It returns the format of what is inside, unless that is text.
func (s *source) unpack(opts Options) (*format, error) {
	for range maxWrappers + 1 {
		head, err := s.peek()
		starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
		var table *format
		switch {
		case err != nil:
		case starts("\x1f\x8b"):
			var z io.Reader
			if z, err = gzip.NewReader(s.text); err == nil {
				s.wrap(z, "gzip")
			}
			err = s.readError(err)
		case starts("BZh") && len(head) >= 10 && (string(head[4:10]) == "1AY&SY" || string(head[4:10]) == "\x17\x72\x45\x38\x50\x90"):
			s.wrap(bzip2.NewReader(s.text), "bzip2")
		case starts("\x28\xb5\x2f\xfd") || len(head) >= 4 && head[0]>>4 == 5 && string(head[1:4]) == "\x2a\x4d\x18":
			err = s.unpackZstd(opts)
		case starts("PK\x03\x04") || starts("PK\x05\x06"):
			table, err = s.unpackZip(opts)
		case starts("PAR1") && len(head) > 4 && head[4] < ' ' && !strings.ContainsRune("\t\r\n", rune(head[4])):
			table = &format{read: readParquet, timed: true}
		default:
			return nil, s.refuseForeign(head)
		}
		if err != nil || table != nil {
			return table, err
		}
	}
	return nil, fmt.Errorf("%s is packed more than %d times over; unpack it", s.name, maxWrappers)
}

func (s *source) refuseForeign(head []byte) error {
	for _, f := range foreign {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return fmt.Errorf("%s is %s", s.name, f.remedy)
		}
	}
	if len(head) > 262 && string(head[257:262]) == "ustar" && head[99] == 0 {
		return fmt.Errorf("%s is a tar archive; unpack it, and name the file or the folder", s.name)
	}
	return nil
}

func (s *source) unpackZstd(opts Options) error {
	// Every usual level needs at most 8 MiB.
	window := max(budget.Resolve(opts.Dataset.Memory)/16, 8<<20)
	z, err := zstd.NewReader(s.text, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(uint64(min(window, 1<<31))))
	if err == nil {
		s.also(z.Close)
		s.wrap(z, "zstd")
	}
	return s.readError(err)
}

// seekable returns the contents for reading in any order. Those of a pipe or of another archive go to a scratch file first.
func (s *source) seekable(opts Options) (*io.SectionReader, error) {
	if s.file != nil {
		return s.file, nil
	}
	scratch, err := safefile.NewScratch(opts.Dataset.TempDir)
	if err != nil {
		return nil, err
	}
	s.also(scratch.Close)
	var size int64
	for buf, ended := make([]byte, 0, chunkBytes), false; !ended && err == nil; size += int64(len(buf)) {
		if buf, ended, err = s.fill(buf[:0]); err == nil {
			_, err = scratch.WriteAt(buf, size)
		}
	}
	return io.NewSectionReader(scratch, 0, size), err
}

func (s *source) unpackZip(opts Options) (*format, error) {
	file, err := s.seekable(opts)
	if err != nil {
		return nil, err
	}
	z, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, s.readError(err)
	}
	files := slices.DeleteFunc(slices.Clone(z.File), func(f *zip.File) bool {
		return f.FileInfo().IsDir() || strings.HasPrefix(f.Name, "__MACOSX/") || strings.HasPrefix(path.Base(f.Name), ".")
	})
	names := mapped(files, func(f *zip.File) string { return f.Name })
	switch {
	case slices.Contains(names, "format.npy") && slices.Contains(names, "data.npy"):
		return &format{read: sparseArchive{z, file.Size()}.read}, nil
	case slices.Contains(names, "[Content_Types].xml") || slices.Contains(names, "content.xml"):
		return nil, fmt.Errorf("%s is a spreadsheet; save it as CSV", s.name)
	case len(files) != 1:
		return nil, fmt.Errorf("%s holds %d files (%.200s); unpack it, and name the one to read", s.name, len(files), strings.Join(names, ", "))
	case files[0].Flags&1 != 0:
		return nil, fmt.Errorf("%s is encrypted; unpack it", s.name)
	}
	r, err := files[0].Open()
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w; unpack it", s.name, err)
	}
	s.wrap(&meter{r: r, total: int64(files[0].UncompressedSize64), report: opts.Progress}, fmt.Sprintf("%.60q in a zip archive", names[0]))
	return nil, nil
}
