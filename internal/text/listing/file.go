package listing

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/safefile"
)

// File is where results go. One whose name ends in .gz is compressed.
type File struct {
	Path string
	// Folder, if set, is where the file is published together with others.
	Folder *safefile.Folder
}

// Check refuses, before any work is done, a file that cannot or must not be
// written: one of the job's other files, a dataset or a model.
func (f File) Check(others ...string) error {
	kind, err := container.KindOf(f.Path)
	if err != nil {
		return err
	}
	if kind != "" {
		return fmt.Errorf("%s is a %s, so it will not be replaced; choose another name for the output", f.Path, kind)
	}
	for _, path := range others {
		path, _ = container.Inside(path)
		if SamePath(path, f.Path) || sameRegularFile(path, f.Path) {
			return fmt.Errorf("%s is also another of this job's files; choose another name for the output", f.Path)
		}
	}
	return safefile.Check(f.Path)
}

// SamePath reports whether two names are one, whether or not there is such a file.
func SamePath(a, b string) bool {
	a, _ = filepath.Abs(a)
	b, _ = filepath.Abs(b)
	return a == b
}

func sameRegularFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && first.Mode().IsRegular() && os.SameFile(first, second)
}

// Extension is that of the name, without its point and less any .gz.
func (f File) Extension() string {
	return strings.TrimPrefix(filepath.Ext(strings.TrimSuffix(strings.ToLower(f.Path), ".gz")), ".")
}

// Form is the one that the name asks for.
func (f File) Form() Form {
	switch f.Extension() {
	case "jsonl", "ndjson":
		return JSONLines
	case "parquet":
		return Parquet
	case "csv":
		return CSV
	}
	return TSV
}

// Write makes the file appear whole or not at all.
func (f File) Write(fill func(io.Writer) error) error {
	whole := func(w io.Writer) error {
		packed := f.Pack(w)
		if err := fill(packed); err != nil {
			return err
		}
		return packed.Close()
	}
	if f.Folder != nil {
		return f.Folder.Write(filepath.Base(f.Path), whole)
	}
	return safefile.Write(f.Path, whole)
}

// Pack compresses what is written, if the name asks for that. Closing the result leaves w open.
func (f File) Pack(w io.Writer) io.WriteCloser {
	if strings.HasSuffix(strings.ToLower(f.Path), ".gz") {
		return gzip.NewWriter(w)
	}
	return unpacked{w}
}

type unpacked struct{ io.Writer }

func (unpacked) Close() error { return nil }

// Table returns a function that writes the rows that fill gives it.
func Table(columns []Column, opts Options, fill func(Writer) error) func(io.Writer) error {
	return func(w io.Writer) error {
		rows := NewWriter(w, columns, opts)
		if err := fill(rows); err != nil {
			return err
		}
		return rows.Close()
	}
}
