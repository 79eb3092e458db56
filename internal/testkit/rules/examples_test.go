package rules

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

const examples = "../../../docs/examples"

// tastes has four groups of users, each of which rates its own items, as a product of two numbers.
// The matrix has rank 4, and a model that has learned nothing can tell nothing of it.
func tastes(t *testing.T) string {
	var rows bytes.Buffer
	for user := range 400 {
		for item := user % 4; item < 120; item += 4 {
			fmt.Fprintf(&rows, "u%d\ti%d\t%d\n", user, item, (1+user%3)*(1+item%5%2))
		}
	}
	path := filepath.Join(t.TempDir(), "tastes.tsv")
	must(t, os.WriteFile(path, rows.Bytes(), 0o600))
	return path
}

func TestProgramsOfAnotherModuleLearnOnBothEngines(t *testing.T) {
	if testing.Short() {
		t.Skip("builds another module")
	}
	bin, data := t.TempDir(), tastes(t)
	if out, err := exec.Command("go", "build", "-C", examples, "-o", bin, "./...").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	// Each prints its AUC, its relative error or its RMSE last.
	for name, bounds := range map[string][2]float64{"bpr": {0.99, 1}, "nmf": {0, 0.02}, "sgd": {0, 0.35}} {
		source, err := os.ReadFile(filepath.Join(examples, name, "main.go"))
		must(t, err)
		if lines := bytes.Count(source, []byte("\n")); lines >= 120 {
			t.Errorf("%s has %d lines", name, lines)
		}
		for _, workers := range []string{"0", "3"} {
			out, err := exec.Command(filepath.Join(bin, name), "-workers", workers, data).CombinedOutput()
			text := strings.TrimSpace(string(out))
			last, parseErr := strconv.ParseFloat(text[strings.LastIndex(text, " ")+1:], 64)
			if err != nil || parseErr != nil || !(last >= bounds[0] && last <= bounds[1]) {
				t.Errorf("%s on %s workers (%v):\n%s", name, workers, err, out)
			}
		}
	}
}
