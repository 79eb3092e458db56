package columns

import (
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/text/cell"
)

// namedValues lists the columns with the best name for a value.
func (c *chooser) namedValues() (best []*column) {
	bestRank := 0
	for _, col := range c.free() {
		rank := c.valueRank(col)
		switch {
		case rank > bestRank:
			best = []*column{col}
			bestRank = rank
		case rank == bestRank && rank > 0:
			best = append(best, col)
		}
	}
	return best
}

// valueRank is that of a column's name, less whatever its contents take away.
func (c *chooser) valueRank(col *column) int {
	rank := col.name.valueRank(c.edges)
	if rank == 0 {
		return 0
	}
	// A column that is plainly called the rating or the weight is kept even if it is bad, so that its rows are reported.
	plain := len(col.name.stem) == 1 && !col.name.is(valueWords[len(valueWords)-1]) && rank > 1
	switch kind := col.contents().kind; {
	case kind == whole || kind == fraction || kind == truth || c.noRows() || kind == numberedTime && plain:
		return 1 + rank
	case plain && (kind != empty || col.name.is(valueWords[0])):
		return 1
	}
	return 0
}

// objection is a reason why a column cannot hold the values, as a message gives it.
type objection string

const (
	noObjection    objection = ""
	noNumbers      objection = "holds no numbers"
	holdsIDs       objection = "holds ids"
	holdsTimes     objection = "looks like dates or timestamps"
	holdsPrices    objection = "looks like prices"
	namedOtherwise objection = "is named as something else"
	describesItem  objection = "is the same for all of an item's rows"
	describesUser  objection = "is the same for all of a user's rows"
)

// notAValue judges a column without a value's name.
func (c *chooser) notAValue(col *column) objection {
	contents, name := col.contents(), col.name
	namesAnEnd := name.namesRole(userRole) || (name.namesRole(itemRole) && name.folded != "target")
	switch {
	case col.isKey, !contents.numeric() && contents.kind != truth && contents.kind != writtenDate:
		return noNumbers
	case name.id, c.rowNumber(col), rowNumberNames[name.folded], c.hasHeader && contents.Counts() && contents.rowKey():
		return holdsIDs
	case name.isTime(), contents.Times():
		return holdsTimes
	case !c.edges && (name.isPrice() || contents.prices()):
		return holdsPrices
	case name.ends(traitWords), name.ends(contextWords), namesAnEnd:
		return namedOtherwise
	case c.edges, contents.distinct < 2:
		return noObjection
	case len(c.all) == 3 && (!c.hasHeader || contents.Small()):
		return noObjection // The third of three is meant as the value, however regular it is.
	case c.item != nil && determines(c.item.cells, col.cells, enoughRows):
		return describesItem
	case c.user != nil && determines(c.user.cells, col.cells, enoughRows):
		return describesUser
	}
	return noObjection
}

// chooseValue is given the columns with the best name for one.
func (c *chooser) chooseValue(named []*column) error {
	if len(named) > 1 && !slices.Equal(named[0].cells, named[1].cells) {
		return c.askValue(named[0], named[1])
	}
	if c.value != nil {
		return nil
	}
	if !c.hasHeader {
		return c.valueByPosition()
	}
	left := keep(c.free(), func(col *column) bool { return c.notAValue(col) == noObjection })
	numbers := keep(left, func(col *column) bool { return col.contents().numeric() })
	switch {
	case len(numbers) > 1 && c.choice.Named:
		return c.askValue(numbers[0], numbers[1])
	case len(numbers) > 0:
		c.value = numbers[0]
		return c.checkForStars(numbers[1:])
	case len(left) > 0 && !c.edges:
		doubt := fmt.Sprintf("%v holds true and false, which may or may not be the values", left[0])
		return c.ask(doubt, reading(c.user, c.item, left[0]), reading(c.user, c.item))
	}
	c.explainNoValue()
	return nil
}

