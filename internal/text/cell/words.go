package cell

import (
	"bytes"
	"strings"

	"github.com/cube3d/cube3d/internal/text/pyliteral"
)

// Missing reports whether text is one of the usual ways to say "no value".
func Missing(text string) bool {
	if len(text) > len("#value!") {
		return false
	}
	switch strings.ToLower(text) {
	case "", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "?", "-", `\n`, "<na>":
		return true
	}
	return false
}

// Null says how surely an id that is not quoted stands for none.
type Null uint8

// The answers.
const (
	NotNull Null = iota
	// MaybeNull is a word that programs write for none, but that can also be a name.
	MaybeNull
	SurelyNull
)

var startsNull = [256]bool{'\\': true, 'N': true, 'n': true, '#': true, '<': true, '(': true, '[': true}

// NullID judges an id, which is not empty.
func NullID(id []byte) Null {
	if !startsNull[id[0]] {
		return NotNull
	}
	return nullWord(id)
}

func nullWord(id []byte) Null {
	switch string(id) {
	case `\N`, "NULL", "(null)", "[NULL]", "<NULL>", "<NA>", "#N/A", "#REF!", "#VALUE!", "#NAME?":
		return SurelyNull
	case "null", "NA", "N/A", "n/a", "NaN", "nan", "None":
		return MaybeNull
	}
	return NotNull
}

// Truth reads a yes as 1 and a no as 0.
func Truth(text []byte) (value float32, ok bool) {
	var lower [len("negative")]byte
	if len(text) > len(lower) {
		return 0, false
	}
	for i, c := range text {
		lower[i] = c | 0x20
	}
	switch string(lower[:len(text)]) {
	case "true", "t", "yes", "y", "like", "liked", "up", "positive", "wahr", "vrai":
		return 1, true
	case "false", "f", "no", "n", "dislike", "disliked", "down", "negative", "falsch", "faux":
		return 0, true
	}
	return 0, false
}

var endsElement = [256]bool{
	' ': true, '\t': true, '\r': true, '\n': true, ',': true, ';': true, '|': true, '[': true, ']': true, '{': true,
	'}': true,
}

// NextElement cuts the first element from a list such as `1 2 3`, `a|b` or `['a b', "c"]`.
// The element is nil if there are no more. One with escapes is a copy.
func NextElement(list []byte) (element, rest []byte) {
	for len(list) > 0 && endsElement[list[0]] {
		list = list[1:]
	}
	if len(list) == 0 {
		return nil, nil
	}
	if element, rest, ok := cutQuoted(list); ok {
		return element, rest
	}
	end := 0
	for end < len(list) && !endsElement[list[end]] {
		end++
	}
	return list[:end], list[end:]
}

func cutQuoted(list []byte) (element, rest []byte, ok bool) {
	quote := list[0]
	if quote != '"' && quote != '\'' {
		return nil, nil, false
	}
	for end := 1; end < len(list); end++ {
		switch list[end] {
		case '\\':
			end++
		case quote:
			return unescape(list[1:end]), list[end+1:], true
		}
	}
	return nil, nil, false
}

func unescape(text []byte) []byte {
	if bytes.IndexByte(text, '\\') < 0 {
		return text
	}
	return []byte(pyliteral.Unescape(string(text)))
}

// Elements lists all that NextElement finds.
func Elements(list string) (all []string) {
	for element, rest := NextElement([]byte(list)); element != nil; element, rest = NextElement(rest) {
		all = append(all, string(element))
	}
	return all
}
