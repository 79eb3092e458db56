package ingest_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	parquetformat "github.com/parquet-go/parquet-go/format"

	"github.com/cube3d/cube3d/layout/ingest"
)

// typedParquet takes the values of each row in the order of the columns' names.
func typedParquet(columns parquet.Group, pandas string, rows ...[]any) string {
	var buf bytes.Buffer
	w := parquet.NewWriter(&buf, parquet.NewSchema("rows", columns), parquet.KeyValueMetadata("pandas", pandas))
	for _, values := range rows {
		var row parquet.Row
		for i, v := range values {
			row = append(row, parquet.ValueOf(v).Level(0, 0, i))
		}
		_, _ = w.WriteRows([]parquet.Row{row})
	}
	_ = w.Close()
	return buf.String()
}

type halfType struct{ parquet.Type }

func (halfType) LogicalType() *parquetformat.LogicalType {
	return &parquetformat.LogicalType{Value: &parquetformat.Float16Type{}}
}

func TestParquetTypes(t *testing.T) {
	number, wideDecimal := parquet.Int(64), parquet.Decimal(0, 20, parquet.FixedLenByteArrayType(9))
	for _, c := range []struct {
		item, rating parquet.Node
		values       []any
		want         string
	}{
		{wideDecimal, number, []any{[9]byte{1}, 4}, "1/18446744073709551616/4"},
		{parquet.Decimal(2, 9, parquet.Int32Type), parquet.String(), []any{int32(700), "4.5"}, "1/7/4.5"},
		{number, parquet.Leaf(halfType{parquet.FixedLenByteArrayType(2)}), []any{7, [2]byte{0x80, 0x44}}, "1/7/4.5"},
		{number, parquet.Decimal(1, 4, parquet.FixedLenByteArrayType(2)), []any{7, [2]byte{0xff, 0xf1}}, "1/7/-1.5"},
	} {
		text := typedParquet(parquet.Group{"item": c.item, "rating": c.rating, "user": number}, "", append(c.values, 1))
		if got, said := scanned(t, ingest.Options{}, file(t, text)); !slices.Equal(got, []string{c.want}) {
			t.Errorf("got %v and %s, want %s", got, said, c.want)
		}
	}
}

func TestParquetTimesAreSecondsInAnyUnit(t *testing.T) {
	const day = 19_000
	for kind, stored := range map[parquet.Node]any{
		parquet.Timestamp(parquet.Millisecond): int64(day * 86400e3), parquet.Timestamp(parquet.Microsecond): int64(day * 86400e6),
		parquet.Timestamp(parquet.Nanosecond): int64(day * 86400e9), parquet.Date(): int32(day),
	} {
		text := typedParquet(parquet.Group{"at": kind, "item": parquet.Int(64), "user": parquet.Int(64)}, "", []any{stored, 1, 2})
		var got float64
		err := ingest.Scan(t.Context(), ingest.Options{Time: "auto"}, file(t, text), func(r ingest.Row) error {
			got = r.Time
			return nil
		})
		if got != day*86400 {
			t.Errorf("%v: got %v, %v", kind.Type(), got, err)
		}
	}
}

func TestAWideFrameHasItsIndexLast(t *testing.T) {
	number := parquet.Int(64)
	columns := parquet.Group{"11": number, "12": number, "13": number, "14": number, "user": parquet.String()}
	text := typedParquet(columns, `{"index_columns": ["user"]}`, []any{5, 0, 0, 1, "ann"}, []any{0, 2, 0, 0, "bo"})
	if got, said := scanned(t, ingest.Options{}, file(t, text)); fmt.Sprint(got) != "[ann/11/5 ann/14/1 bo/12/2]" {
		t.Error(got, said)
	}
}

func TestAWideFrameMustFitTheBudget(t *testing.T) {
	columns := parquet.Group{"user": parquet.String()}
	var ann, bo []any
	for item := range 2000 {
		columns[fmt.Sprint(1000+item)] = parquet.Int(64)
		ann, bo = append(ann, item%2), append(bo, 0)
	}
	path := file(t, typedParquet(columns, `{"index_columns": ["user"]}`, append(ann, "ann"), append(bo, "bo")))
	var opts ingest.Options
	if got, said := scanned(t, opts, path); len(got) != 1000 {
		t.Error(len(got), said)
	}
	opts.Dataset.Memory = 32 << 20
	if _, err := ingest.Load(t.Context(), opts, path); err == nil || !strings.Contains(err.Error(), "2001 columns side by side") {
		t.Error(err)
	}
}

func TestRepeatedEntriesOfASparseMatrixAreSummed(t *testing.T) {
	coords := strings.Replace(npy[int32]("<i4", 1, 1, 7, 7), "(4,), }", "(2,2),}", 1)
	for name, text := range map[string]string{
		"row and col": npz("coo", "row.npy", npy[int32]("<i4", 1, 1), "col.npy", npy[int32]("<i4", 7, 7)), "coords": npz("coo", "coords.npy", coords),
		"csr": npz("csr", "indptr.npy", npy[int32]("<i4", 0, 0, 2, 2), "indices.npy", npy[int32]("<i4", 7, 7)),
	} {
		d, err := ingest.Load(t.Context(), ingest.Options{}, file(t, text))
		if err != nil {
			t.Fatal(name, err)
		}
		if info := d.Info(); info.Edges != 1 || info.Max != 7.5 {
			t.Errorf("%s: got %+v", name, info)
		}
		d.Close()
	}
}
