package ingest

import (
	"cmp"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	errNotNumber = errors.New("is not a number")
	errNotFinite = errors.New("is not a finite number that fits in a float32")
	errAmbiguous = errors.New(`could be thousands or a fraction, which --decimal "." or --decimal "," settles`)
)

var (
	// grouped matches a number with its thousands marked, by decimal mark.
	grouped = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`),
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`),
	}
	powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}
)

// parseValue reads a number whose decimal mark is '.', ',' or, if unknown, 0.
func parseValue(text []byte, decimal byte) (float32, error) {
	point := decimal
	if point == 0 {
		point = '.'
	}
	if len(text) < len(powersOfTen) {
		var n uint64
		digits, before := 0, -1
		for _, c := range text {
			switch {
			case c-'0' <= 9:
				n, digits = n*10+uint64(c-'0'), digits+1
			case c == point && before < 0:
				before = digits
			default:
				return parseUnusual(string(text), decimal)
			}
		}
		if digits > 0 {
			if before < 0 {
				before = digits
			}
			return float32(float64(n) / powersOfTen[digits-before]), nil
		}
	}
	return parseUnusual(string(text), decimal)
}

func parseUnusual(text string, decimal byte) (float32, error) {
	commas, points := strings.Count(text, ","), strings.Count(text, ".")
	if decimal == 0 {
		switch thousands := commas > 0 && grouped['.'].MatchString(text); {
		case thousands && commas == 1 && points == 0:
			return 0, errAmbiguous
		case thousands || commas == 0 && points <= 1:
			decimal = '.'
		default:
			decimal = ','
		}
	}
	if group := string(rune('.' + ',' - decimal)); strings.Contains(text, group) {
		if !grouped[decimal].MatchString(text) {
			return 0, errNotNumber
		}
		text = strings.ReplaceAll(text, group, "")
	}
	// ParseFloat also takes Go's own forms, which no data file means.
	if strings.ContainsAny(text, "xX_") {
		return 0, errNotNumber
	}
	text = strings.Replace(strings.Replace(text, ",", ".", 1), "−", "-", 1)
	v, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil && !errors.Is(err, strconv.ErrRange):
		return 0, errNotNumber
	case !(math.Abs(v) <= math.MaxFloat32):
		return 0, errNotFinite
	}
	return float32(v), nil
}

// numeric reports whether text is meant as a number, even as a bad one.
func numeric(text string) bool {
	_, err := parseValue([]byte(text), 0)
	return !errors.Is(err, errNotNumber)
}

// missing reports whether text is one of the usual ways to say "no value".
func missing(text string) bool {
	switch strings.ToLower(text) {
	case "", "na", "n/a", "#n/a", "null", "none", "nil", "?", "-", `\n`, "<na>":
		return true
	}
	return false
}

// decimalMark finds the mark that a column's values prove to be decimal, or 0.
func decimalMark(values []string) byte {
	var proof [256]bool
	for _, v := range values {
		_, withPoint := parseValue([]byte(v), '.')
		_, withComma := parseValue([]byte(v), ',')
		proof['.'] = proof['.'] || withPoint == nil && withComma != nil
		proof[','] = proof[','] || withComma == nil && withPoint != nil
	}
	switch {
	case proof['.'] == proof[',']:
		return 0
	case proof['.']:
		return '.'
	}
	return ','
}

// doubtfulPoint returns a value such as 13.883 from a column in which every point
// could group thousands, or "". likely is set if whole numbers beside it suggest
// that they do: a program that rounds to three places would not write 950 and 1.990.
func doubtfulPoint(values []string) (example string, likely bool) {
	var whole, large, padded bool
	for _, v := range values {
		switch {
		case grouped[','].MatchString(v):
			example, padded = cmp.Or(example, v), padded || strings.HasSuffix(v, "0")
		case strings.Contains(v, "."):
			return "", false
		case numeric(v):
			whole, large = true, large || len(v) == 3
		}
	}
	return example, example != "" && whole && (large || padded)
}
