package ingest_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/layout/ingest"
)

// A blank before each line keeps it from the quick parser, and means nothing.
func TestPlainLinesAreReadAsAnyOthers(t *testing.T) {
	odd := []string{
		"", " ", "a b", `"q"`, `x"y`, "NULL", "NaN", "-3", "+1", "#5", "1e3", "007", "é", "!", "a\rb", "1.5", "user", "\x00",
		"a,b", "a;b", "a|b", "a\tb", "0123456789abcdef", strings.Repeat("9", 40), "}", "(1 row)",
	}
	for seed := range uint64(120) {
		rng := rand.New(rand.NewPCG(seed, 1))
		separator, end := []string{",", "\t", ";", "|", " "}[seed%5], []string{"\n", "\r\n"}[rng.IntN(2)]
		names := []string{"user", "item", "rating", "note"}[:2+rng.IntN(3)]
		texts := [2]string{strings.Join(names, separator) + end, strings.Join(names, separator) + end}
		for line := range 400 {
			cells := []string{fmt.Sprint(rng.IntN(1 << rng.IntN(40))), fmt.Sprint("i", rng.IntN(50)), fmt.Sprint(rng.IntN(9)), "n"}[:len(names)]
			if line > 300 && rng.IntN(2) == 0 {
				cells[rng.IntN(len(cells))] = odd[rng.IntN(len(odd))]
			}
			texts[0] += strings.Join(cells, separator) + end
			texts[1] += " " + strings.Join(cells, separator) + end
		}
		var read [2][]string
		for k, text := range texts {
			path := filepath.Join(t.TempDir(), "rows")
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			err := ingest.Scan(t.Context(), ingest.Options{SkipBadRows: true}, path, func(r ingest.Row) error {
				read[k] = append(read[k], fmt.Sprintf("%d: %q %q %v", r.Line, r.U, r.V, r.Value))
				return nil
			})
			if err != nil || len(read[k]) < 300 {
				t.Fatalf("seed %d: %d rows, and %v", seed, len(read[k]), err)
			}
		}
		if plain, other := strings.Join(read[0][300:], "\n"), strings.Join(read[1][300:], "\n"); plain != other || read[0][7] != read[1][7] {
			t.Fatalf("seed %d: read\n%s\nand with blanks\n%s", seed, plain, other)
		}
	}
}
