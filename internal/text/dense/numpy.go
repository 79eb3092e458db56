package dense

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/internal/text/numpy"
)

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
	head := make([]byte, numpy.MaxHeader)
	n, _ := file.ReadAt(head, 0)
	f := &File{name: path, file: file}
	ok = numpy.HasMagic(head[:n])
	if ok {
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
	h, err := numpy.ParseHeader(head)
	if err != nil {
		return fmt.Errorf("%s has a damaged header; write it again with numpy.save", f.name)
	}
	shape := h.Shape
	f.base = int64(h.Size)
	f.Vector = len(shape) == 1
	if f.Vector {
		shape = append(shape, 1)
	}
	var known bool
	f.element, known = elementOf(h.Type)
	switch {
	case !known:
		return fmt.Errorf("%s holds values of type %.40s; convert it with .astype('float32')", f.name, h.Type)
	case len(shape) != 2 || min(shape[0], shape[1]) < 0:
		return fmt.Errorf("%s has the shape %v; reshape it to a matrix or a vector", f.name, shape)
	case float64(shape[0])*float64(shape[1])*float64(f.element.size) > float64(fileSize-f.base):
		return fmt.Errorf("%s is too short for %d x %d values; it may be cut short, so copy it again",
			f.name, shape[0], shape[1])
	}
	f.rows = shape[0]
	f.cols = shape[1]
	f.byColumn = h.Fortran && shape[1] > 1
	return nil
}

func elementOf(dtype string) (element, bool) {
	size, decode := numpy.Element(dtype)
	if dtype == "<f4" || decode == nil {
		return element{size: size}, decode != nil
	}
	if dtype == "<f2" {
		return element{size, halves(decode)}, true
	}
	return element{size, func(out []float32, stride int, raw []byte) {
		for k := range len(raw) / size {
			out[k*stride] = float32(decode(raw[k*size:]))
		}
	}}, true
}

// halves looks float16 values up in a table, since features often come so.
func halves(decode func([]byte) float64) func(out []float32, stride int, raw []byte) {
	table := new([1 << 16]float32)
	for bits := range table {
		table[bits] = float32(decode([]byte{byte(bits), byte(bits >> 8)}))
	}
	return func(out []float32, stride int, raw []byte) {
		for k, bits := range cast.Slice[uint16](raw) {
			out[k*stride] = table[bits]
		}
	}
}

// numPyHeader starts a file of float32 values in row order.
func numPyHeader(shape ...int) []byte {
	dims := strings.Join(strings.Fields(strings.Trim(fmt.Sprint(shape), "[]")), ", ")
	if len(shape) == 1 {
		dims += ","
	}
	dict := fmt.Sprintf("{'descr': '<f4', 'fortran_order': False, 'shape': (%s), }", dims)
	const size, lead = 128, 10
	header := binary.LittleEndian.AppendUint16(numpy.Magic(), size-lead)
	return fmt.Appendf(header, "%-*s\n", size-lead-1, dict)
}
