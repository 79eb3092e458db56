package tsv_test

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/text/tsv"
	"github.com/cube3d/cube3d/layout/ingest"
)

func TestAwkwardIDsAreReadBack(t *testing.T) {
	rng, pieces := rand.New(rand.NewPCG(1, 2)), []string{"a", "7", " ", "\t", "\n", `"`, ",", ";", "#", "é", "::", "="}
	id := func() (s string) {
		for range 1 + rng.IntN(4) {
			s += pieces[rng.IntN(len(pieces))]
		}
		return s
	}
	for trial := range 60 {
		var text strings.Builder
		var got, want []string
		w := []tsv.Style{tsv.Input, tsv.InputCSV}[trial%2].NewWriter(&text, "user", "item", "value")
		for range 50 {
			user, item, value := id(), id(), []float32{1.234, 950, -0.5}[rng.IntN(3)]
			want = append(want, fmt.Sprintf("%q %q %v", user, item, value))
			_ = w.Text(user).Text(item).Exact(value).End() // Flush reports the error.
		}
		path := filepath.Join(t.TempDir(), "rows")
		if err := w.Flush(); err != nil || os.WriteFile(path, []byte(text.String()), 0o600) != nil {
			t.Fatal("cannot write")
		}
		err := ingest.Scan(t.Context(), ingest.Options{}, path, func(r ingest.Row) error {
			got = append(got, fmt.Sprintf("%q %q %v", r.U, r.V, r.Value))
			return nil
		})
		if at := len(got); err != nil || !slices.Equal(got, want) {
			t.Fatalf("trial %d: %v after %d rows, before %v", trial, err, at, want[min(at, len(want)-1)])
		}
	}
}

func TestASpreadsheetGetsText(t *testing.T) {
	for id, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-x": "'-x", "@a": "'@a", "\t=1": "'\t=1", "007": "'007", "1234567890123456789": "'1234567890123456789",
		"1-2": "'1-2", "1e5": "'1e5", "MARCH1": "'MARCH1", "true": "'true", "'a": "''a", "42": "42", "Zoë, \"Z\"\n": "Zoë, \"Z\"\n",
	} {
		var text strings.Builder
		w := tsv.Spreadsheet.NewWriter(&text, "id", "n")
		_ = w.Text(id).Int(-1).End() // Flush reports the error.
		_ = w.Flush()
		if rows, err := csv.NewReader(strings.NewReader(text.String())).ReadAll(); err != nil || rows[0][0] != "\ufeffid" || rows[1][0] != want || rows[1][1] != "-1" {
			t.Errorf("%q: got %q, %v", id, rows, err)
		}
	}
}