func (c *chooser) askValue(one, other *column) error {
	return c.ask(fmt.Sprintf("%v or %v could hold the values", one, other), reading(c.user, c.item, one),
		reading(c.user, c.item, other))
}

// checkForStars doubts the value if it is unlike ratings while a later column is like them.
func (c *chooser) checkForStars(later []*column) error {
	at := slices.IndexFunc(later, func(col *column) bool { return col.contents().stars() })
	if at < 0 || c.edges || c.value.contents().Small() {
		return nil
	}
	return c.askValue(c.value, later[at])
}

// explainNoValue names the numbers that were passed over.
func (c *chooser) explainNoValue() {
	for _, col := range c.free() {
		why := c.notAValue(col)
		switch kind := col.contents().kind; {
		case col.isKey || why == holdsIDs || kind != whole && kind != fraction && col.name.isTime() ||
			!col.contents().numeric():
		case why == holdsTimes && !c.edges:
			c.because("%v %s", col, why)
		default:
			doubt := fmt.Sprintf("%v %s, so it was not taken for the values; to take it, pass %s",
				col, why, reading(c.user, c.item, col))
			c.choice.Doubts = append(c.choice.Doubts, doubt)
			return
		}
	}
}

// valueByPosition takes the column after the ids, even if it is bad, so that its rows are reported.
func (c *chooser) valueByPosition() error {
	later := keep(c.free(), func(col *column) bool {
		blank := !slices.ContainsFunc(col.cells, func(text string) bool { return text != "" })
		return col.at > c.item.at && !col.isKey && col.contents().kind != writtenDate && !blank
	})
	if len(later) == 0 {
		return nil
	}
	next := later[0]
	why := c.notAValue(next)
	if why == holdsTimes && c.Time == "auto" && len(later) == 1 {
		return nil
	}
	others := slices.ContainsFunc(later[1:], func(col *column) bool {
		return !col.contents().Times()
	})
	if others && why == describesItem {
		return c.askOfTrait(next, later[1:])
	}
	if why == holdsTimes || why == holdsPrices {
		other := next
		if others := keep(later[1:], func(col *column) bool { return c.notAValue(col) == noObjection }); len(others) > 0 {
			other = others[0]
		}
		return c.ask(fmt.Sprintf("%v %s", next, why), reading(c.user, c.item), reading(c.user, c.item, other))
	}
	c.value = next
	return c.checkForStars(later[1:])
}

// askOfTrait doubts a column that may be the item's category.
func (c *chooser) askOfTrait(trait *column, later []*column) error {
	var other *column
	if values := keep(later, func(col *column) bool { return c.notAValue(col) == noObjection }); len(values) > 0 {
		other = values[0]
	}
	return c.ask(fmt.Sprintf("%v %s", trait, describesItem), reading(c.user, c.item, other),
		reading(c.user, c.item, trait))
}

// likeliestTime goes by name, and then by contents.
func (c *chooser) likeliestTime() *column {
	free := c.free()
	for _, wanted := range timeNames {
		if at := slices.IndexFunc(free, func(col *column) bool { return col.name.folded == wanted }); at >= 0 {
			return free[at]
		}
	}
	unreadable := func(text string) bool {
		_, err := cell.Time([]byte(text))
		return err != nil
	}
	times := keep(free, func(col *column) bool {
		kind := col.contents().kind
		return !col.name.id && (kind == writtenDate || kind == numberedTime)
	})
	if len(times) == 0 && !c.hasHeader {
		times = keep(free, func(col *column) bool { return !col.isKey && !slices.ContainsFunc(col.cells, unreadable) })
	}
	if len(times) == 0 {
		return nil
	}
	// A date that goes with the item, such as its release, is not the row's.
	times = prefer(times, func(col *column) bool { return col.isKey || !determines(c.item.cells, col.cells, enoughRows) })
	return prefer(times, func(col *column) bool { return col.name.isTime() })[0]
}
