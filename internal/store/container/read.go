package container

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"slices"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// WalkStep is how many bytes a pass over a section reads at a time.
const WalkStep = 256 << 10

// File is an open container.
type File struct {
	Format  Format
	name    string
	region  mapping.Region
	table   table
	trailer []byte
	err     error
}

// Open maps the container at path and verifies every checksum. It accepts
// format's kind at any version up to format's.
func Open(ctx context.Context, path string, format Format) (*File, error) {
	f, err := Map(path, format)
	if err != nil {
		return nil, err
	}
	if err := f.verify(ctx); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Map is Open without the checksums of the sections.
func Map(path string, format Format) (*File, error) {
	region, err := mapPath(path)
	if err != nil {
		return nil, err
	}
	return parse(path, region, format)
}

func mapPath(path string) (mapping.Region, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return mapping.Region{}, fmt.Errorf("%s is a folder or a pipe; give the path of a file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return mapping.Region{}, OpenError(path, err)
	}
	return mapping.File(f, path)
}

// OpenError words a failure to open an input.
func OpenError(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot open %s: %w; check the path and its permissions", path, err)
}

// parse takes over region, and closes it on failure.
func parse(name string, region mapping.Region, want Format) (*File, error) {
	f := &File{name: cmp.Or(name, "the new "+want.Kind), region: region}
	if err := parallel.Guard(func() error { return f.parse(want) }); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *File) parse(want Format) error {
	size := len(f.region.Bytes)
	data := mapping.NewWindow(&f.region, f.region.Bytes, 0)
	header := slices.Clone(data.Slice(0, min(align, size)))
	var start int64
	var starts, ends bool
	f.Format, starts = parseHeader(header)
	if size >= align+trailerSize {
		start, ends = tableStart(data.Slice(size-trailerSize, size), int64(size))
	}
	switch {
	case binary.NativeEndian.Uint16([]byte{1, 0}) != 1:
		return errors.New("cube3d files need a little-endian processor")
	case !starts && !ends:
		return fmt.Errorf("%s is not a cube3d %s; check the path and the order of the arguments", f.name, want.Kind)
	case f.Format.Kind == want.Kind && f.Format.Version > want.Version:
		// Nothing past a newer header can be relied on, not even the checksum.
		return fmt.Errorf("%s has format version %d and this program reads up to %d; upgrade cube3d",
			f.name, f.Format.Version, want.Version)
	case !starts || f.Format.Version < 1:
		return f.Damaged("its header cannot be read")
	case !ends:
		return f.Damaged("its end is missing or out of place")
	}
	tail, n := data.Slice(int(start), size), size-trailerSize-int(start)
	if tableCRC(header, tail[:n+8]) != order.Uint32(tail[n+8:]) || json.Unmarshal(tail[:n], &f.table) != nil {
		return f.Damaged("its header or table of contents fails its checksum")
	}
	if f.Format.Kind != want.Kind {
		return fmt.Errorf("%s is a cube3d %s, not a %s; check the order of the arguments", f.name, f.Format.Kind, want.Kind)
	}
	f.trailer = slices.Clone(tail[n:])
	left := start - align
	for _, s := range f.table.Sections {
		if s.Size < 0 || s.Size > left || padded(s.Size) > left {
			return f.Damaged(fmt.Sprintf("section %q lies outside the file", s.Name))
		}
		left -= padded(s.Size)
	}
	if left != 0 {
		return f.Damaged("its sections do not fill it")
	}
	return nil
}

func (f *File) verify(ctx context.Context) error {
	rest := f.region.Bytes[align:]
	for _, s := range f.table.Sections {
		var crc uint32
		err := Walk(ctx, f, rest[:padded(s.Size)], func(part []byte) error {
			crc = crc32.Update(crc, castagnoli, part)
			return nil
		})
		if err != nil {
			return err
		}
		if crc != s.CRC {
			return f.Damaged(fmt.Sprintf("section %q fails its checksum", s.Name))
		}
		rest = rest[padded(s.Size):]
	}
	return nil
}

// Walk hands visit successive parts of values, which lie in f, without keeping
// them resident.
func Walk[T cast.Number](ctx context.Context, f *File, values []T, visit func(part []T) error) error {
	return f.Guard(func() error {
		w, step := mapping.NewWindow(&f.region, values, WalkStep), WalkStep/cast.Size[T]()
		for lo := 0; lo < len(values); lo += step {
			if err := cmp.Or(context.Cause(ctx), visit(w.Slice(lo, min(lo+step, len(values))))); err != nil {
				return err
			}
		}
		return nil
	})
}

// Damaged words a fault in the file's contents.
func (f *File) Damaged(why string) error {
	return fmt.Errorf("%s is damaged: %s; restore it from a copy or make it again", f.name, why)
}

// Meta decodes what was given to Finish. A failure is reported by Err.
func Meta[M any](f *File) M {
	var meta M
	if json.Unmarshal(f.table.Meta, &meta) != nil {
		f.err = f.Damaged("its description cannot be decoded")
	}
	return meta
}

// Get returns a section of exactly n values. A failure is reported by Err.
func Get[T cast.Number](f *File, name string, n int64) []T {
	size := int64(cast.Size[T]())
	return cast.Slice[T](f.section(name, func(bytes int64) bool { return bytes%size == 0 && bytes/size == n }))
}

// Text is Get for bytes of any length.
func (f *File) Text(name string) []byte { return f.section(name, func(int64) bool { return true }) }

func (f *File) section(name string, fits func(bytes int64) bool) []byte {
	offset := int64(align)
	for _, s := range f.table.Sections {
		if s.Name == name && fits(s.Size) {
			return f.region.Bytes[offset : offset+s.Size]
		}
		offset += padded(s.Size)
	}
	f.err = cmp.Or(f.err, f.Damaged(fmt.Sprintf("section %q is missing or has the wrong size", name)))
	return nil
}

// Err is the first failure of Meta or Get.
func (f *File) Err() error { return f.err }

// Fingerprint stands for the file's contents, through its checksums.
func (f *File) Fingerprint() string {
	text, _ := json.Marshal(f.table) // It was decoded from JSON.
	return fmt.Sprintf("%.8x", sha256.Sum256(text))
}

// Region is the mapping that the sections lie in.
func (f *File) Region() *mapping.Region { return &f.region }

// Close unmaps the file, which invalidates every section.
func (f *File) Close() { f.region.Close() }
