// Package numpy reads the header of a .npy file, and its elements as a stream.
package numpy

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/x448/float16"

	"github.com/cube3d/cube3d/internal/text/pyliteral"
)

// MaxHeader is the limit that NumPy itself sets.
const MaxHeader = 10_000

// Header describes an array whose elements start Size bytes into its file.
type Header struct {
	Type    string
	Shape   []int
	Fortran bool
	Size    int
}

const magic = "\x93NUMPY"

// HasMagic reports whether head starts a .npy file.
func HasMagic(head []byte) bool { return bytes.HasPrefix(head, []byte(magic)) }

// Magic starts a file of version 1.
func Magic() []byte { return append([]byte(magic), 1, 0) }

var errHeader = errors.New("its header is damaged")

// ParseHeader reads the start of a file. The format allows any Python dictionary there, and
// writers in other languages space and order it in their own ways.
func ParseHeader(head []byte) (Header, error) {
	if !HasMagic(head) || len(head) < 12 {
		return Header{}, errHeader
	}
	start, length := 10, int64(binary.LittleEndian.Uint16(head[8:]))
	if version := head[6]; version > 1 {
		start = 12
		length = int64(binary.LittleEndian.Uint32(head[8:]))
	}
	if length > int64(len(head)-start) {
		return Header{}, errHeader
	}
	h := Header{Size: start + int(length)}
	entries, err := pyliteral.Dict(strings.TrimRight(string(head[start:h.Size]), "\x00"))
	if err != nil {
		return Header{}, errHeader
	}
	fields := map[string]string{}
	for _, e := range entries {
		fields[e.Key] = e.Value
	}
	h.Type = fields["descr"]
	h.Fortran, err = strconv.ParseBool(fields["fortran_order"])
	if err != nil || h.Type == "" {
		return Header{}, errHeader
	}
	h.Shape, err = parseShape(fields["shape"])
	return h, err
}

func parseShape(tuple string) (shape []int, _ error) {
	if !strings.HasPrefix(tuple, "(") {
		return nil, errHeader
	}
	// Python 2 writes an L after a long integer.
	for _, text := range strings.FieldsFunc(tuple, func(r rune) bool { return strings.ContainsRune("(), \t\nL", r) }) {
		n, err := strconv.Atoi(text)
		if err != nil || n < 0 {
			return nil, errHeader
		}
		shape = append(shape, n)
	}
	return shape, nil
}

// Element returns the size of a type's elements and a function that decodes one, or nil
// if they are not real numbers. Whole numbers are exact up to 2⁵³.
func Element(dtype string) (size int, decode func([]byte) float64) {
	var order binary.ByteOrder = binary.LittleEndian
	if strings.HasPrefix(dtype, ">") {
		order = binary.BigEndian
	}
	code := strings.TrimLeft(dtype, "<>=|")
	decode = map[string]func(b []byte) float64{
		"f2": func(b []byte) float64 { return float64(float16.Frombits(order.Uint16(b)).Float32()) },
		"f4": func(b []byte) float64 { return float64(math.Float32frombits(order.Uint32(b))) },
		"f8": func(b []byte) float64 { return math.Float64frombits(order.Uint64(b)) },
		"i1": func(b []byte) float64 { return float64(int8(b[0])) },
		"i2": func(b []byte) float64 { return float64(int16(order.Uint16(b))) },
		"i4": func(b []byte) float64 { return float64(int32(order.Uint32(b))) },
		"i8": func(b []byte) float64 { return float64(int64(order.Uint64(b))) },
		"b1": func(b []byte) float64 { return float64(b[0]) },
		"u1": func(b []byte) float64 { return float64(b[0]) },
		"u2": func(b []byte) float64 { return float64(order.Uint16(b)) },
		"u4": func(b []byte) float64 { return float64(order.Uint32(b)) },
		"u8": func(b []byte) float64 { return float64(order.Uint64(b)) },
	}[code]
	if decode == nil {
		return 0, nil
	}
	return int(code[1] - '0'), decode
}

// Stream reads an array's elements in order. Its first error sticks, and it then yields zeros.
type Stream struct {
	Header
	Rest   *bufio.Reader
	Err    error
	size   int
	decode func([]byte) float64
}

// NewStream reads the header.
func NewStream(r io.Reader) *Stream {
	s := &Stream{Rest: bufio.NewReaderSize(r, 64<<10)}
	head, _ := s.Rest.Peek(MaxHeader) // A short file fails the next step.
	s.Header, s.Err = ParseHeader(head)
	if s.Err == nil {
		_, s.Err = s.Rest.Discard(s.Size)
	}
	s.size, s.decode = Element(s.Type)
	return s
}

// From returns a stream of elements like those of s, which r holds without a header.
func (s *Stream) From(r io.Reader) *Stream {
	other := *s
	other.Rest = bufio.NewReaderSize(r, 64<<10)
	return &other
}

// Next returns the following element.
func (s *Stream) Next() float64 {
	if s.Err == nil && s.decode == nil {
		s.Err = errors.New("its values are of type " + s.Type + ", not real numbers")
	}
	var b []byte
	if s.Err == nil {
		b, s.Err = s.Rest.Peek(s.size)
	}
	if s.Err != nil {
		return 0
	}
	_, _ = s.Rest.Discard(s.size) // They are buffered.
	return s.decode(b)
}
