package dense

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"codeberg.org/sbinet/npyio/npy"

	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/hint"
	"github.com/cube3d/cube3d/internal/parallel"
)

// maxHeader is the limit that NumPy itself sets.
const maxHeader = 10_000

// openNumPy reports false, without an error, for a file in some other format.
func openNumPy(path string) (_ *File, ok bool, err error) {
	info, _ := os.Stat(path)
	if !IsNumPy(path) && (info == nil || !info.Mode().IsRegular()) {
		return nil, false, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, false, container.OpenError(path, err)
	}
	head := make([]byte, maxHeader)
	n, _ := file.ReadAt(head, 0)
	f := &File{name: path, file: file}
	if ok = bytes.HasPrefix(head[:n], npy.Magic[:]); ok {
		err = f.parseHeader(head[:n], info.Size())
	} else if IsNumPy(path) {
		err = fmt.Errorf("%s is not a NumPy file; write it with numpy.save", path)
	}
	if !ok || err != nil {
		f.Close()
		return nil, false, err
	}
	hint.OwnReadAhead(file)
	return f, true, nil
}

func (f *File) parseHeader(head []byte, fileSize int64) error {
	var h npy.Header
	// The library allocates whatever length a header claims, and may panic on a
	// malformed one.
	err := parallel.Guard(func() error {
		if head[6] > 1 && binary.LittleEndian.Uint32(head[8:]) > maxHeader {
			return io.ErrUnexpectedEOF
		}
		head[6] = min(head[6], 2) // version 3 differs only in allowing UTF-8
		rest := bytes.NewReader(head)
		r, err := npy.NewReader(rest)
		if err == nil {
			h, f.base = r.Header, int64(len(head)-rest.Len())
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("%s has a damaged header; write it again with numpy.save", f.name)
	}
	shape := h.Descr.Shape
	if f.Vector = len(shape) == 1; f.Vector {
		shape = append(shape, 1)
	}
	var known bool
	switch f.element, known = elementOf(strings.Trim(h.Descr.Type, `'"`)); {
	case !known:
		return fmt.Errorf("%s holds values of type %.40s; convert it with .astype('float32')", f.name, h.Descr.Type)
	case len(shape) != 2 || min(shape[0], shape[1]) < 0:
		return fmt.Errorf("%s has the shape %v; reshape it to a matrix or a vector", f.name, shape)
	case float64(shape[0])*float64(shape[1])*float64(f.element.size) > float64(fileSize-f.base):
		return fmt.Errorf("%s is too short for %d x %d values; it may be cut short, so copy it again", f.name, shape[0], shape[1])
	}
	f.rows, f.cols, f.byColumn = shape[0], shape[1], h.Descr.Fortran && shape[1] > 1
	return nil
}

func elementOf(dtype string) (element, bool) {
	var order binary.ByteOrder = binary.LittleEndian
	if strings.HasPrefix(dtype, ">") {
		order = binary.BigEndian
	}
	e, ok := map[string]element{
		"f4": {4, func(b []byte) float32 { return math.Float32frombits(order.Uint32(b)) }},
		"f8": {8, func(b []byte) float32 { return float32(math.Float64frombits(order.Uint64(b))) }},
		"i4": {4, func(b []byte) float32 { return float32(int32(order.Uint32(b))) }},
		"i8": {8, func(b []byte) float32 { return float32(int64(order.Uint64(b))) }},
		"u1": {1, func(b []byte) float32 { return float32(b[0]) }},
	}[strings.TrimLeft(dtype, "<>=|")]
	if dtype == "<f4" {
		e.decode = nil
	}
	return e, ok
}

// numPyHeader starts a file of float32 values in row order. The library cannot
// write a header without the whole array.
func numPyHeader(shape ...int) []byte {
	dims := strings.Join(strings.Fields(strings.Trim(fmt.Sprint(shape), "[]")), ", ")
	if len(shape) == 1 {
		dims += ","
	}
	dict := fmt.Sprintf("{'descr': '<f4', 'fortran_order': False, 'shape': (%s), }", dims)
	const size, lead = 128, 10
	header := binary.LittleEndian.AppendUint16(append(npy.Magic[:6:6], 1, 0), size-lead)
	return fmt.Appendf(header, "%-*s\n", size-lead-1, dict)
}
