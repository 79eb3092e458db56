package ingest

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/cube3d/cube3d/layout/ingest/internal/xlsx"
)

// maxMembers bounds the memory that an archive's list of files takes.
const maxMembers = 50_000

// progressFunc is told how many bytes of a file were read.
type progressFunc = func(done, total int64)

// inner is the source of one of s's files, which r reads.
func (s *source) inner(name string, r io.Reader, size int64, progress progressFunc) *source {
	in := &source{name: s.name + "/" + name, close: func() {}, depth: s.depth + 1, expansion: s.expansion}
	in.text = bufio.NewReaderSize(&sticky{r: &meter{r: r, total: size, report: progress}}, headBytes)
	return in
}

// litter reports what an archiver adds of its own.
func litter(name string) bool {
	return strings.HasPrefix(name, "__MACOSX/") || strings.HasPrefix(path.Base(name), "._") ||
		path.Base(name) == ".DS_Store"
}

// cleanName makes a relative path that is safe to print, and is not empty.
func cleanName(name string) string {
	name = strings.Map(func(r rune) rune {
		switch {
		case r == '\\':
			return '/'
		case unicode.IsControl(r):
			return '?'
		}
		return r
	}, name)
	return cmp.Or(strings.TrimLeft(path.Clean("/"+name), "/"), "?")
}

func (s *source) errTooMany() error {
	return fmt.Errorf("%s holds more than %d files; unpack it, and name the folder", s.name, maxMembers)
}

func (s *source) openTar(opts Options) (*collection, error) {
	file, err := s.seekable(opts)
	if err != nil {
		return nil, err
	}
	c := &collection{name: s.name, packed: true}
	position := io.NewSectionReader(file, 0, file.Size())
	for archive := tar.NewReader(position); len(c.members) <= maxMembers; {
		last, _ := position.Seek(0, io.SeekCurrent) // That cannot fail.
		h, err := archive.Next()
		at, _ := position.Seek(0, io.SeekCurrent)
		// The reader takes the end of the file for that of the archive, which is two blocks of zeros.
		if errors.Is(err, io.EOF) && (at-last < 1024 || !endsInZeros(file, at)) {
			err = io.ErrUnexpectedEOF
		}
		switch {
		case errors.Is(err, io.EOF):
			return c, nil
		case err != nil:
			return nil, s.readError(err)
		case h.Typeflag == tar.TypeDir || h.Typeflag == tar.TypeXGlobalHeader || litter(cleanName(h.Name)):
		case h.Typeflag != tar.TypeReg || h.PAXRecords["GNU.sparse.major"] != "":
			c.leftOut = append(c.leftOut, cleanName(h.Name))
		default:
			c.members = append(c.members, s.tarMember(cleanName(h.Name), io.NewSectionReader(file, at, h.Size)))
		}
	}
	return nil, s.errTooMany()
}

func endsInZeros(file io.ReaderAt, end int64) bool {
	block := make([]byte, 512)
	_, err := file.ReadAt(block, end-512)
	return err == nil && slices.Max(block) == 0
}

func (s *source) tarMember(name string, data *io.SectionReader) member {
	return member{name: name, within: "a tar archive",
		size: data.Size(), open: func(progress progressFunc) (*source, error) {
			in := s.inner(name, io.NewSectionReader(data, 0, data.Size()), data.Size(), progress)
			in.file = data
			return in, nil
		}}
}

func (s *source) openZip(opts Options) (contents, error) {
	file, err := s.seekable(opts)
	if err != nil {
		return contents{}, err
	}
	z, err := zip.NewReader(file, file.Size())
	if err != nil {
		return contents{}, s.readError(err)
	}
	has := func(name string) bool {
		return slices.ContainsFunc(z.File, func(f *zip.File) bool { return f.Name == name })
	}
	switch {
	case len(z.File) > maxMembers:
		return contents{}, s.errTooMany()
	case has("format.npy") && has("data.npy"):
		return contents{table: &format{read: sparseArchive{z, file.Size()}.read}}, nil
	case has("content.xml") && has("mimetype") || has("xl/workbook.bin"):
		return contents{}, fmt.Errorf("%s is a spreadsheet of a kind that is not read; save it as .xlsx or CSV", s.name)
	case has("[Content_Types].xml"):
		c, err := s.openWorkbook(z, opts)
		return contents{several: c}, err
	}
	c := &collection{name: s.name, packed: true}
	for _, f := range z.File {
		if !f.FileInfo().IsDir() && !litter(cleanName(f.Name)) {
			c.members = append(c.members, s.zipMember(f))
		}
	}
	return contents{several: c}, nil
}

func (s *source) zipMember(f *zip.File) member {
	name, size := cleanName(f.Name), int64(f.UncompressedSize64)
	return member{name: name, within: "a zip archive", size: size, open: func(progress progressFunc) (*source, error) {
		if f.Flags&1 != 0 {
			return nil, fmt.Errorf("%s is encrypted; unpack it", s.name)
		}
		r, err := f.Open() // It holds nothing that needs closing.
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w; unpack it", s.name, err)
		}
		return s.inner(name, s.expansion.watch(r), size, progress), nil
	}}
}

func (s *source) openWorkbook(z *zip.Reader, opts Options) (*collection, error) {
	book, err := xlsx.Open(z, s.expansion.watch, opts.Dataset.TempDir)
	if err != nil {
		return nil, s.readError(err)
	}
	s.also(book.Close)
	c := &collection{name: s.name, packed: true, sheets: true}
	for _, sheet := range book.Sheets {
		c.members = append(c.members,
			member{name: cleanName(sheet.Name), within: "a workbook",
				size: sheet.Size, open: func(progressFunc) (*source, error) {
					return s.openSheet(book, sheet)
				}})
	}
	return c, nil
}

func (s *source) openSheet(book *xlsx.Workbook, sheet xlsx.Sheet) (*source, error) {
	rows, err := book.Rows(sheet)
	if err != nil {
		return nil, s.readError(err)
	}
	warnings := func() []string {
		if rows.Count != xlsx.MaxRows {
			return nil
		}
		return []string{
			"the sheet is full, so rows may have been cut off when it was made; if so, read the file that it was made from",
		}
	}
	in := s.inner(cleanName(sheet.Name), nil, 0, nil)
	in.decodeWith(rows.Next, nil, decoded{unit: "row", decimal: '.', warnings: warnings}, "a sheet")
	return in, nil
}
