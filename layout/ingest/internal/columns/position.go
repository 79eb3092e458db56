package columns

// Where no name says which is which, the first two columns that can be ids are the user and
// the item, unless their contents say otherwise.

import (
	"fmt"
	"slices"
)

func (c *chooser) byPosition() error {
	usable := c.usableAsIDs()
	if len(usable) < 2 {
		return c.giveUp("users and the items")
	}
	c.user = usable[0]
	c.item = usable[1]
	spares := keep(usable[2:], func(col *column) bool { return col.contents().idLike() })
	if len(spares) == 0 {
		return nil
	}
	for i, col := range usable[:2] {
		if doubt := c.doubtAbout(col); doubt != "" {
			return c.weigh(col, doubt, usable[1-i], spares[0])
		}
	}
	if spare := spares[0]; c.hasHeader && (spare.name.id || c.value != nil && spare.at < c.value.at) {
		return c.ask("three columns could hold ids", reading(c.user, c.item, c.value), reading(c.item, spare, c.value))
	}
	return nil
}

// usableAsIDs lists such columns in order. It takes worse ones only until there are two.
func (c *chooser) usableAsIDs() []*column {
	free := keep(c.free(), func(col *column) bool { return c.fit(col, itemRole) > unfit })
	for _, usable := range []func(*column) bool{
		func(col *column) bool { return col.name.fit(itemRole) >= unknownID && !col.isKey },
		func(col *column) bool {
			return col.name.fit(itemRole) >= unknownWord && !col.isKey && !c.rowNumber(col)
		},
		func(col *column) bool { return !c.rowNumber(col) },
	} {
		if kept := keep(free, usable); len(kept) >= 2 {
			return kept
		}
	}
	// A tiny file may have ids such as "y" and "NA".
	if !c.hasHeader && len(c.all) == 2 {
		return c.all
	}
	return nil
}

// doubtAbout says why a column may not hold ids, or is "".
func (c *chooser) doubtAbout(col *column) string {
	switch contents := col.contents(); {
	case contents.kind == fraction:
		return "holds fractions"
	case contents.kind == numberedTime && contents.count >= enoughRows && !c.Graph:
		return "looks like times"
	case contents.rowKey() && (!c.Graph || col == c.user):
		return "differs in every row"
	case c.Graph:
	case contents.stars():
		return "looks like ratings"
	case contents.category() && contents.kind == text && col == c.item:
		return "has only a few values"
	}
	return ""
}

// weigh sets the usual reading beside the one in which a spare column replaces a doubted one.
func (c *chooser) weigh(doubted *column, doubt string, sure, spare *column) error {
	later := keep(c.free(), func(col *column) bool {
		return col != spare && col.at > spare.at && c.notAValue(col) == noObjection
	})
	value := c.value
	switch contents := doubted.contents(); {
	case value != nil:
	case contents.stars() || contents.kind == fraction && len(c.all) == 3:
		value = doubted
	case len(later) > 0:
		value = later[0]
	}
	isText := spare.contents().kind == text
	isKey := doubted.contents().rowKey() && doubted.contents().kind != fraction
	if isKey && spare.contents().Distinct() {
		return nil // The spare is no better.
	}
	// The usual reading is out where it leaves the spare with no role, or makes values of text.
	if isKey && doubted == c.user && (isText && !c.Graph || c.value != nil && spare.at < c.value.at) {
		c.because("%v %s", doubted, doubt)
		c.user, c.item = sure, spare
		return nil
	}
	// In a large set, the first rows may well have no id twice.
	likeValues := func(col *column) bool { return col.contents().stars() || doubted.contents().Counts() && !c.Graph }
	isTime := doubted.contents().kind == numberedTime && !c.Graph
	if isKey && !isText && !isTime && !slices.ContainsFunc(later, likeValues) || isKey && isText && c.Graph {
		return nil
	}
	usual := c.value
	if usual == nil && !isText {
		usual = spare
	}
	return c.ask(fmt.Sprintf("%v %s, so it may not hold ids", doubted, doubt), reading(sure, spare, value),
		reading(c.user, c.item, usual))
}
