// Package numpy reads the header of a .npy file, and its elements as a stream.
package numpy

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"strings"

	"codeberg.org/sbinet/npyio/npy"

	"github.com/cube3d/cube3d/internal/parallel"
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

// HasMagic reports whether head starts a .npy file.
func HasMagic(head []byte) bool { return bytes.HasPrefix(head, npy.Magic[:]) }

// Magic starts a file of version 1.
func Magic() []byte { return append(npy.Magic[:6:6], 1, 0) }

// ParseHeader reads the start of a file.
func ParseHeader(head []byte) (h Header, err error) {
	// The library allocates whatever length a header claims, and may panic on a malformed one.
	err = parallel.Guard(func() error {
		if head = bytes.Clone(head); head[6] > 1 && binary.LittleEndian.Uint32(head[8:]) > MaxHeader {
			return io.ErrUnexpectedEOF
		}
		head[6] = min(head[6], 2) // version 3 differs only in allowing UTF-8
		rest := bytes.NewReader(head)
		r, err := npy.NewReader(rest)
		if err == nil {
			d := r.Header.Descr
			h = Header{strings.Trim(d.Type, `'"`), d.Shape, d.Fortran, len(head) - rest.Len()}
		}
		return err
	})
	return h, err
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
	if s.Header, s.Err = ParseHeader(head); s.Err == nil {
		_, s.Err = s.Rest.Discard(s.Size)
	}
	s.size, s.decode = Element(s.Type)
	return s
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
