package formats_test

// A second implementation of the container, written from docs/file-formats.md. It makes files
// whose checksums hold and whose contents do not.

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

const magic = "CUBE3D\r\n"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type section struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
	CRC  uint32 `json:"crc32c"`
}

type table struct {
	Meta     json.RawMessage `json:"meta"`
	Sections []section       `json:"sections"`
}

func padded(size int64) int64 { return (size + 63) &^ 63 }

// dissect takes a sound file apart.
func dissect(file []byte) (header, body, contents []byte) {
	start := binary.LittleEndian.Uint64(file[len(file)-20:])
	return file[:64], file[64:start], file[start : len(file)-20]
}

// assemble is the reverse. It corrects the checksums of the sections, as far as it can find them.
func assemble(header, body, contents []byte) []byte {
	if t := (table{}); json.Unmarshal(contents, &t) == nil {
		rest := body
		for i, s := range t.Sections {
			if size := padded(s.Size); size >= 0 && size <= int64(len(rest)) {
				t.Sections[i].CRC, rest = crc32.Checksum(rest[:size], castagnoli), rest[size:]
			}
		}
		contents, _ = json.Marshal(t)
	}
	return slices.Concat(header, body, ending(header, contents, int64(len(header)+len(body))))
}

// ending is the table and the trailer.
func ending(header, contents []byte, start int64) []byte {
	end := binary.LittleEndian.AppendUint64(slices.Clone(contents), uint64(start))
	return append(binary.LittleEndian.AppendUint32(end, crc32.Checksum(slices.Concat(header, end), castagnoli)), magic...)
}

// array is a section of zeros, but for its last bytes.
type array struct {
	name string
	size int64
	last []byte
}

// sparse writes a file of any size, with holes for the zeros.
func sparse(t *testing.T, header []byte, meta string, arrays ...array) string {
	f, err := os.Create(filepath.Join(t.TempDir(), "sparse"))
	must(t, err)
	defer f.Close()
	put := func(data []byte, at int64) {
		_, err := f.WriteAt(data, at)
		must(t, err)
	}
	put(header, 0)
	contents, at, zeros := table{Meta: json.RawMessage(meta)}, int64(len(header)), make([]byte, 1<<16)
	for _, a := range arrays {
		s, hole := section{Name: a.name, Size: a.size}, a.size-int64(len(a.last))
		for left := hole; left > 0; left -= int64(len(zeros)) {
			s.CRC = crc32.Update(s.CRC, castagnoli, zeros[:min(left, int64(len(zeros)))])
		}
		s.CRC = crc32.Update(s.CRC, castagnoli, slices.Concat(a.last, zeros[:padded(a.size)-a.size]))
		put(a.last, at+hole)
		contents.Sections, at = append(contents.Sections, s), at+padded(a.size)
	}
	text, err := json.Marshal(contents)
	must(t, err)
	put(ending(header, text, at), at)
	return f.Name()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
