package rules

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/testkit/promised"
)

// The names of parameters and results are no part of a promise.
var (
	parameterName = regexp.MustCompile(`(\(|, )[a-z_]\w* `)
	loneResult    = regexp.MustCompile(`\) \(([^(),]+)\)`)
)

// describe lists an exported name and, for a type, all that can be reached through it.
func describe(o types.Object) (lines []string) {
	name := o.Pkg().Name() + "." + o.Name()
	add := func(name string, t types.Type) {
		text := types.TypeString(t, (*types.Package).Name)
		lines = append(lines, name+" "+loneResult.ReplaceAllString(parameterName.ReplaceAllString(text, "$1"), ") $1"))
	}
	if _, isType := o.(*types.TypeName); !isType {
		add(name, o.Type())
		return lines
	}
	receiver := types.Type(types.NewPointer(o.Type()))
	switch under := o.Type().Underlying().(type) {
	case *types.Struct:
		lines = append(lines, name+" struct")
		for field := range under.Fields() {
			if field.Exported() {
				add(name+"."+field.Name(), field.Type())
			}
		}
	case *types.Interface:
		lines, receiver = append(lines, name+" interface"), o.Type()
	default:
		add(name, under)
	}
	for method := range types.NewMethodSet(receiver).Methods() {
		if method.Obj().Exported() {
			add(name+"."+method.Obj().Name(), method.Type())
		}
	}
	return lines
}

func TestTheExportedNamesAreThoseThatWerePromised(t *testing.T) {
	compiled := map[string]string{}
	for _, p := range packages(t) {
		compiled[p.ImportPath] = p.Export
	}
	from := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	var offered []string
	for _, p := range packages(t) {
		if !p.public() {
			continue
		}
		pkg, err := from.Import(p.ImportPath)
		must(t, err)
		offered = append(offered, "package "+strings.TrimPrefix(p.ImportPath, module))
		for _, name := range pkg.Scope().Names() {
			if o := pkg.Scope().Lookup(name); o.Exported() {
				offered = append(offered, describe(o)...)
			}
		}
	}
	promised.Check(t, "testdata/api.txt", offered)
}
