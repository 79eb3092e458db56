package columns

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/cube3d/cube3d/internal/text/cell"
)

// name is a column's name, taken apart.
type name struct {
	// folded has only its letters and digits, in lower case.
	folded string
	// stem has its words, less one such as "id" or "name" that marks ids.
	stem []string
	// id is set if that word was one of the idWords, and label if it was one of the labelWords.
	id, label bool
}

var (
	// typeSuffix is RecBole's or Neo4j's.
	typeSuffix = regexp.MustCompile(`(?i):(token|float|int|long|double|string|boolean)(_seq)?$`)
	gluedEnd   = regexp.MustCompile(`^(from|to|src|dst|source|target|user|item|artist|track)(node|vertex|name)$`)
)

func parseName(text string) name {
	words := splitWords(typeSuffix.ReplaceAllString(text, ""))
	n := name{folded: strings.Join(words, ""), stem: words}
	if len(words) == 0 {
		return n
	}
	first, last := words[0], words[len(words)-1]
	switch glued := strings.TrimSuffix(strings.TrimSuffix(last, "idx"), "id"); {
	case idWords[last]:
		n.id = true
		n.stem = words[:len(words)-1]
	case first == "id":
		n.id, n.stem = true, words[1:]
	case labelWords[last] && len(words) > 1:
		n.label = true
		n.stem = words[:len(words)-1]
	case glued != last && !notGluedIDs[last]:
		n.id = true
		n.stem[len(words)-1] = glued
	case len(words) == 1 && strings.HasPrefix(first, "id") &&
		(userWords[first[2:]] || itemWords[first[2:]] || first == "iditem"):
		n.id = true
		n.stem = []string{first[2:]}
	}
	if parts := gluedEnd.FindStringSubmatch(strings.Join(n.stem, " ")); parts != nil {
		n.stem = parts[1:]
		if parts[2] == "name" {
			n.label = true
			n.stem = parts[1:2]
		}
	}
	return n
}

// splitWords cuts at punctuation, at capitals and around numbers.
func splitWords(text string) (words []string) {
	var word []rune
	flush := func() {
		if len(word) > 0 {
			words = append(words, strings.ToLower(string(word)))
		}
		word = word[:0]
	}
	for _, r := range text {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			flush()
			continue
		}
		if len(word) > 0 {
			before := word[len(word)-1]
			if unicode.IsLower(before) && unicode.IsUpper(r) || unicode.IsDigit(before) != unicode.IsDigit(r) {
				flush()
			}
		}
		word = append(word, r)
	}
	flush()
	return words
}

// is reports whether the stem is one of the words, and nothing more.
func (n name) is(words set) bool { return words[strings.Join(n.stem, "")] }

// ends reports whether the stem ends with one of the words. The last word says what a thing is:
// a user_rating is a rating.
func (n name) ends(words set) bool { return len(n.stem) > 0 && words[n.stem[len(n.stem)-1]] }

func (n name) has(words set) bool {
	return slices.ContainsFunc(n.stem, func(word string) bool { return len(word) > 1 && words[word] })
}

func (n name) isTime() bool {
	return !n.id && n.ends(timeWords) || slices.Contains(timeNames, n.folded)
}

func (n name) isPrice() bool { return !n.id && n.has(priceWords) }

// fit says how well a name suits the user or the item.
type fit int

const (
	unfit fit = iota
	// lastResort is a name for something else that can serve, such as order_id.
	lastResort
	unknownWord
	unknownID
	weakWord
	// From here on, the name says which of the two it is.
	partName
	fullName
)

// role is the user or the item.
type role struct {
	noun         string
	strong, weak []set
}

var (
	userRole = role{"users", []set{userWords}, []set{weakUserWords}}
	itemRole = role{"items", []set{plainItemWords, itemWords}, []set{weakItemWords}}
)

func (n name) fit(r role) fit {
	// user_pseudo_id is a user, but product_category_id is no product.
	qualified := n.id && !n.has(traitWords) && !n.has(recordWords) && !n.ends(weakUserWords)
	switch {
	case slices.ContainsFunc(r.strong, n.is):
		return fullName
	case len(n.stem) > 1 && n.valueRank(false) > 0:
		return unfit
	case slices.ContainsFunc(r.strong, n.has) &&
		(qualified || slices.ContainsFunc(r.strong, n.ends) && !n.has(recordWords)):
		return partName
	case slices.ContainsFunc(r.weak, n.is) && n.id:
		return weakWord
	case slices.ContainsFunc(r.weak, n.is):
		return unknownID
	case n.isTime() || n.isPrice():
		return unfit
	case rowNumberNames[n.folded] || n.id && n.has(recordWords) || n.ends(traitWords) || n.ends(recordWords):
		return lastResort
	case n.id:
		return unknownID
	}
	return unknownWord
}

// namesRole includes the weak words.
func (n name) namesRole(r role) bool {
	return n.fit(r) >= partName || slices.ContainsFunc(r.weak, n.is)
}

// valueRank is higher for a name that is likelier to be the value's, and 0 for one that says nothing.
func (n name) valueRank(graph bool) int {
	if n.id || n.label || len(n.stem) == 0 {
		return 0
	}
	ownRow := !name{stem: n.stem[:len(n.stem)-1]}.has(summaryWords)
	for i, words := range valueWords {
		rank := 2 * (len(valueWords) + 1 - i)
		switch {
		case n.is(words):
			return rank
		// A click_rate is no rating, and an item_weight no edge's.
		case n.ends(onlyAlone), i >= 3 && (n.describesAnEnd() || !graph && n.isPrice()):
			continue
		case len(n.stem) > 1 && n.ends(words) && ownRow:
			return rank - 1
		}
	}
	if graph && (n.ends(lengthWords) || n.isPrice()) {
		return 1
	}
	return 0
}

