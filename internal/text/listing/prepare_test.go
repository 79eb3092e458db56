package listing

import (
	"bytes"
	"testing"
)

func TestPreparedRowsAreThoseWrittenDirectly(t *testing.T) {
	columns := []Column{Text("id"), Float("score")}
	row := func(id string) func(Writer) error {
		return func(w Writer) error { return w.Text(id).Float(0.125).End() }
	}
	for _, opts := range []Options{{}, {Form: CSV}, {Spreadsheet: true}, {Form: JSONLines}, {Form: Parquet}, {Input: true}} {
		var files [2]bytes.Buffer
		var formulas [2]string
		for k := range files {
			opts.Formula = func(text string) { formulas[k] += text }
			w := NewWriter(&files[k], columns, opts)
			second, first := row("=1+1"), row("a,\tb")
			steps := []func() error{func() error { return first(w) }, func() error { return second(w) }, w.Close}
			if k == 1 {
				steps[1] = w.Prepare(second)
				steps[0] = w.Prepare(first)
			}
			for _, step := range steps {
				if err := step(); err != nil {
					t.Fatal(err)
				}
			}
		}
		if files[0].String() != files[1].String() || formulas[0] != formulas[1] {
			t.Errorf("%+v: %q and %q, formulas %q", opts, &files[0], &files[1], formulas)
		}
	}
}
