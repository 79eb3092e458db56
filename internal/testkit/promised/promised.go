// Package promised checks, for tests, that what a release offered is still there.
package promised

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// Check compares what is offered today with a file of one promise a line. With CUBE3D_PROMISE
// set, it adds the new ones to the file. It never takes one out.
func Check(t *testing.T, file string, offered []string) {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	promises := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range promises {
		if !slices.Contains(offered, line) {
			t.Errorf("programs rely on this, so it must stay: %s", line)
		}
	}
	if os.Getenv("CUBE3D_PROMISE") != "" {
		promises = slices.Compact(slices.Sorted(slices.Values(append(promises, offered...))))
		if err := os.WriteFile(file, []byte(strings.Join(promises, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, line := range offered {
		if !slices.Contains(promises, line) {
			t.Errorf("this is new; if it is to be kept for good, run the test with CUBE3D_PROMISE=1: %s", line)
		}
	}
}
