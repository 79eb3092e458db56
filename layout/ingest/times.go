package ingest

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// timeColumn finds the column that was asked for, or for "auto" the likeliest. It is -1 if there is none.
func timeColumn(header []string, s *sample, taken columns, given string) (int, error) {
	if given != "auto" {
		c, err := givenColumns(header, []string{given})
		return c.user, err
	}
	if at := findName(header, timeNames); at >= 0 {
		return at, nil
	}
	for i := 0; i < s.width && header == nil; i++ {
		unreadable := func(cell string) bool {
			_, err := parseTime([]byte(cell))
			return err != nil
		}
		if i != taken.user && i != taken.item && i != taken.value && !slices.ContainsFunc(column(s.rows, i), unreadable) {
			return i, nil
		}
	}
	return -1, nil
}

// parseTime reads a number, or a date that starts with its year. Other orders could be read in two ways.
func parseTime(text []byte) (float64, error) {
	if n, err := strconv.ParseFloat(string(text), 64); err == nil && !math.IsNaN(n) {
		return n, nil
	}
	for _, form := range []string{time.DateOnly, time.DateTime, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00",
		"2006-01-02 15:04:05Z07", "2006-01-02 15:04:05 MST", "2006-01-02 15:04", "2006/01/02 15:04:05", "2006/01/02"} {
		if t, err := time.Parse(form, string(text)); err == nil {
			return float64(t.Unix()) + float64(t.Nanosecond())/1e9, nil
		}
	}
	return 0, fmt.Errorf("the time %.40q is not a number, nor a date such as 2024-12-31", text)
}
