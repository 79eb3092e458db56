package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
)

func (a *app) exportCommand() *cobra.Command {
	var dir, to string
	cmd := &cobra.Command{
		Use:   "export MODEL -o DIR",
		Short: "Write a model's ids, factors and biases for other programs",
		Long: `Write a model's ids, factors and biases for other programs.

A prediction is mean + user bias + item bias + the product of the two rows of
factors, clipped to min and max. Those three numbers are in model.json. An
implicit model's is the product alone, and one trained with --raw is not clipped.

Only the files of an earlier export are ever replaced.`,
		Example: `  cube export model -o factors
  cube export model -o factors --to tsv`,
		Args: arguments("MODEL"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if dir == "" || !slices.Contains([]string{"npy", "tsv", "parquet", "csv"}, to) {
				return usagef("name a folder with -o, and give --to as npy, tsv, parquet or csv")
			}
			m, err := cf.Open(ctx, args[0])
			if err != nil {
				return err
			}
			defer m.Close()
			if err := (&exporter{model: m, dir: dir, to: to, memory: a.memory}).export(ctx); err != nil {
				return err
			}
			a.notef("wrote %s", dir)
			return nil
		}),
	}
	cmd.Flags().StringVarP(&dir, "output", "o", "", "`folder` to write to")
	cmd.Flags().StringVar(&to, "to", "npy", "format: npy, tsv, parquet, or csv for a spreadsheet")
	return cmd
}

type exporter struct {
	model   *cf.Model
	dir, to string
	memory  int64
	folder  *safefile.Folder
}

func (x *exporter) file(name string) *output {
	return &output{path: filepath.Join(x.dir, name), spreadsheet: filepath.Ext(name) == ".csv", folder: x.folder}
}

func (x *exporter) export(ctx context.Context) (err error) {
	if x.folder, err = safefile.OpenFolder(x.dir); err != nil {
		return err
	}
	defer x.folder.Close()
	info, index, write, valueBytes := x.model.Info(), x.file(exportIndex), x.table, 12
	switch x.to {
	case "npy":
		write, valueBytes = x.arrays, 4
	case "parquet":
		write, valueBytes = x.parquet, 4
	}
	ours, err := x.claim()
	err = cmp.Or(err, budget.Disk{Path: index.path, Output: int64(info.Users+info.Items) * int64(valueBytes*(info.Settings.Rank+2))}.Check())
	for side, name := range []string{cf.Users: "user", cf.Items: "item"} {
		if err == nil {
			err = write(ctx, layout.Side(side), name)
		}
	}
	if err == nil {
		err = record(index, true, struct {
			modelSummary
			exported
		}{describeModel(info), ours})
	}
	if err != nil {
		return err
	}
	return x.folder.Publish(func(w io.Writer) error {
		return json.NewEncoder(w).Encode(struct {
			Kind string `json:"kind"`
			exported
		}{"unfinished export", ours})
	})
}

func (x *exporter) table(ctx context.Context, side layout.Side, name string) error {
	columns := []listing.Column{listing.Text(name), listing.Float("bias")}
	for k := range x.model.Info().Settings.Rank {
		columns = append(columns, listing.Float(fmt.Sprint("f", k)))
	}
	return x.file(name+"s."+x.to).table(columns, listing.Options{}, func(t listing.Writer) error {
		return x.model.Each(ctx, side, func(id []byte, bias float32, factors []float32) error {
			t.Text(string(id)).Float(float64(bias))
			for _, v := range factors {
				t.Float(float64(v))
			}
			return t.End()
		})
	})
}

type factorRow[ID string | []byte] struct {
	ID      ID        `parquet:"id"`
	Bias    float32   `parquet:"bias"`
	Factors []float32 `parquet:"factors,list"`
}

// parquet writes the ids as bytes if one is not UTF-8, which a Parquet string must be.
func (x *exporter) parquet(ctx context.Context, side layout.Side, name string) error {
	write := writeFactors[string]
	err := x.model.Each(ctx, side, func(id []byte, _ float32, _ []float32) error {
		if !utf8.Valid(id) {
			write = writeFactors[[]byte]
		}
		return nil
	})
	if err != nil {
		return err
	}
	return x.file(name + "s.parquet").write(func(out io.Writer) error { return write(ctx, x, side, out) })
}

func writeFactors[ID string | []byte](ctx context.Context, x *exporter, side layout.Side, out io.Writer) error {
	// A group of rows is held in memory, several times over.
	group := max(x.memory/64/int64(4*x.model.Info().Settings.Rank+64), 1)
	w := parquet.NewGenericWriter[factorRow[ID]](out, parquet.NewSchema("factorRow", parquet.SchemaOf(factorRow[ID]{})), parquet.MaxRowsPerRowGroup(min(group, 1<<20)))
	row := make([]factorRow[ID], 1)
	err := x.model.Each(ctx, side, func(id []byte, bias float32, factors []float32) error {
		row[0] = factorRow[ID]{ID(id), bias, factors}
		_, err := w.Write(row)
		return err
	})
	return cmp.Or(err, w.Close())
}

func (x *exporter) arrays(ctx context.Context, side layout.Side, name string) error {
	array := func(what string, pick func(bias float32, factors []float32) []float32, shape ...int) error {
		return x.file(name + "_" + what + ".npy").write(func(w io.Writer) error {
			return dense.WriteNumPy(w, func(put func(linalg.Matrix) error) error {
				return x.model.Each(ctx, side, func(_ []byte, bias float32, factors []float32) error {
					row := pick(bias, factors)
					return put(linalg.NewMatrix(1, len(row), row))
				})
			}, shape...)
		})
	}
	n := x.model.IDs(side).Len()
	if err := array("factors", func(_ float32, factors []float32) []float32 { return factors }, n, x.model.Info().Settings.Rank); err != nil {
		return err
	}
	if err := array("biases", func(bias float32, _ []float32) []float32 { return []float32{bias} }, n); err != nil {
		return err
	}
	return x.file(name+"_ids.tsv").table([]listing.Column{listing.Text(name)}, listing.Options{}, func(t listing.Writer) error {
		return x.model.Each(ctx, side, func(id []byte, _ float32, _ []float32) error { return t.Text(string(id)).End() })
	})
}
