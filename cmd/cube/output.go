package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/cube3d/cube3d/internal/text/listing"
)

// output is where a command's results go: a file, or else standard output.
type output struct {
	path, to    string
	spreadsheet bool
	labels      labelFlag
}

func (o *output) register(flags *pflag.FlagSet) {
	flags.StringVarP(&o.path, "output", "o", "", "write to `file` instead of standard output")
}

func (o *output) standard() bool { return o.path == "" || o.path == "-" }

func (o *output) onTerminal() bool { return o.standard() && term.IsTerminal(int(os.Stdout.Fd())) }

func (o *output) file() listing.File { return listing.File{Path: o.path} }

// check refuses, before any work is done, flags that disagree and a file that must not be written.
func (o *output) check(others ...string) error {
	if err := o.checkForm(); err != nil || o.standard() {
		return err
	}
	return o.file().Check(append(slices.Clone(others), string(o.labels))...)
}

func (o *output) write(fill func(io.Writer) error) error {
	if o.standard() {
		return fill(os.Stdout)
	}
	return o.file().Write(fill)
}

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
	return o.table([]listing.Column{listing.Text("name"), listing.Text("value")}, listing.Options{},
		func(t listing.Writer) error {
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
					err = t.Text(fmt.Sprint(name)).Text(o.cellOf(value)).End()
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
}

func (o *output) cellOf(value json.RawMessage) string {
	number, err := strconv.ParseFloat(string(value), 64)
	if err == nil && bytes.ContainsRune(value, '.') && o.onTerminal() {
		return fmt.Sprint(listing.Briefly(number))
	}
	return string(bytes.Trim(value, `"`))
}
