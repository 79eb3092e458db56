package dense

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npy"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/linalg"
)

func open(t *testing.T, name string, content []byte) (*File, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := Open(t.Context(), path, ingest.Options{})
	if err == nil {
		t.Cleanup(f.Close)
	}
	return f, err
}

func numPy[T float32 | float64 | int64](dtype, fortran, shape string, values ...T) []byte {
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }  \n", dtype, fortran, shape)
	file := append(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(dict))), dict...)
	var order binary.ByteOrder = binary.LittleEndian
	if dtype[0] == '>' {
		order = binary.BigEndian
	}
	file, _ = binary.Append(file, order, values)
	return file
}

var sample = linalg.NewMatrix(2, 3, []float32{1, 2, 3, 4, 5, 6})

func rowByRow(put func(linalg.Matrix) error) error {
	if err := put(sample.RowRange(0, 1)); err != nil {
		return err
	}
	return put(sample.RowRange(1, 2))
}

func TestEveryFormReadsTheSame(t *testing.T) {
	var ours, market bytes.Buffer
	if WriteNumPy(&ours, rowByRow, 2, 3) != nil || WriteMatrixMarket(t.Context(), &market, rowByRow, 2, 3, "") != nil {
		t.Fatal("cannot write")
	}
	var theirs []float32
	if err := npy.Read(bytes.NewReader(ours.Bytes()), &theirs); err != nil || !slices.Equal(theirs, sample.Data) {
		t.Errorf("the library reads our file as %v (%v)", theirs, err)
	}
	if want := "%%MatrixMarket matrix array real general\n2 3\n1\n4\n2\n5\n3\n6\n"; market.String() != want {
		t.Errorf("got %q", market.String())
	}
	for name, content := range map[string][]byte{
		"ours.npy": ours.Bytes(), "ours.mtx": market.Bytes(), "unnamed": ours.Bytes(),
		"f8.npy":         numPy[float64]("<f8", "False", "2, 3", 1, 2, 3, 4, 5, 6),
		"f4 fortran.npy": numPy[float32]("<f4", "True", "2, 3", 1, 4, 2, 5, 3, 6),
		"f8 fortran.npy": numPy[float64](">f8", "True", "2, 3", 1, 4, 2, 5, 3, 6),
		"i8.npy":         numPy[int64]("<i8", "False", "2, 3", 1, 2, 3, 4, 5, 6),
	} {
		f, err := open(t, name, content)
		if err != nil {
			t.Fatal(err)
		}
		for _, from := range [][2]int{{0, 0}, {1, 0}, {0, 1}} {
			want := sample.RowRange(from[0], 2).ColRange(from[1], 3)
			got := linalg.NewMatrix(want.Rows, want.Cols, make([]float32, 6))
			if err := f.ReadBlock(got, from[0], from[1]); err != nil || !mat.Equal(got.Dense(), want.Dense()) {
				t.Errorf("%s from %v: got %v, %v", name, from, got, err)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, content := range map[string][]byte{
		"too short for 2 x 3": numPy[float32]("<f4", "False", "2, 3", 1, 2, 3),
		"astype":              numPy[float32]("<c8", "False", "1, 1", 1, 2),
		"reshape":             numPy[float32]("<f4", "False", "1, 1, 1", 1),
		"damaged header":      []byte("\x93NUMPY\x02\x00\xff\xff\xff\xff{"),
		"damaged":             []byte("\x93NUMPY\x01\x00\x02\x00{}"),
		"not a NumPy file":    []byte("1 2\n"),
	} {
		if _, err := open(t, "x.npy", content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
