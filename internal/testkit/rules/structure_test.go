package rules

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

const module = "github.com/cube3d/cube3d/"

// listed is what "go list" says of a package.
type listed struct {
	ImportPath, Dir, Doc, Export string
	Deps, Imports, XTestGoFiles  []string
}

var list = sync.OnceValues(func() (all []listed, _ error) {
	out, err := exec.Command("go", "list", "-json", "-export", "-deps", module+"...").Output()
	for d := json.NewDecoder(bytes.NewReader(out)); err == nil && d.More(); {
		all = append(all, listed{})
		err = d.Decode(&all[len(all)-1])
	}
	return all, err
})

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func packages(t *testing.T) []listed {
	if testing.Short() {
		t.Skip("compiles every package")
	}
	all, err := list()
	must(t, err)
	return all
}

// folder is a package's top-level folder, or "" outside the module.
func folder(path string) string {
	rest, ours := strings.CutPrefix(path, module)
	if top, _, _ := strings.Cut(rest, "/"); ours {
		return top
	}
	return ""
}

func (p listed) public() bool {
	return folder(p.ImportPath) != "" && folder(p.ImportPath) != "cmd" && !strings.Contains(p.ImportPath, "/internal/")
}

// mayImport lists, for each folder, the others that it may reach, directly or through internal.
var mayImport = map[string][]string{
	"linalg": {}, "layout": {"linalg"},
	"upps":       {"layout", "linalg"},
	"singlecube": {"layout", "linalg", "upps"},
	"cube":       {"layout", "linalg", "upps"},
	"apps":       {"layout", "linalg", "upps"},
	"cmd":        {"layout", "linalg", "upps", "singlecube", "cube", "apps"},
}

func TestImportsGoDownward(t *testing.T) {
	for _, p := range packages(t) {
		from := folder(p.ImportPath)
		if from == "" || from == "internal" {
			continue
		}
		allowed, known := mayImport[from]
		if !known {
			t.Errorf("%s is in no known folder", p.ImportPath)
		}
		for _, dep := range p.Deps {
			if to := folder(dep); !slices.Contains([]string{"", "internal", from}, to) && !slices.Contains(allowed, to) || dep == "testing" {
				t.Errorf("%s may not reach %s", p.ImportPath, dep)
			}
		}
	}
}

func TestAlgorithmsReachEnginesOnlyThroughThePublicModel(t *testing.T) {
	for _, p := range packages(t) {
		for _, imported := range p.Imports {
			if folder(p.ImportPath) == "apps" && strings.HasPrefix(imported, module+"internal/exec") {
				t.Errorf("%s imports %s", p.ImportPath, imported)
			}
		}
	}
}

func TestTheTopLevelHoldsNothingElse(t *testing.T) {
	out, err := exec.Command("git", "-C", "../../..", "ls-files").Output()
	if err != nil {
		t.Skip("needs a git checkout")
	}
	for file := range strings.Lines(string(out)) {
		top, _, _ := strings.Cut(strings.TrimSpace(file), "/")
		if _, known := mayImport[top]; !known && top[0] != '.' && !slices.Contains([]string{"internal", "docs", "python", "go.mod", "go.sum", "README.md"}, top) {
			t.Errorf("%s does not belong at the top level", top)
		}
	}
}

func TestEachPublicPackageHasACommentAndAnExample(t *testing.T) {
	for _, p := range packages(t) {
		if p.public() && (p.Doc == "" || !slices.ContainsFunc(p.XTestGoFiles, func(name string) bool {
			text, err := os.ReadFile(filepath.Join(p.Dir, name))
			return err == nil && bytes.Contains(text, []byte("\nfunc Example")) && bytes.Contains(text, []byte("// Output:"))
		})) {
			t.Errorf("%s needs a doc comment, and an example with its output", p.ImportPath)
		}
	}
}
