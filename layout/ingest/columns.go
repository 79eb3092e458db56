package ingest

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// columns are the positions, from 0, of the fields that are read.
type columns struct {
	user, item int
	value      int // -1 if there is none
}

// Names that headers give each role, folded, the most telling first. A name
// also matches with "id" after it or before it.
var (
	userNames = strings.Fields(`user uid u customer client member visitor reviewer account profile person
		listener reader player session source src from fromnode`)
	itemNames = strings.Fields(`item iid i movie product isbn asin book artist song track anime game business
		article recipe joke beer video film app sku stockcode content target dst to tonode destination`)
	valueNames = strings.Fields(`rating ratings r rate bookrating stars score overall weight value playcount plays
		count counts listencount clicks views quantity confidence label strength hours`)
	// otherNames are never ids or values unless --columns says so.
	otherNames = append(strings.Fields(`year index idx unnamed0 rownumber indexlevel0`), timeNames...)
	timeNames  = strings.Fields(`timestamp time ts unixtime unixtimestamp unixreviewtime eventtime datetime date ratedat createdat updatedat`)
)

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// findName returns the column that best fits a role, or -1.
func findName(header, role []string) int {
	folded := mapped(header, fold)
	for _, name := range role {
		for _, form := range []string{name + "id", "id" + name, name, name + "idx", name + "name"} {
			if at := slices.Index(folded, form); at >= 0 {
				return at
			}
		}
	}
	return -1
}

func known(name string) bool {
	// A single letter is as likely to be an id.
	return len(name) > 1 && findName([]string{name}, slices.Concat(userNames, itemNames, valueNames)) >= 0
}

// findGiven returns the column that the user named, or -1.
func findGiven(header []string, name string) int {
	if at := slices.Index(header, name); at >= 0 {
		return at
	}
	return slices.IndexFunc(header, func(h string) bool { return fold(h) == fold(name) && fold(h) != "" })
}

// namesIDs reports whether cells are a header that names the id columns.
func namesIDs(cells, given []string) bool {
	for _, name := range given {
		if !numeric(name) && findGiven(cells, name) >= 0 {
			return true
		}
	}
	return findName(cells, userNames) >= 0 && findName(cells, itemNames) >= 0 && !dataLike(cells)
}

func chooseColumns(header []string, s *sample, opts Options) (c columns, err error) {
	switch {
	case len(opts.Columns) > 0:
		c, err = givenColumns(header, opts.Columns)
	case header != nil:
		c, err = namedColumns(header, s.rows, opts.IgnoreValues)
	case s.width == 2 || opts.IgnoreValues:
		c = columns{0, 1, -1}
	case opts.Time == "3" || opts.Time == "auto" && s.width == 3 && timestamps(column(s.rows, 2)):
		c = columns{0, 1, -1}
	case timestamps(column(s.rows, 2)):
		err = errors.New("the third column looks like timestamps; pass --columns 1,2 to leave it out, " +
			"or --columns 1,2,N to take the values from column N")
	default:
		c = columns{0, 1, 2}
	}
	if opts.IgnoreValues {
		c.value = -1
	}
	return c, err
}

func givenColumns(header, given []string) (columns, error) {
	at := []int{-1, -1, -1}
	for role, name := range given {
		position, err := strconv.Atoi(name)
		if err != nil {
			position = findGiven(header, name) + 1
		}
		switch {
		case position == 0 && header == nil:
			return columns{}, fmt.Errorf("no header has a column %q; give --columns as positions, such as 1,2,3", name)
		case position == 0:
			return columns{}, fmt.Errorf("no column is named %q; give --columns from %.200q", name, strings.Join(header, ","))
		case slices.Contains(at, position-1):
			return columns{}, fmt.Errorf("column %q is given twice; give --columns as user,item,value", name)
		}
		at[role] = position - 1
	}
	return columns{at[0], at[1], at[2]}, nil
}

// namedColumns gives each role the column that is named for it, and the other
// roles the remaining columns in order.
func namedColumns(header []string, rows []sampleRow, ignoreValues bool) (columns, error) {
	c := columns{findName(header, userNames), findName(header, itemNames), findName(header, valueNames)}
	named := c.user >= 0 && c.item >= 0
	var free []int
	for i, name := range mapped(header, fold) {
		rowNumber := i == 0 && name == "" || (name == "id" || name == "row") && len(header) > 3
		if i != c.user && i != c.item && i != c.value && !rowNumber && !slices.Contains(otherNames, name) {
			free = append(free, i)
		}
	}
	unclear := func(what string) error {
		return fmt.Errorf("cannot tell which of the columns %.200q holds the %s; name them with --columns user,item,value",
			strings.Join(header, ","), what)
	}
	for _, role := range []*int{&c.user, &c.item} {
		if *role < 0 {
			if len(free) == 0 {
				return c, unclear("users and the items")
			}
			*role, free = free[0], free[1:]
		}
	}
	if c.value >= 0 || ignoreValues {
		return c, nil
	}
	free = slices.DeleteFunc(free, func(i int) bool {
		return !numericColumn(rows, i) || timestamps(column(rows, i)) || named && strings.HasSuffix(fold(header[i]), "id")
	})
	if len(free) > 1 && named {
		return c, unclear("values")
	}
	if len(free) > 0 {
		c.value = free[0]
	}
	return c, nil
}

// timestamps reports whether all cells are Unix times from 1995 to 2040, in
// seconds or milliseconds.
func timestamps(cells []string) bool {
	return len(cells) > 0 && !slices.ContainsFunc(cells, func(cell string) bool {
		n, err := strconv.ParseInt(cell, 10, 64)
		if n > 1e11 {
			n /= 1000
		}
		return err != nil || n < 788e6 || n > 2209e6
	})
}

func (c columns) describe(header []string, graph bool) string {
	name := func(i int) string {
		if i < len(header) {
			return fmt.Sprintf("%.40q", header[i])
		}
		return fmt.Sprint("column ", i+1)
	}
	text := "user " + name(c.user) + ", item " + name(c.item)
	if graph {
		text = "source " + name(c.user) + ", target " + name(c.item)
	}
	if header == nil {
		text = "no header; " + text
	}
	if c.value < 0 {
		return text
	}
	return text + ", value " + name(c.value)
}
