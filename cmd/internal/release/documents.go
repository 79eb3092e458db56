package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// manual returns the README and the docs.
func manual() (pages []member, _ error) {
	for _, root := range []string{"README.md", "docs"} {
		err := fs.WalkDir(os.DirFS("."), root, func(path string, d fs.DirEntry, err error) error {
			if err != nil || d.IsDir() {
				return err
			}
			data, err := os.ReadFile(path)
			pages = append(pages, member{path, 0o644, data})
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return pages, nil
}

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice)`)

// notices joins the licences of all that is linked into the command, as most of them ask.
func notices(env []string) (text []byte, _ error) {
	modules, err := output(env, "go", "list", "-deps", "-f",
		"{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{else}}Go {{.Root}}{{end}}", "./cmd/cube")
	if err != nil {
		return nil, err
	}
	lines := strings.FieldsFunc(modules, func(r rune) bool { return r == '\n' })
	for _, line := range slices.Compact(slices.Sorted(slices.Values(lines))) {
		module, dir, _ := strings.Cut(line, " ")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool {
			return e.IsDir() || !licenceName.MatchString(e.Name())
		})
		if len(entries) == 0 {
			return nil, fmt.Errorf("%s has no licence file in %s; find its terms before releasing", module, dir)
		}
		for _, e := range entries {
			licence, err := os.ReadFile(filepath.Join(dir, e.Name()))
			if err != nil {
				return nil, err
			}
			text = fmt.Appendf(text, "== %s, %s\n\n%s\n", module, e.Name(), licence)
		}
	}
	return text, nil
}
