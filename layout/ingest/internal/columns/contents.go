package columns

import (
	"math"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/text/cell"
)

// kind is what nearly all of a column's cells are, leaving aside those that are missing.
type kind int

const (
	empty kind = iota
	text
	list
	truth
	writtenDate
	// The rest are numbers.
	whole
	fraction
	// numberedTime may still be an id.
	numberedTime
)

// enoughRows is how many cells it takes before chance is an unlikely reason for a pattern.
const enoughRows = 20

// Contents sums up the first cells of a column.
type Contents struct {
	kind            kind
	count, distinct int
	// runs counts the stretches of equal cells.
	runs     int
	min, max float64
	// steps counts the cells that are one more than the cell before.
	steps int
	// cents counts the cells with two decimals, and bargains those of them that end as prices do.
	cents, bargains int
	bytes, spaces   int
}

// Study sums up some cells.
func Study(cells []string) Contents {
	c := Contents{min: math.Inf(1), max: math.Inf(-1)}
	var kinds [numberedTime + 1]int
	seen := make(map[string]bool, len(cells))
	last, lastNumber := "", math.NaN()
	for _, s := range cells {
		if cell.Missing(s) {
			continue
		}
		k, n := kindOf(s)
		kinds[k]++
		seen[s] = true
		c.count++
		c.bytes += len(s)
		c.spaces += strings.Count(s, " ")
		if s != last {
			c.runs++
		}
		if n == lastNumber+1 {
			c.steps++
		}
		if !math.IsNaN(n) {
			c.addNumber(s, n)
		}
		last, lastNumber = s, n
	}
	c.distinct = len(seen)
	c.kind = c.prevailing(kinds, cells)
	return c
}

func (c *Contents) addNumber(s string, n float64) {
	c.min = min(c.min, n)
	c.max = max(c.max, n)
	if point := len(s) - 3; point > 0 && (s[point] == '.' || s[point] == ',') {
		c.cents++
		if end := s[point+1:]; end == "99" || end == "95" || end == "49" {
			c.bargains++
		}
	}
}

// kindOf also returns the cell's number, or NaN.
func kindOf(s string) (kind, float64) {
	n, err := cell.Number([]byte(s), 0)
	_, isTruth := cell.Truth([]byte(s))
	switch {
	case err == nil && (cell.UnixTime(n) || cell.NumberedDate(s)):
		return numberedTime, n
	case err == nil && n == math.Trunc(n):
		return whole, n
	case err == nil:
		return fraction, n
	case cell.Numeric(s):
		return whole, math.NaN()
	case isTruth:
		return truth, math.NaN()
	case cell.WrittenDate(s):
		return writtenDate, math.NaN()
	}
	return text, math.NaN()
}

func (c *Contents) prevailing(kinds [numberedTime + 1]int, cells []string) kind {
	nearlyAll := func(n int) bool { return 2*n >= c.count && c.count-n <= 2+c.count/10 }
	years := c.count >= enoughRows && c.min >= 1900 && c.max <= 2040 && kinds[fraction] == 0
	switch numbers := kinds[whole] + kinds[fraction] + kinds[numberedTime]; {
	case c.count == 0:
		return empty
	case holdsLists(cells):
		return list
	case kinds[numberedTime] > c.count*9/10 || nearlyAll(numbers) && years:
		return numberedTime
	case nearlyAll(numbers) && kinds[fraction] > 0:
		return fraction
	case nearlyAll(numbers):
		return whole
	case kinds[truth] > c.count*9/10:
		return truth
	case kinds[writtenDate] > c.count*9/10:
		return writtenDate
	}
	return text
}

func holdsLists(cells []string) bool { return bracketedLists(cells) || bareLists(cells) }

// bracketedLists wants brackets around every cell, and one that is unlike an id in brackets.
func bracketedLists(cells []string) bool {
	listed := false
	for _, s := range cells {
		if s == "" {
			continue
		}
		if ends := s[:1] + s[len(s)-1:]; ends != "[]" && ends != "{}" {
			return false
		}
		listed = listed || len(cell.Elements(s)) != 1 || strings.ContainsAny(s, `"'`)
	}
	return listed
}

