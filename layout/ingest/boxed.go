package ingest

// Database shells print a table with lines around it and a count below it.

import (
	"bytes"
	"regexp"
	"strconv"
)

// isRule recognises a line such as ----+---- or |:--|--:|.
func isRule(line []byte) bool {
	return len(bytes.Trim(line, "-+=|:, \t\r\n")) == 0 &&
		(bytes.Contains(line, []byte("--")) || bytes.Contains(line, []byte("==")))
}

// footer is a line below the rows.
type footer struct {
	// rows is the count that it states.
	rows int64
	// partial is set if there were more than were printed.
	partial bool
}

var footerLine = regexp.MustCompile(
	`^(?:\((\d+) (?:rows?|row\(s\))(?: affected)?\)|(\d+) rows? (?:in set|selected)\b.*|` +
		`only showing top (\d+) rows?|Time taken: .*Fetched: (\d+) row\(s\))\s*$`)

// footerOf returns nil for any other line.
func footerOf(line []byte) *footer {
	if !bytes.Contains(line, []byte(" row")) {
		return nil
	}
	counts := footerLine.FindSubmatch(line)
	if counts == nil {
		return nil
	}
	rows, _ := strconv.ParseInt(string(bytes.Join(counts[1:], nil)), 10, 64) // One that is too large matches no file.
	return &footer{rows: rows, partial: counts[3] != nil}
}

// framed reports that each row starts and ends with a pipe.
func framed(text []byte, newline byte) bool {
	found := 0
	for line := range bytes.SplitSeq(text[:min(len(text), 4096)], []byte{newline}) {
		line = bytes.TrimSpace(line)
		switch {
		case len(line) == 0:
		case line[0] == '|' && (line[len(line)-1] == '|' || found > 0), isRule(line) && line[0] == '+':
			found++
		default:
			return found >= 3
		}
	}
	return found >= 3
}
