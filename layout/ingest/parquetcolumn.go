package ingest

import (
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"
)

// parquetColumn reads a column of plain values, or of lists of them, a value at a time.
type parquetColumn struct {
	parquetType
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	// The values batch[at:end] are still to be taken.
	batch   [64]parquet.Value
	at, end int
	// list holds the text of a list, and is nil for a plain column.
	list []byte
}

func plain(c *parquet.Column) bool { return c.Leaf() && !c.Repeated() }

// newParquetColumn returns nil for a column of structs or of maps, whose cells then read as empty.
func newParquetColumn(field *parquet.Column) *parquetColumn {
	leaf := field
	for len(leaf.Columns()) == 1 {
		leaf = leaf.Columns()[0]
	}
	if !leaf.Leaf() || !plain(field) && leaf.MaxRepetitionLevel() != 1 {
		return nil
	}
	c := &parquetColumn{parquetType: newParquetType(field.Name(), leaf.Type()), pages: leaf.Pages()}
	if !plain(field) {
		c.list = []byte{}
	}
	return c
}

func (c *parquetColumn) close() {
	if c != nil {
		parquet.Release(c.page)
		_ = c.pages.Close() // It was only read.
	}
}

func (c *parquetColumn) drained() bool { return c.at == c.end }

// refill returns io.EOF after the last value.
func (c *parquetColumn) refill() (err error) {
	for c.drained() {
		if c.values == nil {
			parquet.Release(c.page)
			c.page, err = c.pages.ReadPage()
			if err != nil {
				c.page = nil
				return err
			}
			c.values = c.page.Values()
		}
		n, err := c.values.ReadValues(c.batch[:])
		c.at, c.end = 0, n
		if errors.Is(err, io.EOF) {
			c.values = nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// mustRefill is for when the file's count of rows promises another value.
func (c *parquetColumn) mustRefill() error {
	err := c.refill()
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// take returns a value that lasts until the next refill.
func (c *parquetColumn) take() *parquet.Value {
	c.at++
	return &c.batch[c.at-1]
}

// nextText returns the next row's cell as a text file would have it.
func (c *parquetColumn) nextText() ([]byte, error) {
	if c == nil {
		return nil, nil
	}
	if err := c.mustRefill(); err != nil {
		return nil, err
	}
	if c.list == nil {
		return c.cell(c.take()), nil
	}
	c.list = append(c.list[:0], '[')
	for {
		if v := c.take(); !v.IsNull() {
			c.list = strconv.AppendQuote(c.list, string(c.cell(v)))
		}
		err := c.refill()
		if errors.Is(err, io.EOF) || err == nil && c.batch[c.at].RepetitionLevel() == 0 {
			return append(c.list, ']'), nil
		}
		if err != nil {
			return nil, err
		}
		c.list = append(c.list, ',')
	}
}

// sampleParquetColumn adds a cell to each of a file's first rows.
func sampleParquetColumn(field *parquet.Column, rows [][]string) error {
	const longest = 200
	c := newParquetColumn(field)
	defer c.close()
	for i := range rows {
		text, err := c.nextText()
		if err != nil {
			return err
		}
		cell := string(text[:min(len(text), longest)])
		if len(text) > longest && c.list != nil {
			cell += "]"
		}
		rows[i] = append(rows[i], strings.ToValidUTF8(cell, "?"))
	}
	return nil
}
