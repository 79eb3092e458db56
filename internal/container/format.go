// Package container is the file format under datasets and models: named,
// aligned, checksummed sections that are used in place through a mapping.
// docs/file-formats.md describes the bytes.
package container

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"io"
	"os"
	"strings"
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
	// Kind is a word of at most eight letters.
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

func (f Format) header() []byte {
	h := make([]byte, align)
	copy(h, magic)
	copy(h[8:16], f.Kind)
	order.PutUint32(h[16:], uint32(f.Version))
	return h
}

func parseHeader(h []byte) (Format, bool) {
	if len(h) < 20 || string(h[:8]) != magic {
		return Format{}, false
	}
	return Format{Kind: strings.TrimRight(string(h[8:16]), "\x00"), Version: int(order.Uint32(h[16:]))}, true
}

// KindOf returns the kind of the container at path, or "" for anything else.
// It reads regular files only, so it takes nothing from a pipe.
func KindOf(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	h := make([]byte, align)
	n, _ := io.ReadFull(f, h)
	format, _ := parseHeader(h[:n])
	return format.Kind
}
