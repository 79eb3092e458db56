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
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/parallel"
	"github.com/cube3d/cube3d/internal/safefile"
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
	return mapping.File(f)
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
	var ok bool
	switch f.Format, ok = parseHeader(header); {
	case binary.NativeEndian.Uint16([]byte{1, 0}) != 1:
		return errors.New("cube3d files need a little-endian processor")
	case !ok:
		return fmt.Errorf("%s is not a cube3d %s; check the path and the order of the arguments", f.name, want.Kind)
	case f.Format.Kind != want.Kind:
		return fmt.Errorf("%s is a cube3d %q file, not a %s; check the order of the arguments",
			f.name, f.Format.Kind, want.Kind)
	case f.Format.Version > want.Version:
		return fmt.Errorf("%s has format version %d and this program reads up to %d; upgrade cube3d",
			f.name, f.Format.Version, want.Version)
	case size < align+trailerSize || string(data.Slice(size-len(magic), size)) != magic:
		return f.Damaged("its end is missing")
	}
	end := size - trailerSize
	start := order.Uint64(data.Slice(end, size))
	if start < align || start > uint64(end) || uint64(end)-start > maxTable {
		return f.Damaged("its table of contents is out of place")
	}
	tail, n := data.Slice(int(start), size), end-int(start)
	if tableCRC(header, tail[:n+8]) != order.Uint32(tail[n+8:]) || json.Unmarshal(tail[:n], &f.table) != nil {
		return f.Damaged("its table of contents fails its checksum")
	}
	f.trailer = slices.Clone(tail[n:])
	left := int64(start) - align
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

// Get returns a section of exactly n values, or of any length if n is AnyLength.
// A failure is reported by Err.
func Get[T cast.Number](f *File, name string, n int64) []T {
	offset, size := int64(align), int64(cast.Size[T]())
	for _, s := range f.table.Sections {
		if s.Name == name && s.Size%size == 0 && (n == AnyLength || s.Size/size == n) {
			return cast.Slice[T](f.region.Bytes[offset : offset+s.Size])
		}
		offset += padded(s.Size)
	}
	f.err = cmp.Or(f.err, f.Damaged(fmt.Sprintf("section %q is missing or has the wrong size", name)))
	return nil
}

// AnyLength makes Get accept a section of any length. No count in a file can
// be mistaken for it.
const AnyLength = -1 << 63

// Err is the first failure of Meta or Get.
func (f *File) Err() error { return f.err }

// Save writes a copy of the file at path, atomically.
func (f *File) Save(ctx context.Context, path string) error {
	if err := CheckTarget(path, f.Format); err != nil {
		return err
	}
	return safefile.Write(path, func(w io.Writer) error {
		return Walk(ctx, f, f.region.Bytes, func(part []byte) error {
			_, err := w.Write(part)
			return err
		})
	})
}

// Fingerprint stands for the file's contents, through its checksums.
func (f *File) Fingerprint() string {
	text, _ := json.Marshal(f.table) // It was decoded from JSON.
	return fmt.Sprintf("%.8x", sha256.Sum256(text))
}

// Region is the mapping that the sections lie in.
func (f *File) Region() *mapping.Region { return &f.region }

// Close unmaps the file, which invalidates every section.
func (f *File) Close() { f.region.Close() }
