// Package shareddata finds, for tests, the public data sets that are kept beside
// the project and not in it.
package shareddata

import (
	"os"
	"path/filepath"
	"testing"
)

// maxDepth is the most folders that a package lies below the module's root.
const maxDepth = 4

// Path returns a file under ../shared/data. If that is absent the test is
// skipped, or fails if CUBE3D_REQUIRE_DATA is set.
func Path(t testing.TB, name string) string {
	t.Helper()
	root := "."
	for range maxDepth {
		if _, err := os.Stat(filepath.Join(root, "go.mod")); err == nil {
			break
		}
		root = filepath.Join(root, "..")
	}
	path := filepath.Join(root, "..", "shared", "data", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("CUBE3D_REQUIRE_DATA") != "" {
			t.Fatalf("the public data sets are required: %v", err)
		}
		t.Skipf("needs the public data set ../shared/data/%s", name)
	}
	return path
}
