// Package mtx reads the headers of the Matrix Market exchange format.
package mtx

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Header is what a file's banner and size line say.
type Header struct {
	Rows, Cols int
	// Entries is the number of values that the file lists.
	Entries int64
	// Dense is set for the array format, which lists values by column.
	Dense bool
	// Vector is set for one column whose entries have no column number.
	Vector bool
	// Pattern is set when entries have no values.
	Pattern bool
	// Mirror times an entry off the diagonal is the entry opposite it, which the
	// file leaves out. It is 0 for a general matrix.
	Mirror float32
}

// HasBanner reports whether text starts as a Matrix Market file does.
func HasBanner(text []byte) bool {
	text = bytes.TrimLeft(text, " \t\r\n")
	rest := bytes.TrimLeft(text, "%")
	const word = "MatrixMarket"
	return len(rest) < len(text) && len(rest) >= len(word) && strings.EqualFold(string(rest[:len(word)]), word)
}

// ParseHeader reads the header at the start of text and returns its length.
func ParseHeader(text []byte, newline byte) (h Header, size int, err error) {
	var banner []string
	for size < len(text) {
		line, _, _ := bytes.Cut(text[size:], []byte{newline})
		size = min(size+len(line)+1, len(text))
		switch words := strings.Fields(strings.ToLower(string(line))); {
		case len(words) == 0:
		case banner == nil:
			banner = words
			if err := h.parseBanner(banner); err != nil {
				return h, 0, err
			}
		case words[0][0] != '%':
			err := h.parseSize(words)
			return h, size, err
		}
	}
	return h, 0, errors.New("the Matrix Market size line is missing; the file may be cut short, so copy it again")
}

func (h *Header) parseBanner(words []string) error {
	bad := fmt.Errorf("cannot read the banner %.80q; it should be like %q",
		strings.Join(words, " "), "%%MatrixMarket matrix coordinate real general")
	if len(words) < 5 || words[1] != "matrix" && words[1] != "vector" || words[2] != "coordinate" && words[2] != "array" {
		return bad
	}
	h.Vector = words[1] == "vector"
	h.Dense = words[2] == "array"
	switch words[3] {
	case "real", "double", "integer", "unsigned-integer":
	case "pattern":
		h.Pattern = true
	case "complex":
		return errors.New("complex matrices are not supported; save the real and imaginary parts as two files")
	default:
		return bad
	}
	switch words[4] {
	case "general":
	case "symmetric", "hermitian":
		h.Mirror = 1
	case "skew-symmetric":
		h.Mirror = -1
	default:
		return bad
	}
	if h.Dense && h.Pattern {
		return fmt.Errorf("a %s in %s %s form is not supported; save it as a real matrix", words[1], words[2], words[3])
	}
	return nil
}

func (h *Header) parseSize(words []string) error {
	bad := fmt.Errorf("cannot read the size line %.80q; it should give rows, columns and, for coordinates, entries",
		strings.Join(words, " "))
	if h.Vector {
		words = slices.Insert(words, 1, "1")
	}
	var n []int64
	for _, w := range words {
		v, err := strconv.ParseInt(w, 10, 64)
		if err != nil || v < 0 {
			return bad
		}
		n = append(n, v)
	}
	if h.Dense && len(n) != 2 || !h.Dense && len(n) != 3 {
		return bad
	}
	if max(n[0], n[1]) >= 1<<32-1 || h.Dense && float64(n[0])*float64(n[1]) > 1<<60 {
		return fmt.Errorf("a %d x %d matrix is too large; split it", n[0], n[1])
	}
	h.Rows = int(n[0])
	h.Cols = int(n[1])
	switch {
	case h.Mirror != 0 && h.Rows != h.Cols:
		return fmt.Errorf("a %d x %d matrix cannot be symmetric; correct the banner or the size line", n[0], n[1])
	case !h.Dense:
		h.Entries = n[2]
	case h.Mirror != 0:
		h.Entries = n[0] * (n[0] + int64(h.Mirror)) / 2
	default:
		h.Entries = n[0] * n[1]
	}
	return nil
}
