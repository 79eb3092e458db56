package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/text/listing"
)

// output is where a command's results go: a file, or else standard output.
type output struct {
	path, to    string
	spreadsheet bool
	// folder, if set, is where the file is published together with others.
	folder *safefile.Folder
}

func (o *output) register(flags *pflag.FlagSet) {
	flags.StringVarP(&o.path, "output", "o", "", "write to `file` instead of standard output")
}

func (o *output) standard() bool { return o.path == "" || o.path == "-" }

// check refuses, before any work is done, a file that cannot or must not be
// written: one of the command's other files, a dataset or a model.
func (o *output) check(others ...string) error {
	if err := o.checkForm(); err != nil || o.standard() {
		return err
	}
	if kind, err := container.KindOf(o.path); err != nil {
		return err
	} else if kind != "" {
		return fmt.Errorf("%s is a %s, so it will not be replaced; choose another name for the output", o.path, kind)
	}
	mine, _ := os.Stat(o.path)
	for _, path := range others {
		path, _ = container.Inside(path)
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

// write compresses a file whose name ends in .gz.
func (o *output) write(fill func(io.Writer) error) error {
	whole := func(w io.Writer) error {
		packed := o.pack(w)
		if err := fill(packed); err != nil {
			return err
		}
		return packed.Close()
	}
	switch {
	case o.standard():
		return fill(os.Stdout)
	case o.folder != nil:
		return o.folder.Write(filepath.Base(o.path), whole)
	}
	return safefile.Write(o.path, whole)
}

// pack compresses what is written, if the name asks for that. Closing the result leaves w open.
func (o *output) pack(w io.Writer) io.WriteCloser {
	if strings.HasSuffix(strings.ToLower(o.path), ".gz") {
		return gzip.NewWriter(w)
	}
	return unpacked{w}
}

type unpacked struct{ io.Writer }

func (unpacked) Close() error { return nil }

// record writes a struct as a JSON object, or its fields as rows of name and value.
func record[T any](o *output, asJSON bool, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if o.form() == listing.JSONLines {
		text, err = json.Marshal(value)
		asJSON = true
	}
	if err != nil {
		return err
	}
	if asJSON {
		return o.write(func(w io.Writer) error {
			_, err := w.Write(append(text, '\n'))
			return err
		})
	}
	return o.table([]listing.Column{listing.Text("name"), listing.Text("value")}, listing.Options{}, func(t listing.Writer) error {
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
