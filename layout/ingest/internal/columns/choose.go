package columns

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
)

// None stands for a column that a table lacks.
const None = -1

// Table is the start of a table.
type Table struct {
	// Header is nil if there is none.
	Header []string
	// Cells holds the first cells of each column.
	Cells [][]string
	// Keys are further columns, which the names of folders give, as in rating=5.
	Keys []Key
}

// Key is a column by which a table is partitioned, with its value in each part.
type Key struct {
	Name   string
	Values []string
}

// Request is what the user has said.
type Request struct {
	// Given holds the user, item and perhaps value columns, by name or by position from 1.
	Given []string
	// Time is "", "auto", or a column as in Given.
	Time         string
	Graph        bool
	IgnoreValues bool
}

// Choice gives columns by position from 0. The keys come after the stored ones.
type Choice struct {
	User, Item, Value, Time int
	// Direction is Gephi's column that says of each edge whether it is undirected.
	Direction int
	// Ignored is what Value would be, if values were not ignored.
	Ignored int
	// Named is set if names settled both ids.
	Named bool
	// Truth is set if values are words such as true and false, and Lists if an item's cell holds several.
	Truth, Lists bool
	// Reasons say why a likely column was passed over. Doubts are for the user to check.
	Reasons, Doubts []string
}

// Nothing is the choice of no column but the ids'.
var Nothing = Choice{Value: None, Time: None, Direction: None, Ignored: None}

// Unclear is the error for a table that can be read in several ways, or in none.
type Unclear struct {
	message string
	// Named is set if the ids were clear.
	Named bool
}

func (u Unclear) Error() string { return u.message }

// Unwrap lets a program outside this module see what kind of error it is.
func (u Unclear) Unwrap() error { return option.Errorf("%s", u.message) }

// column is one of a table's, with what is known of it.
type column struct {
	at    int
	title string
	name  name
	cells []string
	isKey bool
	// namesake is set if another column has the same title.
	namesake bool
	// studied is worked out when it is first needed.
	studied *Contents
}

func (c *column) contents() Contents {
	if c.studied == nil {
		c.studied = new(Study(c.cells))
	}
	return *c.studied
}

// String is the column as a message names it.
func (c *column) String() string { return Title(c.title, c.at) }

// Title is how a message names a column, given its name, if it has one, and its position from 0.
func Title(name string, at int) string {
	if name == "" {
		return fmt.Sprint("column ", at+1)
	}
	return fmt.Sprintf("%.40q", name)
}

// flag is the column as Options.Columns takes it, in a form that is safe to paste into a shell.
func (c *column) flag() string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.:"
	special := strings.ContainsFunc(c.title, func(r rune) bool { return !strings.ContainsRune(plain, r) })
	if _, err := strconv.Atoi(c.title); err == nil || c.title == "" || special || c.namesake {
		return strconv.Itoa(c.at + 1)
	}
	return c.title
}

// chooser holds a decision while it is made.
type chooser struct {
	Request
	all                     []*column
	hasHeader               bool
	user, item, value, time *column
	choice                  Choice
	// edges is set if the rows are a graph's edges, by the request or by their names.
	edges bool
}

// Choose decides. Its error is an [Unclear], unless the request names a column that is not there.
func Choose(t Table, r Request) (Choice, error) {
	c := newChooser(t, r)
	if r.Time != "" && r.Time != "auto" {
		var err error
		c.time, err = c.given(r.Time)
		if err != nil {
			return Choice{}, err
		}
	}
	if err := c.chooseRoles(); err != nil {
		return Choice{}, err
	}
	if r.Time == "auto" {
		c.time = c.likeliestTime()
	}
	return c.result(), nil
}

func newChooser(t Table, r Request) *chooser {
	c := &chooser{Request: r, edges: r.Graph, hasHeader: t.Header != nil}
	titles := make([]string, len(t.Cells))
	copy(titles, t.Header)
	uses := map[string]int{}
	for _, title := range titles {
		uses[title]++
	}
	for at, name := range parseNames(titles) {
		c.all = append(c.all, &column{
			at: at, title: titles[at], name: name, cells: t.Cells[at], namesake: uses[titles[at]] > 1,
		})
	}
	for _, key := range t.Keys {
		c.all = append(c.all, &column{
			at: len(c.all), title: key.Name, name: parseName(key.Name), cells: key.Values, isKey: true,
		})
	}
	return c
}

