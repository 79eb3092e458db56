package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/safefile"
	"github.com/cube3d/cube3d/internal/tsv"
)

// output is where a command's results go: a file, or else standard output.
type output struct {
	path        string
	spreadsheet bool
	// folder, if set, is where the file is published together with others.
	folder *safefile.Folder
}

func (o *output) register(flags *pflag.FlagSet) {
	flags.StringVarP(&o.path, "output", "o", "", "write to `file` instead of standard output")
}

// registerTable is register for rows that hold ids.
func (o *output) registerTable(flags *pflag.FlagSet) {
	o.register(flags)
	flags.BoolVar(&o.spreadsheet, "spreadsheet", false, "write CSV in which a spreadsheet keeps every id as text")
}

func (o *output) standard() bool { return o.path == "" || o.path == "-" }

// check refuses, before any work is done, a file that cannot or must not be
// written: one of the command's other files, a dataset or a model.
func (o *output) check(others ...string) error {
	if o.standard() {
		return nil
	}
	if kind, err := container.KindOf(o.path); err != nil {
		return err
	} else if kind != "" {
		return fmt.Errorf("%s is a %s, so it will not be replaced; choose another name for the output", o.path, kind)
	}
	mine, _ := os.Stat(o.path)
	for _, path := range others {
		if other, err := os.Stat(path); samePath(path, o.path) || err == nil && other.Mode().IsRegular() && os.SameFile(mine, other) {
			return fmt.Errorf("%s is also another of this command's files; choose another name for the output", o.path)
		}
	}
	return safefile.Check(o.path)
}

func samePath(a, b string) bool {
	a, _ = filepath.Abs(a)
	b, _ = filepath.Abs(b)
	return a == b
}

func (o *output) write(fill func(io.Writer) error) error {
	if o.standard() {
		return fill(os.Stdout)
	}
	if o.folder != nil {
		return o.folder.Write(filepath.Base(o.path), fill)
	}
	return safefile.Write(o.path, fill)
}

func (o *output) table(header []string, fill func(*tsv.Writer) error) error {
	return o.write(func(w io.Writer) error {
		t := map[bool]tsv.Style{false: tsv.Plain, true: tsv.Spreadsheet}[o.spreadsheet].NewWriter(w, header...)
		if err := fill(t); err != nil {
			return err
		}
		return t.Flush()
	})
}

// record writes a struct as a JSON object, or its fields as rows of name and value.
func record[T any](o *output, asJSON bool, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	if asJSON {
		return o.write(func(w io.Writer) error {
			_, err := w.Write(append(text, '\n'))
			return err
		})
	}
	return o.table([]string{"name", "value"}, func(t *tsv.Writer) error {
		fields := json.NewDecoder(bytes.NewReader(text))
		if _, err := fields.Token(); err != nil {
			return err
		}
		for fields.More() {
			name, err := fields.Token()
			var value json.RawMessage
			if err == nil {
				err = fields.Decode(&value)
			}
			if err == nil {
				err = t.Text(fmt.Sprint(name)).Text(string(bytes.Trim(value, `"`))).End()
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
