package ingest_test

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

func TestEdgeIndexIsReadInEveryLayout(t *testing.T) {
	const edges = "0>1 2>3 4>0 "
	for _, c := range []struct {
		descr, fortran, shape string
		values                any
		want                  string
	}{
		{"<i8", "False", "2, 3", []int64{0, 2, 4, 1, 3, 0}, edges},
		{"<i4", "True", "2, 3", []int32{0, 1, 2, 3, 4, 0}, edges},
		{"<u2", "False", "3, 2", []uint16{0, 1, 2, 3, 4, 0}, edges},
		{"<f4", "True", "3, 2", []float32{0, 2, 4, 1, 3, 0}, edges},
		{"<i8", "False", "2, 2", []int64{0, 2, 1, 3}, "0>1 2>3 "},
		{"<i8", "False", "2, 3", []int64{0, 2, 4, 1, 3}, "cut short"},
		{"<i8", "False", "3, 3", make([]int64, 9), "2 x E"},
		{"<i8", "False", "2, 1", []int64{0, -1}, "whole numbers from 0"},
		{"<f4", "False", "2, 1", []float32{0.5, 1}, "whole numbers from 0"},
	} {
		header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", c.descr, c.fortran, c.shape)
		file, _ := binary.Append(fmt.Appendf(nil, "\x93NUMPY\x01\x00%c\x00%s", len(header), header), binary.LittleEndian, c.values)
		path := filepath.Join(t.TempDir(), "edge_index.npy")
		if err := os.WriteFile(path, file, 0o600); err != nil {
			t.Fatal(err)
		}
		var got string
		err := ingest.Scan(t.Context(), ingest.Options{Dataset: dataset.Options{Graph: true}}, path, func(r ingest.Row) error {
			got += fmt.Sprintf("%s>%s ", r.U, r.V)
			return nil
		})
		if err == nil && got != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}