func (c *chooser) chooseRoles() error {
	if len(c.Given) > 0 {
		return c.takeGiven()
	}
	values := c.namedValues()
	if len(values) > 0 {
		c.value = values[0]
	}
	if err := c.chooseIDs(); err != nil {
		return err
	}
	err := c.chooseValue(values)
	if c.IgnoreValues {
		return nil // It no longer matters that the value is unclear.
	}
	return err
}

func (c *chooser) takeGiven() error {
	c.choice.Named = true
	for i, role := range []**column{&c.user, &c.item, &c.value}[:len(c.Given)] {
		found, err := c.given(c.Given[i])
		if err != nil {
			return err
		}
		if c.user != nil && c.user.at == found.at || c.item != nil && c.item.at == found.at {
			return option.Errorf("column %q is given twice; give Options.Columns as user,item,value", c.Given[i])
		}
		*role = found
	}
	return nil
}

// given finds a column by name or by position. One beyond the first rows may yet come in later ones.
func (c *chooser) given(text string) (*column, error) {
	position, err := strconv.Atoi(text)
	if err != nil {
		position = Find(c.titles(), text) + 1
	}
	switch {
	case position > len(c.all):
		return &column{at: position - 1}, nil
	case position > 0:
		return c.all[position-1], nil
	case !c.hasHeader:
		return nil, option.Errorf("no header has a column %q; give Options.Columns as positions, such as 1,2,3", text)
	}
	return nil, option.Errorf("no column is named %q; give Options.Columns from %.200q",
		text, strings.Join(c.titles(), ","))
}

func (c *chooser) titles() (titles []string) {
	for _, col := range c.all {
		titles = append(titles, col.title)
	}
	return titles
}

// free lists the columns that have no role yet.
func (c *chooser) free() []*column {
	return keep(c.all, func(col *column) bool {
		return col != c.user && col != c.item && col != c.value && col != c.time
	})
}

func keep(all []*column, wanted func(*column) bool) []*column {
	return slices.DeleteFunc(slices.Clone(all), func(col *column) bool { return !wanted(col) })
}

// prefer is keep, unless that would leave none.
func prefer(all []*column, wanted func(*column) bool) []*column {
	if kept := keep(all, wanted); len(kept) > 0 {
		return kept
	}
	return all
}

func (c *chooser) because(format string, args ...any) {
	c.choice.Reasons = append(c.choice.Reasons, fmt.Sprintf(format, args...))
}

// reading is the option that would give the columns their roles. It leaves out those that are nil.
func reading(roles ...*column) string {
	var flags []string
	for _, col := range roles {
		if col != nil {
			flags = append(flags, col.flag())
		}
	}
	return "Options.Columns " + strings.Join(flags, ",")
}

// ask is the error for two likely readings.
func (c *chooser) ask(doubt, one, other string) error {
	return Unclear{fmt.Sprintf("%s; pass %s or %s", doubt, one, other), c.choice.Named}
}

// giveUp is the error for no likely reading.
func (c *chooser) giveUp(what string) error {
	among := "the columns"
	if c.hasHeader {
		among += fmt.Sprintf(" %.200q", strings.Join(c.titles(), ","))
	}
	return Unclear{
		message: fmt.Sprintf("cannot tell which of %s holds the %s; name them with Options.Columns user,item,value",
			among, what),
	}
}

func (c *chooser) result() Choice {
	at := func(col *column) int {
		if col == nil {
			return None
		}
		return col.at
	}
	out := c.choice
	out.User = c.user.at
	out.Item = c.item.at
	out.Value = at(c.value)
	out.Ignored = None
	out.Time = at(c.time)
	out.Direction = at(c.direction())
	out.Lists = c.item.contents().kind == list && !c.item.isKey && c.user.contents().kind != list
	if c.IgnoreValues {
		out.Value, out.Ignored = None, out.Value
		out.Doubts = nil
	}
	out.Truth = out.Value != None && c.value.contents().kind == truth
	return out
}

// direction finds Gephi's column of Directed and Undirected.
func (c *chooser) direction() *column {
	other := func(text string) bool {
		return !strings.EqualFold(text, "directed") && !strings.EqualFold(text, "undirected") && text != ""
	}
	for _, col := range c.free() {
		if c.edges && col.name.folded == "type" && col.contents().count > 0 && !slices.ContainsFunc(col.cells, other) {
			return col
		}
	}
	return nil
}
