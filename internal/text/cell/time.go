package cell

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"time"
)

var timeForms = []string{
	time.DateOnly, time.DateTime, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00",
	"2006-01-02 15:04:05Z07", "2006-01-02 15:04:05 MST", "2006-01-02 15:04", "2006/01/02 15:04:05", "2006/01/02",
}

// Time reads a number as it is, or a date that starts with its year as Unix seconds. Other
// orders could be read in two ways.
func Time(text []byte) (float64, error) {
	if n, err := strconv.ParseFloat(string(text), 64); err == nil && !math.IsNaN(n) {
		return n, nil
	}
	for _, form := range timeForms {
		if t, err := time.Parse(form, string(text)); err == nil {
			return float64(t.Unix()) + float64(t.Nanosecond())/1e9, nil
		}
	}
	return 0, fmt.Errorf("the time %.40q is not a number, nor a date such as 2024-12-31", text)
}

var writtenDate = regexp.MustCompile(
	`^(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:19|20)\d\d|\d\d?/\d\d?/\d\d|\d\d?:\d\d:\d\d)(?:$|[ T.Z+])`)

// WrittenDate reports whether text is a date or a time of day, in any order of its parts.
func WrittenDate(text string) bool {
	return len(text) >= len("1/1/24") && text[0]-'0' <= 9 && !Digits(text) && writtenDate.MatchString(text)
}

// NumberedDate reports whether text is a date without separators, such as 202401, 20240131 or 20240131235959.
func NumberedDate(text string) bool {
	const form = "20060102150405"
	if len(text) < len("200601") || len(text) > len(form) || len(text)%2 != 0 || text[:2] != "19" && text[:2] != "20" {
		return false
	}
	t, err := time.Parse(form[:len(text)], text)
	return err == nil && t.Year() >= 1970 && t.Year() < 2040
}

// UnixTime reports whether n is a time from 1995 to 2040, in seconds or in thousandths,
// millionths or billionths of one.
func UnixTime(n float64) bool {
	n = UnixSeconds(n)
	return n >= 788e6 && n <= 2209e6
}

// UnixSeconds brings a Unix time in any of those units to seconds.
func UnixSeconds(n float64) float64 {
	for n > 1e11 && n < 1e19 {
		n /= 1000
	}
	return n
}
