package gas

import (
	"fmt"
	"math/bits"
	"reflect"
	"slices"
	"unsafe"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/upps"
)

// maxValueBytes keeps a value within one message, and its copies cheap.
const maxValueBytes = 1 << 12

// plain refuses a type whose bytes would mean nothing in a file or to another process.
func plain[T any]() error {
	if t := reflect.TypeFor[T](); !numbersOnly(t) || t.Size() > maxValueBytes {
		return fmt.Errorf("%v cannot be stored; use numbers, booleans, and arrays and structs of them, of at most %d bytes", t, maxValueBytes)
	}
	return nil
}

func numbersOnly(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return numbersOnly(t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			if !numbersOnly(field.Type) {
				return false
			}
		}
		return true
	}
	return t.Kind() >= reflect.Bool && t.Kind() <= reflect.Complex128
}

func size[T any]() int {
	var zero T
	return int(unsafe.Sizeof(zero))
}

// view sees aligned bytes as values, of a size above 0.
func view[T any](b []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/size[T]())
}

func bytesOf[T any](value *T) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(value)), size[T]()) }

// allot returns n zero values that last until mem is closed, or nil if mem has failed.
func allot[T any](mem *mapping.Arena, n int) []T {
	if size[T]() == 0 {
		return make([]T, n)
	}
	return view[T](mapping.Make[byte](mem, n*size[T]()))
}

// column is a shared property whose rows are values of a plain type. One of no size takes a byte.
type column[T any] struct{ upps.Prop[uint8] }

func vertexColumn[T any](name string) column[T] {
	return column[T]{upps.VertexProp[uint8](name, upps.Shared(max(size[T](), 1)))}
}

func typed[T any](rows upps.Rows[uint8]) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(rows.Data))), len(rows.Data)/rows.Width)
}

func (c column[T]) in(b *upps.Batch) []T  { return typed[T](c.In(b)) }
func (c column[T]) far(b *upps.Batch) []T { return typed[T](c.Far(b)) }

// accumulator holds sums of a plain type. Its rows are a power of two long, so that a
// message of many never ends within one.
type accumulator[A any] struct {
	upps.Temp[uint8]
	stride int
}

func newAccumulator[A any](zero A, sum func(a, b A) A) accumulator[A] {
	a := accumulator[A]{stride: 1 << bits.Len(uint(max(size[A](), 1)-1))}
	a.Temp = upps.Sum[uint8]("sum", upps.Shared(a.stride))
	spec := frame.SpecOf(a.Temp)
	spec.Fold = func(into, from []byte) {
		for i := range len(into) / a.stride {
			*a.at(into, i) = sum(*a.at(into, i), *a.at(from, i))
		}
	}
	if slices.ContainsFunc(bytesOf(&zero), func(b byte) bool { return b != 0 }) {
		spec.Reset = func(data []byte) {
			for i := range len(data) / a.stride {
				*a.at(data, i) = zero
			}
		}
	}
	return a
}

func (a accumulator[A]) at(data []byte, i int) *A { return (*A)(unsafe.Pointer(&data[i*a.stride])) }
