// Package container is the file format under datasets and models: named,
// aligned, checksummed sections that are used in place through a mapping.
// docs/file-formats.md describes the bytes.
package container

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

const (
	magic = "CUBE3D\r\n"
	// align is a cache line. The header fills one, and every section starts on one.
	align = 64
	// maxTable is far above the size of any real table of contents.
	maxTable = 1 << 20
	// trailerSize covers the table's offset, its checksum and the magic again.
	trailerSize = 8 + 4 + len(magic)
)

var (
	order      = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Format identifies what a file holds.
type Format struct {
	// Kind is a word of at most eight letters, or "checkpoint".
	Kind    string
	Version int
}

type section struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
	// CRC covers the section and the padding after it.
	CRC uint32 `json:"crc32c"`
}

type table struct {
	Meta     json.RawMessage `json:"meta"`
	Sections []section       `json:"sections"`
}

func padded(size int64) int64 { return (size + align - 1) &^ (align - 1) }

// A checkpoint goes by a shorter word in the header.
const checkpointKind, checkpointTag = "checkpoint", "progress"

func (f Format) header() []byte {
	h := make([]byte, align)
	copy(h, magic)
	copy(h[8:16], strings.Replace(f.Kind, checkpointKind, checkpointTag, 1))
	order.PutUint32(h[16:], uint32(f.Version))
	return h
}

// parseHeader wants a zero byte too, so that no text can be taken for a header.
func parseHeader(h []byte) (Format, bool) {
	if len(h) < 20 || string(h[:8]) != magic || !slices.Contains(h, 0) {
		return Format{}, false
	}
	kind := strings.Replace(strings.TrimRight(string(h[8:16]), "\x00"), checkpointTag, checkpointKind, 1)
	return Format{Kind: kind, Version: int(order.Uint32(h[16:]))}, true
}

// tableStart reads the trailer of a file of some size, and reports whether it could be one.
func tableStart(trailer []byte, size int64) (int64, bool) {
	start, end := order.Uint64(trailer), uint64(size)-uint64(trailerSize)
	return int64(start), string(trailer[trailerSize-len(magic):]) == magic && start >= align && start <= end &&
		end-start <= maxTable
}

// KindOf returns the kind of the container at path, or "" for another file or for none. One
// that can be told only by its end is a "damaged file". It takes nothing from a pipe.
func KindOf(path string) (string, error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || err == nil && !info.Mode().IsRegular() {
		return "", nil
	}
	var f *os.File
	if err == nil {
		f, err = os.Open(path)
	}
	if err != nil {
		return "", OpenError(path, err)
	}
	defer f.Close()
	head, trailer := make([]byte, align), make([]byte, trailerSize)
	n, err := f.ReadAt(head, 0)
	if format, ok := parseHeader(head[:n]); ok {
		return cmp.Or(format.Kind, "damaged file"), nil
	}
	if err == nil && info.Size() >= int64(align+trailerSize) {
		_, err = f.ReadAt(trailer, info.Size()-int64(trailerSize))
	}
	if _, ok := tableStart(trailer, info.Size()); ok {
		return "damaged file", nil
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return "", OpenError(path, err)
	}
	return "", nil
}

// Inside cuts a path that leads through a file, such as data.zip/train.csv, into that file and
// the rest, with slashes. Any other path is returned as it is.
func Inside(path string) (file, member string) {
	for file = path; file != filepath.Dir(file); file = filepath.Dir(file) {
		info, err := os.Stat(file)
		if err != nil {
			continue
		}
		member, err = filepath.Rel(file, path)
		if err == nil && file != path && member != "." && info.Mode().IsRegular() {
			return file, filepath.ToSlash(member)
		}
		break
	}
	return path, ""
}
