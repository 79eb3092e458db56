package ingest

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"strconv"

	"github.com/parquet-go/parquet-go"
	parquetformat "github.com/parquet-go/parquet-go/format"
)

// parquetColumn reads one column that is not nested, a value at a time.
type parquetColumn struct {
	*parquet.Column
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	buf    [256]parquet.Value
	rest   []parquet.Value
	text   []byte
	// What the type says of whole numbers and of bytes.
	unsigned, decimal, uuid bool
	scale                   float64
}

func newParquetColumn(c *parquet.Column) *parquetColumn {
	p := &parquetColumn{Column: c, pages: c.Pages(), scale: 1}
	p.unsigned, p.decimal, p.uuid, p.scale = describeType(c.Type())
	return p
}

func (c *parquetColumn) close() {
	parquet.Release(c.page)
	_ = c.pages.Close() // It was only read.
}

func (c *parquetColumn) next() (v parquet.Value, err error) {
	for len(c.rest) == 0 {
		if c.values == nil {
			parquet.Release(c.page)
			if c.page, err = c.pages.ReadPage(); err != nil {
				c.page = nil
				return v, err
			}
			c.values = c.page.Values()
		}
		n, err := c.values.ReadValues(c.buf[:])
		if c.rest = c.buf[:n]; errors.Is(err, io.EOF) {
			c.values = nil
		} else if err != nil {
			return v, err
		}
	}
	v, c.rest = c.rest[0], c.rest[1:]
	return v, nil
}

// whole returns a number that is stored as an integer, or as bytes with the highest first.
func (c *parquetColumn) whole(v parquet.Value) *big.Int {
	if b := v.ByteArray(); len(b) > 0 && b[0] >= 0x80 {
		return new(big.Int).Sub(new(big.Int).SetBytes(b), new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
	}
	return new(big.Int).SetBytes(v.ByteArray())
}

// id writes a value as a text file would have it.
func (c *parquetColumn) id(v parquet.Value) (id []byte, _ error) {
	switch kind := v.Kind(); {
	case v.IsNull():
	case c.scale != 1 || kind == parquet.Float || kind == parquet.Double:
		// pandas turns a column of integers into floats if it ever held a null.
		n, _ := c.number(v)
		if limit := map[bool]float64{true: 1 << 24, false: 1 << 53}[kind == parquet.Float]; n != math.Trunc(n) || math.Abs(n) >= limit {
			return nil, fmt.Errorf("the id %v in %q is not an exact whole number, so store that column as integers or text", n, c.Name())
		}
		c.text = strconv.AppendInt(c.text[:0], int64(n), 10)
		id = c.text
	case kind == parquet.Int32 && c.unsigned:
		c.text = strconv.AppendUint(c.text[:0], uint64(v.Uint32()), 10)
		id = c.text
	case kind == parquet.Int64 && c.unsigned:
		c.text = strconv.AppendUint(c.text[:0], v.Uint64(), 10)
		id = c.text
	case kind == parquet.Int32 || kind == parquet.Int64:
		c.text = strconv.AppendInt(c.text[:0], signed(v), 10)
		id = c.text
	case kind != parquet.ByteArray && kind != parquet.FixedLenByteArray:
		return nil, fmt.Errorf("the column %q holds neither integers nor text", c.Name())
	case c.decimal:
		c.text = c.whole(v).Append(c.text[:0], 10)
		id = c.text
	case c.uuid && len(v.ByteArray()) == 16:
		b := v.ByteArray()
		c.text = fmt.Appendf(c.text[:0], "%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
		id = c.text
	default:
		id = v.ByteArray()
	}
	if len(id) == 0 || len(id) > maxID {
		return nil, fmt.Errorf("the id in %q is null, empty or longer than %d bytes", c.Name(), maxID)
	}
	return id, nil
}

func signed(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

// number reports false for text and for null.
func (c *parquetColumn) number(v parquet.Value) (float64, bool) {
	switch kind := v.Kind(); {
	case v.IsNull():
	case kind == parquet.Boolean:
		return float64(v.Byte()), true
	case kind == parquet.Int32 && c.unsigned:
		return float64(v.Uint32()), true
	case kind == parquet.Int64 && c.unsigned:
		return float64(v.Uint64()), true
	case kind == parquet.Int32 || kind == parquet.Int64:
		return float64(signed(v)) / c.scale, true
	case kind == parquet.Int96: // Spark's time: nanoseconds, and a Julian day
		t := v.Int96()
		return (float64(t[2])-2440588)*86400 + float64(uint64(t[1])<<32|uint64(t[0]))/1e9, true
	case kind == parquet.Float:
		return float64(v.Float()), true
	case kind == parquet.Double:
		return v.Double(), true
	case c.decimal:
		n, _ := c.whole(v).Float64()
		return n / c.scale, true
	}
	return 0, false
}

func describeType(t parquet.Type) (unsigned, decimal, uuid bool, scale float64) {
	if scale = 1; t.LogicalType() == nil {
		return false, false, false, scale
	}
	switch logical := t.LogicalType().Value.(type) {
	case *parquetformat.IntType:
		unsigned = !logical.IsSigned
	case *parquetformat.DecimalType:
		decimal, scale = true, math.Pow10(int(logical.Scale))
	case *parquetformat.UUIDType:
		uuid = true
	}
	return unsigned, decimal, uuid, scale
}

// isNumber leaves out times and dates, which are stored as numbers too.
func isNumber(t parquet.Type) bool {
	if t.LogicalType() == nil || t.LogicalType().Value == nil {
		return t.Kind() != parquet.Int96 && t.Kind() != parquet.ByteArray && t.Kind() != parquet.FixedLenByteArray
	}
	switch t.LogicalType().Value.(type) {
	case *parquetformat.IntType, *parquetformat.DecimalType:
		return true
	}
	return false
}
