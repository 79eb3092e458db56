package gas

import (
	"fmt"
	"math/bits"
	"reflect"
	"slices"
	"unsafe"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/upps"
)

// maxValueBytes keeps a value within one message, and its copies cheap.
const maxValueBytes = 1 << 12

// plain refuses a type whose bytes would mean nothing in a file or to another process.
func plain[T any]() error {
	if t := reflect.TypeFor[T](); !numbersOnly(t) || t.Size() > maxValueBytes {
		return fmt.Errorf("%v cannot be stored; use numbers, booleans, and arrays and structs of them, "+
			"of at most %d bytes", t, maxValueBytes)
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

// view sees aligned bytes, with their spare capacity, as values of a size above 0.
func view[T any](b []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), cap(b)/size[T]())[:len(b)/size[T]()]
}

// bytesOf is the reverse of view.
func bytesOf[T any](values []T) []byte {
	all := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), cap(values)*size[T]())
	return all[:len(values)*size[T]()]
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

// sums is rows of bytes that each start with a value of a plain type.
type sums[A any] upps.Rows[uint8]

func (s sums[A]) at(i int) *A { return (*A)(unsafe.Pointer(&s.Data[i*s.Width])) }

// foldAs makes a variable's rows of bytes add up as values.
func foldAs[A any](v upps.Var, zero A, sum func(a, b A) A) {
	spec := frame.SpecOf(v)
	rows := func(data []byte) sums[A] { return sums[A]{Data: data, Width: spec.Size} }
	spec.Fold = func(into, from []byte) {
		totals, values := rows(into), rows(from)
		for i := range len(into) / spec.Size {
			*totals.at(i) = sum(*totals.at(i), *values.at(i))
		}
	}
	spec.Reset = nil
	if slices.ContainsFunc(bytesOf([]A{zero}), func(b byte) bool { return b != 0 }) {
		spec.Reset = func(data []byte) {
			for i := range len(data) / spec.Size {
				*rows(data).at(i) = zero
			}
		}
	}
}

// newAccumulator's rows are a power of two long, so that a chunk of many never ends within one.
func newAccumulator[A any](zero A, sum func(a, b A) A) upps.Temp[uint8] {
	total := upps.Sum[uint8]("sum", upps.Shared(1<<bits.Len(uint(max(size[A](), 1)-1))))
	foldAs(total, zero, sum)
	return total
}

func newInbox[A any](zero A, sum func(a, b A) A) upps.Inbox[uint8] {
	inbox := upps.NewInbox[uint8]("inbox", max(size[A](), 1), 0, nil)
	foldAs(inbox, zero, sum)
	frame.SpecOf(inbox).Deliver = func(table []byte, to []uint32, rows []byte) {
		totals := view[A](table)
		for k, value := range view[A](rows) {
			totals[to[k]] = sum(totals[to[k]], value)
		}
	}
	return inbox
}