var onlyAlone = setOf(`r rate val`)

func (n name) describesAnEnd() bool { return n.has(plainItemWords) || n.has(itemWords) }

// otherEnd reports whether two names are those of an edge's start and end, such as src_ip and
// dst_ip. numbered is set if they only give an order.
func (n name) otherEnd(end name) (paired, numbered bool) {
	if len(n.stem) != len(end.stem) || n.label != end.label {
		return false, false
	}
	differences := 0
	for i, word := range n.stem {
		if word == end.stem[i] {
			continue
		}
		differences++
		numbered = nextWord[word] == end.stem[i] && (len(n.stem) > 1 || word == "i" || word == "u")
		paired = numbered || startWords[word] && endWords[end.stem[i]]
	}
	return paired && differences == 1, numbered
}

// Find returns the column that the user named, or -1.
func Find(header []string, given string) int {
	if at := slices.Index(header, given); at >= 0 {
		return at
	}
	folded := parseName(given).folded
	return slices.IndexFunc(header, func(h string) bool { return folded != "" && parseName(h).folded == folded })
}

// NamesIDs reports whether cells are a header that names both columns of ids, or one that the user gave.
func NamesIDs(cells, given []string) bool {
	for _, name := range given {
		if !cell.Numeric(name) && Find(cells, name) >= 0 {
			return true
		}
	}
	if slices.ContainsFunc(cells, cell.Numeric) {
		return false
	}
	names := parseNames(cells)
	user := slices.IndexFunc(names, func(n name) bool { return n.namesRole(userRole) })
	for i, n := range names {
		if user >= 0 && i != user && n.namesRole(itemRole) {
			return true
		}
	}
	return slices.ContainsFunc(findEnds(names), func(e ends) bool { return !e.numbered })
}

// NamesEnds reports whether cells would be the names of an edge's two ends, if they are a header.
func NamesEnds(cells []string) bool { return len(findEnds(parseNames(cells))) > 0 }

// Known reports whether text is a usual name for a column.
func Known(text string) bool {
	n := parseName(text)
	// A single letter is as likely to be an id.
	return len(n.folded) > 1 && !cell.HasDigit(text) &&
		(n.namesRole(userRole) || n.namesRole(itemRole) || slices.ContainsFunc(valueWords,
			n.is) || n.isTime() && len(n.stem) == 1 || n.markedID(text))
}

// markedID wants "id" as a word of its own, since David is no column.
func (n name) markedID(text string) bool { return n.id && slices.Contains(splitWords(text), "id") }

// NamesItems reports whether a name is clearly an item's.
func NamesItems(text string) bool {
	n := parseName(text)
	return n.fit(itemRole) >= partName || n.folded == "title"
}

// NamesUsers reports whether a name is clearly a user's.
func NamesUsers(text string) bool { return parseName(text).fit(userRole) >= partName }

var listWords = setOf(`id ids node nodes vertex vertices name label`)

// FindListed returns the column of a header that holds a list of items or of vertices, or -1.
func FindListed(header []string, vertices bool) int {
	names := parseNames(header)
	for _, suits := range []func(name) bool{
		func(n name) bool { return vertices && (n.folded == "id" || n.id && n.ends(listWords)) },
		func(n name) bool { return !vertices && n.fit(itemRole) == fullName && !n.label },
		func(n name) bool { return !vertices && n.namesRole(itemRole) },
		func(n name) bool { return n.folded == "id" },
		func(n name) bool {
			return vertices && (listWords[n.folded] || n.namesRole(userRole)) && len(n.folded) > 1
		},
	} {
		if at := slices.IndexFunc(names, suits); at >= 0 {
			return at
		}
	}
	return slices.IndexFunc(header, func(text string) bool {
		return parseName(text).markedID(text) && !cell.HasDigit(text)
	})
}

// FindUsers is FindListed for a list of users.
func FindUsers(header []string) int {
	namesUsers := func(n name) bool { return n.namesRole(userRole) && !n.label }
	if at := slices.IndexFunc(parseNames(header), namesUsers); at >= 0 {
		return at
	}
	return FindListed(header, true)
}

// NamesOnlyItems reports that a column's name could not be that of users.
func NamesOnlyItems(text string) bool {
	n := parseName(text)
	return n.fit(itemRole) == fullName && !n.namesRole(userRole)
}

func parseNames(header []string) []name {
	names := make([]name, len(header))
	for i, text := range header {
		names[i] = parseName(text)
	}
	// Hive writes the table's name before each column's.
	table, _, found := strings.Cut(strings.Join(header[:min(len(header), 1)], ""), ".")
	lacks := func(text string) bool { return !strings.HasPrefix(text, table+".") }
	if found && len(header) > 1 && !slices.ContainsFunc(header, lacks) {
		for i, text := range header {
			names[i] = parseName(text[len(table)+1:])
		}
	}
	return names
}

// ends are two columns that are named as an edge's start and end.
type ends struct {
	start, end int
	numbered   bool
}

// maxPaired bounds the names that are compared with each other.
const maxPaired = 256

func findEnds(names []name) (all []ends) {
	names = names[:min(len(names), maxPaired)]
	series := 0
	for i, start := range names {
		for j, end := range names {
			if paired, numbered := start.otherEnd(end); paired && !start.isTime() && !start.isPrice() {
				all = append(all, ends{i, j, numbered})
			}
		}
		if len(start.stem) > 0 && cell.Digits(start.stem[len(start.stem)-1]) {
			series++
		}
	}
	// c0, c1, c2 only count the columns.
	if series%2 == 1 || series == len(names) && series > 2 {
		all = slices.DeleteFunc(all, func(e ends) bool { return e.numbered })
	}
	return all
}
