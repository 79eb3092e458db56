// Package cell reads one cell of a table: a number, a truth value, a time, a list, or a mark for none.
package cell

import (
	"cmp"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
)

// The errors are worded to follow the cell.
var (
	ErrNotNumber = errors.New("is not a number")
	ErrNotFinite = errors.New("is not a finite number that fits in a float32")
	ErrAmbiguous = option.Errorf(
		`could be thousands or a fraction, which Options.Decimal "." or Options.Decimal "," settles`)
)

var (
	// grouped matches a number with its thousands marked, by decimal mark.
	grouped = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`),
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`),
	}
	// fortran matches an exponent after a D. Without a point or a sign, that could be a hexadecimal id.
	fortran     = regexp.MustCompile(`^([-+]?(?:\d+\.\d*|\.\d+))[dD]([-+]?\d+)$|^([-+]?\d+)[dD]([-+]\d+)$`)
	powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}
)

// Value reads a number whose decimal mark is '.', ',' or, if unknown, 0.
func Value(text []byte, decimal byte) (float32, error) {
	n, err := Number(text, decimal)
	return float32(n), err
}

// Number is Value with all its digits.
func Number(text []byte, decimal byte) (float64, error) {
	if len(text) >= len(powersOfTen) {
		return parseUnusual(string(text), decimal)
	}
	point := cmp.Or(decimal, '.')
	var n uint64
	digits, before := 0, -1
	for _, c := range text {
		switch {
		case c-'0' <= 9:
			n = n*10 + uint64(c-'0')
			digits++
		case c == point && before < 0:
			before = digits
		default:
			return parseUnusual(string(text), decimal)
		}
	}
	if digits == 0 {
		return 0, ErrNotNumber
	}
	if before < 0 {
		before = digits
	}
	return float64(n) / powersOfTen[digits-before], nil
}

func parseUnusual(text string, decimal byte) (float64, error) {
	// This spares most words the rest. Infinities and NaN start with those letters.
	if !strings.ContainsRune("0123456789+-.,iInN", rune(text[0])) && !strings.HasPrefix(text, "−") {
		return 0, ErrNotNumber
	}
	commas, points := strings.Count(text, ","), strings.Count(text, ".")
	if decimal == 0 {
		switch thousands := commas > 0 && grouped['.'].MatchString(text); {
		case thousands && commas == 1 && points == 0:
			return 0, ErrAmbiguous
		case thousands || commas == 0 && points <= 1:
			decimal = '.'
		default:
			decimal = ','
		}
	}
	if group := string(rune('.' + ',' - decimal)); strings.Contains(text, group) {
		if !grouped[decimal].MatchString(text) {
			return 0, ErrNotNumber
		}
		text = strings.ReplaceAll(text, group, "")
	}
	// ParseFloat also takes Go's own forms, which no data file means.
	if strings.ContainsAny(text, "xX_") {
		return 0, ErrNotNumber
	}
	text = strings.Replace(strings.Replace(text, ",", ".", 1), "−", "-", 1)
	if strings.ContainsAny(text, "dD") {
		text = fortran.ReplaceAllString(text, "${1}${3}e${2}${4}")
	}
	v, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil && !errors.Is(err, strconv.ErrRange):
		return 0, ErrNotNumber
	case !(math.Abs(v) <= math.MaxFloat32):
		return 0, ErrNotFinite
	}
	return v, nil
}

// Numeric reports whether text is meant as a number, even as a bad one.
func Numeric(text string) bool {
	_, err := Number([]byte(text), 0)
	return !errors.Is(err, ErrNotNumber)
}

// Digits reports whether text is a whole number without a sign.
func Digits(text string) bool {
	for i := range len(text) {
		if text[i]-'0' > 9 {
			return false
		}
	}
	return text != ""
}

// HasDigit tells a code, such as p12, from a word.
func HasDigit(text string) bool { return strings.ContainsAny(text, "0123456789") }

// DecimalMark finds the mark that a column's values prove to be decimal, or 0.
func DecimalMark(values []string) byte {
	var point, comma bool
	for _, v := range values {
		_, withPoint := Number([]byte(v), '.')
		_, withComma := Number([]byte(v), ',')
		point = point || withPoint == nil && withComma != nil
		comma = comma || withComma == nil && withPoint != nil
	}
	switch {
	case point == comma:
		return 0
	case point:
		return '.'
	}
	return ','
}

// DoubtfulPoint returns a value such as 13.883 from a column in which every point
// could group thousands, or "". likely is set if whole numbers beside it suggest
// that they do: a program that rounds to three places would not write 950 and 1.990.
func DoubtfulPoint(values []string) (example string, likely bool) {
	var whole, large, padded bool
	for _, v := range values {
		switch {
		case grouped[','].MatchString(v):
			example = cmp.Or(example, v)
			padded = padded || strings.HasSuffix(v, "0")
		case strings.Contains(v, "."):
			return "", false
		case Numeric(v):
			whole = true
			large = large || len(v) == 3
		}
	}
	return example, example != "" && whole && (large || padded)
}
