package ingest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	parquetformat "github.com/parquet-go/parquet-go/format"
	"github.com/x448/float16"

	"github.com/cube3d/cube3d/internal/text/cell"
)

// parquetType says what a column's stored values mean (Parquet's LogicalTypes.md).
type parquetType struct {
	name                                  string
	unsigned, decimal, uuid, half, isTime bool
	// places is a decimal's number of digits after the point.
	places int
	// scale divides a stored integer, to give a decimal's value or a time in seconds.
	scale float64
	text  []byte
}

func newParquetType(name string, t parquet.Type) parquetType {
	p := parquetType{name: name, scale: 1, isTime: t.Kind() == parquet.Int96}
	if t.LogicalType() == nil {
		return p
	}
	switch logical := t.LogicalType().Value.(type) {
	case *parquetformat.IntType:
		p.unsigned = !logical.IsSigned
	case *parquetformat.DecimalType:
		p.decimal = true
		p.places = min(max(int(logical.Scale), 0), 100)
		p.scale = math.Pow10(p.places)
	case *parquetformat.UUIDType:
		p.uuid = true
	case *parquetformat.Float16Type:
		p.half = true
	case *parquetformat.DateType:
		p.isTime = true
		p.scale = 1.0 / (24 * 60 * 60)
	case *parquetformat.TimestampType:
		p.isTime = true
		p.scale = ticksInASecond(logical.Unit)
	}
	return p
}

func ticksInASecond(unit parquetformat.TimeUnit) float64 {
	switch unit.Value.(type) {
	case *parquetformat.MilliSeconds:
		return 1e3
	case *parquetformat.MicroSeconds:
		return 1e6
	}
	return 1e9
}

func signed(v *parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

// unscaled returns a decimal's digits, which are stored as an integer or as bytes with the highest first.
func unscaled(v *parquet.Value) *big.Int {
	if v.Kind() == parquet.Int32 || v.Kind() == parquet.Int64 {
		return big.NewInt(signed(v))
	}
	b := v.ByteArray()
	n := new(big.Int).SetBytes(b)
	if len(b) > 0 && b[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
	}
	return n
}

// number reports false for text and for null.
func (p *parquetType) number(v *parquet.Value) (float64, bool) {
	switch kind := v.Kind(); {
	case v.IsNull():
	case kind == parquet.Boolean:
		return float64(v.Byte()), true
	case kind == parquet.Int32 && p.unsigned:
		return float64(v.Uint32()), true
	case kind == parquet.Int64 && p.unsigned:
		return float64(v.Uint64()), true
	case kind == parquet.Int32 && p.isTime:
		return math.Round(float64(v.Int32()) / p.scale), true
	case kind == parquet.Int32 || kind == parquet.Int64:
		return float64(signed(v)) / p.scale, true
	case kind == parquet.Int96: // Spark's time: nanoseconds, and a Julian day
		t := v.Int96()
		return (float64(t[2])-2440588)*86400 + float64(uint64(t[1])<<32|uint64(t[0]))/1e9, true
	case kind == parquet.Float:
		return float64(v.Float()), true
	case kind == parquet.Double:
		return v.Double(), true
	case p.decimal:
		n, _ := unscaled(v).Float64()
		return n / p.scale, true
	case p.half && len(v.ByteArray()) == 2:
		return float64(float16.Frombits(binary.LittleEndian.Uint16(v.ByteArray())).Float32()), true
	}
	return 0, false
}

// cell writes a value as a text file would have it. The result lasts until the next call.
func (p *parquetType) cell(v *parquet.Value) []byte {
	text := p.text[:0]
	switch kind := v.Kind(); {
	case v.IsNull():
	case kind == parquet.Boolean:
		text = strconv.AppendBool(text, v.Boolean())
	case p.decimal:
		text = p.appendDecimal(text, v)
	case p.isTime:
		seconds, _ := p.number(v)
		text = time.UnixMicro(int64(math.Round(seconds*1e6))).UTC().AppendFormat(text, time.RFC3339Nano)
	case kind == parquet.Int32 && p.unsigned:
		text = strconv.AppendUint(text, uint64(v.Uint32()), 10)
	case kind == parquet.Int64 && p.unsigned:
		text = strconv.AppendUint(text, v.Uint64(), 10)
	case kind == parquet.Int32 || kind == parquet.Int64:
		text = strconv.AppendInt(text, signed(v), 10)
	case kind == parquet.Float || kind == parquet.Double || p.half:
		text = p.appendFloat(text, v)
	case p.uuid && len(v.ByteArray()) == 16:
		b := v.ByteArray()
		text = fmt.Appendf(text, "%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	default:
		return v.ByteArray()
	}
	p.text = text
	return text
}

// appendFloat writes a whole number without a point, and nothing for NaN, which is pandas' null.
func (p *parquetType) appendFloat(text []byte, v *parquet.Value) []byte {
	n, _ := p.number(v)
	switch {
	case math.IsNaN(n):
		return text
	case n == math.Trunc(n) && math.Abs(n) < 1<<53:
		return strconv.AppendInt(text, int64(n), 10)
	case v.Kind() == parquet.Double:
		return strconv.AppendFloat(text, n, 'g', -1, 64)
	}
	return strconv.AppendFloat(text, n, 'g', -1, 32)
}

// appendDecimal writes every digit, but no zeros at the end of a fraction: 7.00 is the id 7.
func (p *parquetType) appendDecimal(text []byte, v *parquet.Value) []byte {
	if p.places == 0 {
		return unscaled(v).Append(text, 10)
	}
	scale := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(p.places)), nil)
	digits := new(big.Rat).SetFrac(unscaled(v), scale).FloatString(p.places)
	return append(text, strings.TrimSuffix(strings.TrimRight(digits, "0"), ".")...)
}

func (p *parquetType) id(v *parquet.Value) ([]byte, error) {
	// pandas turns a column of integers into floats if it ever held a null.
	if kind := v.Kind(); !v.IsNull() && (kind == parquet.Float || kind == parquet.Double) {
		n, _ := p.number(v)
		if n != math.Trunc(n) || math.Abs(n) >= 1<<53 || kind == parquet.Float && math.Abs(n) >= 1<<24 {
			return nil, fmt.Errorf("the id %v in %q is not an exact whole number, so store that column as integers or text",
				n, p.name)
		}
	}
	id := p.cell(v)
	if len(id) == 0 || len(id) > maxID {
		return nil, fmt.Errorf("the id in %q is null, empty or longer than %d bytes", p.name, maxID)
	}
	return id, nil
}

func (p *parquetType) value(v *parquet.Value, d *dialect) (float32, error) {
	n, isNumber := p.number(v)
	var err error
	switch {
	case v.IsNull():
		err = errors.New("is null")
	case !isNumber:
		if truth, ok := cell.Truth(v.ByteArray()); ok && d.columns.Truth {
			return truth, nil
		}
		n, err = cell.Number(v.ByteArray(), d.decimal)
	case !(math.Abs(n) <= math.MaxFloat32):
		err = cell.ErrNotFinite
	}
	if err != nil {
		return 0, fmt.Errorf("the value in %q %w", p.name, err)
	}
	return float32(n), nil
}

func (p *parquetType) time(v *parquet.Value) (float64, error) {
	if n, ok := p.number(v); ok && !math.IsNaN(n) {
		return n, nil
	}
	return cell.Time(p.cell(v))
}
