package cf

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
)

// ExportOptions says where a model is exported, and how.
type ExportOptions struct {
	// Path is the folder.
	Path string
	// Format is "npy", which is the default, "tsv", "parquet", or "csv" for a spreadsheet.
	Format string
	// Memory is as in [Resources].
	Memory int64
}

// Export writes the ids, factors and biases for other programs, with model.json to describe them.
// It replaces only the files of an earlier export.
func (m *Model) Export(ctx context.Context, opts ExportOptions) (err error) {
	x := &exporter{model: m, dir: opts.Path, format: cmp.Or(opts.Format, "npy"), memory: budget.Resolve(opts.Memory)}
	writeSide, valueBytes, err := x.writer()
	if err != nil {
		return err
	}
	if opts.Path == "" {
		return option.Errorf("an export needs a folder; name one with Options.Path")
	}
	x.folder, err = safefile.OpenFolder(x.dir)
	if err != nil {
		return err
	}
	defer x.folder.Close()
	ours, err := x.claim()
	if err != nil {
		return err
	}
	info := m.Info()
	size := int64(info.Users+info.Items) * int64(info.Settings.Rank+2) * valueBytes
	if err := (budget.Disk{Path: x.file(exportIndex).Path, Output: size}).Check(); err != nil {
		return err
	}
	if err := writeSide(ctx, Users, "user"); err != nil {
		return err
	}
	if err := writeSide(ctx, Items, "item"); err != nil {
		return err
	}
	if err := x.writeIndex(ours); err != nil {
		return err
	}
	return x.folder.Publish(func(w io.Writer) error {
		return json.NewEncoder(w).Encode(unfinishedExport{Kind: "unfinished export", Files: ours})
	})
}

type exporter struct {
	model       *Model
	dir, format string
	memory      int64
	folder      *safefile.Folder
}

// sideWriter writes the files of the users or of the items, which it is given the name for.
type sideWriter func(ctx context.Context, side layout.Side, name string) error

// writer also returns about how many bytes a value takes.
func (x *exporter) writer() (sideWriter, int64, error) {
	switch x.format {
	case "npy":
		return x.writeArrays, 4, nil
	case "parquet":
		return x.writeParquet, 4, nil
	case "tsv", "csv":
		return x.writeTable, 12, nil
	}
	return nil, 0, fmt.Errorf("unknown format %q; use npy, tsv, parquet or csv", x.format)
}

func (x *exporter) file(name string) listing.File {
	return listing.File{Path: filepath.Join(x.dir, name), Folder: x.folder}
}

func (x *exporter) writeTable(ctx context.Context, side layout.Side, name string) error {
	columns := []listing.Column{listing.Text(name), listing.Float("bias")}
	for k := range x.model.Info().Settings.Rank {
		columns = append(columns, listing.Float(fmt.Sprint("f", k)))
	}
	rows := func(t listing.Writer) error {
		return x.model.Each(ctx, side, func(id []byte, bias float32, factors []float32) error {
			t.Text(string(id)).Float(float64(bias))
			for _, v := range factors {
				t.Float(float64(v))
			}
			return t.End()
		})
	}
	opts := listing.Options{Form: listing.TSV, Spreadsheet: x.format == "csv"}
	return x.file(name + "s." + x.format).Write(listing.Table(columns, opts, rows))
}

type factorRow[ID string | []byte] struct {
	ID      ID        `parquet:"id"`
	Bias    float32   `parquet:"bias"`
	Factors []float32 `parquet:"factors,list"`
}

// writeParquet writes the ids as bytes if one is not UTF-8, which a Parquet string must be.
func (x *exporter) writeParquet(ctx context.Context, side layout.Side, name string) error {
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
	return x.file(name + "s.parquet").Write(func(out io.Writer) error { return write(ctx, x, side, out) })
}

func writeFactors[ID string | []byte](ctx context.Context, x *exporter, side layout.Side, out io.Writer) error {
	// A group of rows is held in memory, several times over.
	group := min(max(x.memory/64/int64(4*x.model.Info().Settings.Rank+64), 1), 1<<20)
	schema := parquet.NewSchema("factorRow", parquet.SchemaOf(factorRow[ID]{}))
	w := parquet.NewGenericWriter[factorRow[ID]](out, schema, parquet.MaxRowsPerRowGroup(group))
	row := make([]factorRow[ID], 1)
	err := x.model.Each(ctx, side, func(id []byte, bias float32, factors []float32) error {
		row[0] = factorRow[ID]{ID(id), bias, factors}
		_, err := w.Write(row)
		return err
	})
	return cmp.Or(err, w.Close())
}

func (x *exporter) writeArrays(ctx context.Context, side layout.Side, name string) error {
	array := func(what string, pick func(bias float32, factors []float32) []float32, shape ...int) error {
		rows := func(put func(linalg.Matrix) error) error {
			return x.model.Each(ctx, side, func(_ []byte, bias float32, factors []float32) error {
				row := pick(bias, factors)
				return put(linalg.NewMatrix(1, len(row), row))
			})
		}
		file := x.file(name + "_" + what + ".npy")
		return file.Write(func(w io.Writer) error { return dense.WriteNumPy(w, rows, shape...) })
	}
	n, rank := x.model.IDs(side).Len(), x.model.Info().Settings.Rank
	if err := array("factors", func(_ float32, factors []float32) []float32 { return factors }, n, rank); err != nil {
		return err
	}
	if err := array("biases", func(bias float32, _ []float32) []float32 { return []float32{bias} }, n); err != nil {
		return err
	}
	ids := func(t listing.Writer) error {
		return x.model.Each(ctx, side, func(id []byte, _ float32, _ []float32) error { return t.Text(string(id)).End() })
	}
	columns := []listing.Column{listing.Text(name)}
	return x.file(name + "_ids.tsv").Write(listing.Table(columns, listing.Options{Form: listing.TSV}, ids))
}
