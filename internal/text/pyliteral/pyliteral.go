// Package pyliteral reads a dictionary as Python prints it. NumPy's headers and NetworkX's edge
// lists hold such text, which is not JSON.
package pyliteral

import (
	"errors"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Entry is a key and its value. Strings are without their quotes, and anything else is as it was written.
type Entry struct{ Key, Value string }

var errMalformed = errors.New("is not a Python dictionary")

// Dict returns the entries in order. Its error is worded to follow the text.
func Dict(text string) (entries []Entry, _ error) {
	rest, opened := strings.CutPrefix(strings.TrimSpace(text), "{")
	rest, closed := strings.CutSuffix(rest, "}")
	if !opened || !closed {
		return nil, errMalformed
	}
	for strings.TrimSpace(rest) != "" {
		key, after, ok := cutOutside(rest, ':')
		if !ok {
			return nil, errMalformed
		}
		value, after, ok := cutOutside(after+",", ',')
		if !ok || key == "" || value == "" {
			return nil, errMalformed
		}
		entries = append(entries, Entry{unquote(key), unquote(value)})
		rest = strings.TrimSuffix(after, ",")
	}
	return entries, nil
}

// cutOutside cuts at the first mark that is in no string and no brackets.
func cutOutside(text string, mark byte) (before, after string, found bool) {
	var quote byte
	depth := 0
	for i := 0; i < len(text) && depth >= 0; i++ {
		switch c := text[i]; {
		case quote != 0 && c == '\\':
			i++
		case quote != 0 && c == quote:
			quote = 0
		case quote != 0:
		case c == '"' || c == '\'':
			quote = c
		case c == '(' || c == '[' || c == '{':
			depth++
		case c == ')' || c == ']' || c == '}':
			depth--
		case c == mark && depth == 0:
			return strings.TrimSpace(text[:i]), text[i+1:], true
		}
	}
	return "", "", false
}

func unquote(text string) string {
	// NumPy 2 prints a number as np.float64(2.5).
	if _, inner, ok := strings.Cut(text, "("); ok && strings.HasPrefix(text, "np.") {
		text = strings.TrimSuffix(inner, ")")
	}
	// Python 2 marks a string of Unicode.
	plain := strings.TrimPrefix(text, "u")
	if n := len(plain); n >= 2 && plain[0] == plain[n-1] && (plain[0] == '"' || plain[0] == '\'') {
		return Unescape(plain[1 : n-1])
	}
	return text
}

// Unescape undoes the backslashes in a string of Python or of JSON. One that means nothing stays.
func Unescape(text string) string {
	var out []byte
	for {
		before, after, found := strings.Cut(text, `\`)
		out = append(out, before...)
		if !found {
			return string(out)
		}
		r, _, rest, err := strconv.UnquoteChar(`\`+after, 0)
		switch {
		case err == nil:
			out = utf8.AppendRune(out, r)
			text = rest
		case after != "" && strings.Contains(`'"/`, after[:1]):
			out = append(out, after[0])
			text = after[1:]
		default:
			out = append(out, '\\')
			text = after
		}
	}
}