// bareLists wants codes of one form, in lists of several lengths.
func bareLists(cells []string) bool {
	if !slices.ContainsFunc(cells, severalElements) {
		return false
	}
	lengths := map[int]bool{}
	var form string
	for _, s := range cells {
		if s == "" {
			continue
		}
		elements := cell.Elements(s)
		for _, e := range elements {
			if form == "" {
				form = Form(e)
			}
			if Form(e) != form || !cell.HasDigit(e) {
				return false
			}
		}
		// 1,234,567 and 4,5 are numbers.
		if len(elements) == 1 || !cell.Numeric(s) {
			lengths[len(elements)] = true
		}
	}
	return len(lengths) > 1
}

func severalElements(list string) bool {
	_, rest := cell.NextElement([]byte(list))
	second, _ := cell.NextElement(rest)
	return second != nil
}

// Form is what the codes of one kind have in common: p7 and p12 have one form, as do two hashes of one length.
func Form(code string) string {
	stem := strings.TrimRight(code, "0123456789")
	if cell.HasDigit(stem) || len(code) >= 10 && stem != "" && strings.ToUpper(code) == code {
		return strings.Repeat("?", len(code))
	}
	return stem + "#"
}

func (c Contents) numeric() bool { return c.kind >= whole }

// Whole reports that the cells are whole numbers, and not times.
func (c Contents) Whole() bool { return c.kind == whole }

// Fractions reports that the cells are numbers, of which some are not whole.
func (c Contents) Fractions() bool { return c.kind == fraction }

// Times reports that the cells are dates or timestamps.
func (c Contents) Times() bool { return c.kind == numberedTime || c.kind == writtenDate }

// Max is the largest number.
func (c Contents) Max() float64 { return c.max }

// Distinct reports that no cell is repeated.
func (c Contents) Distinct() bool { return c.distinct == c.count && c.count > 1 }

// rowKey is Distinct, on enough rows.
func (c Contents) rowKey() bool { return c.Distinct() && c.count >= enoughRows }

// Counts reports that the cells number the rows.
func (c Contents) Counts() bool { return c.count > 1 && c.steps == c.count-1 }

// sorted reports that equal cells stand together, as those of one user often do.
func (c Contents) sorted() bool { return c.runs <= 2*c.distinct }

// Small reports numbers on a scale such as 1 to 5 or 0 to 10.
func (c Contents) Small() bool { return c.numeric() && c.min >= -1 && c.max <= 10 }

// stars reports that the cells look like ratings and like nothing else.
func (c Contents) stars() bool {
	return c.Small() && c.count >= enoughRows && c.distinct >= 3 && c.distinct <= 21 && c.max >= 4 && !c.sorted()
}

// category reports a few values, in no order.
func (c Contents) category() bool {
	return c.count >= enoughRows && c.distinct <= 8 && (c.distinct == 1 || !c.sorted())
}

func (c Contents) prose() bool { return c.kind == text && c.bytes > 30*c.count && c.spaces > 4*c.count }

func (c Contents) prices() bool { return c.count >= enoughRows && c.bargains > c.count*3/4 }

// idLike reports that nothing speaks against the cells being ids.
func (c Contents) idLike() bool {
	return (c.kind == whole || c.kind == text) && !c.category() && !c.stars() && !c.prose()
}

// determines reports that rows with the same key always have the same other cell, and that
// at least so many rows repeat a key.
func determines(keys, others []string, repeats int) bool {
	first := map[string]string{}
	for i := range min(len(keys), len(others)) {
		other, repeated := first[keys[i]]
		if repeated && other != others[i] {
			return false
		}
		if repeated {
			repeats--
		}
		first[keys[i]] = others[i]
	}
	return repeats <= 0
}
