package columns

// The user and the item are found in one of three ways: as a pair of names for an edge's two
// ends, each by its own name, or by position.

import (
	"fmt"
	"slices"
)

func (c *chooser) chooseIDs() error {
	userFit, itemFit := c.bestFit(userRole), c.bestFit(itemRole)
	pairs := c.namedEnds()
	if len(pairs) > 0 && !c.outranked(pairs[0], userFit, itemFit) {
		return c.byEnds(pairs)
	}
	named := func(r role) bool {
		return slices.ContainsFunc(c.free(), func(col *column) bool {
			return c.fit(col, r) > lastResort && col.name.namesRole(r)
		})
	}
	if !named(userRole) && !named(itemRole) {
		return c.byPosition()
	}
	c.choice.Named = named(userRole) && named(itemRole)
	return c.byNames(userFit >= itemFit && named(userRole))
}

// fit is that of the column's name, less whatever its contents take away.
func (c *chooser) fit(col *column, r role) fit {
	f := col.name.fit(r)
	if f >= partName || f == unfit {
		return f
	}
	contents := col.contents()
	switch {
	case contents.count == 0 && !c.noRows(), contents.kind == writtenDate, contents.kind == truth:
		return unfit
	case contents.distinct == 1 && slices.Contains([]string{"->", "-->", "--", "=>", "→"}, col.cells[0]):
		return unfit
	case col.isKey || c.rowNumber(col):
		return lastResort
	case f < weakWord && (contents.kind == fraction || contents.prose() || contents.kind == numberedTime && !col.name.id):
		return lastResort
	}
	return f
}

func (c *chooser) noRows() bool { return len(c.all[0].cells) == 0 }

// rowNumber recognises the first column that pandas and R write, which has no name.
func (c *chooser) rowNumber(col *column) bool {
	return c.hasHeader && col.at == 0 && col.name.folded == "" && len(c.all) > 2
}

func (c *chooser) bestFit(r role) (best fit) {
	for _, col := range c.free() {
		best = max(best, c.fit(col, r))
	}
	return best
}

// namedEnds lists the pairs of columns that are named as an edge's ends, and only the likeliest of them.
func (c *chooser) namedEnds() []ends {
	var names []name
	for _, col := range c.all {
		names = append(names, col.name)
	}
	pairs := slices.DeleteFunc(findEnds(names), func(e ends) bool {
		start := c.all[e.start]
		kind := start.contents().kind
		coordinates := kind == fraction && len(start.name.stem) > 1 && !start.name.id
		return kind == writtenDate || kind == truth || coordinates || start == c.value || c.all[e.end] == c.value
	})
	for _, better := range []func(ends) bool{
		func(e ends) bool { return !e.numbered },
		func(e ends) bool { return len(names[e.start].stem) == 1 && !names[e.start].label },
		func(e ends) bool { return names[e.start].id && names[e.end].id },
	} {
		if slices.ContainsFunc(pairs, better) {
			pairs = slices.DeleteFunc(pairs, func(e ends) bool { return !better(e) })
		}
	}
	return pairs
}

// outranked reports that other columns have better names than a pair of ends.
func (c *chooser) outranked(e ends, userFit, itemFit fit) bool {
	start, end := c.all[e.start].name, c.all[e.end].name
	user := userFit >= partName && max(start.fit(userRole), end.fit(userRole)) < userFit
	item := itemFit >= partName && max(start.fit(itemRole), end.fit(itemRole)) < itemFit
	switch {
	case e.numbered:
		return user && item || !c.Graph && (user || item) || userFit == fullName && itemFit == fullName
	case c.Graph && len(start.stem) == 1:
		return false
	}
	return user && item
}

func (c *chooser) byEnds(pairs []ends) error {
	c.choice.Named = true
	c.edges = c.Graph || !pairs[0].numbered
	c.user = c.all[pairs[0].start]
	c.item = c.all[pairs[0].end]
	for _, other := range pairs[1:] {
		start, end := c.all[other.start], c.all[other.end]
		if !interchangeable(c.user, start) ||
			!interchangeable(c.item, end) {
			return c.ask("two pairs of columns could be the edges' ends",
				reading(c.user, c.item, c.value), reading(start, end, c.value))
		}
	}
	return nil
}

// interchangeable reports two columns that tell the same rows apart, as an id and its name do.
func interchangeable(a, b *column) bool {
	return a == b || determines(a.cells, b.cells, 1) && determines(b.cells, a.cells, 1)
}

// byNames settles the role with the clearer name first.
func (c *chooser) byNames(userFirst bool) error {
	var users, items []*column
	if userFirst {
		c.user, users = c.pick(userRole, nil)
		c.item, items = c.pick(itemRole, c.user)
	} else {
		c.item, items = c.pick(itemRole, nil)
		c.user, users = c.pick(userRole, c.item)
	}
	switch {
	case len(users) == 0:
		return c.giveUp(userRole.noun)
	case len(items) == 0:
		return c.giveUp(itemRole.noun)
	}
	// Where two columns tie for one role and the loser took the other, only their order is in doubt.
	tied := len(users) == 2 && users[1] == c.item || len(items) == 2 && items[1] == c.user
	if tied && (c.item.name.namesRole(userRole) || c.user.name.namesRole(itemRole)) {
		c.user, c.item = c.item, c.user
	}
	users = c.rivals(c.user, c.item, users, userRole)
	items = c.rivals(c.item, c.user, items, itemRole)
	value := c.likelyValue(slices.Concat(users, items))
	switch {
	case len(users) > 1:
		doubt := fmt.Sprintf("%v or %v could hold the users", users[0], users[1])
		return c.ask(doubt, reading(users[0], c.item, value), reading(users[1], c.item, value))
	case len(items) > 1:
		doubt := fmt.Sprintf("%v or %v could hold the items", items[0], items[1])
		return c.ask(doubt, reading(c.user, items[0], value), reading(c.user, items[1], value))
	}
	// Nothing says that an item_id is the far end of a related_id.
	if c.Graph && !c.choice.Named && c.item.name.fit(itemRole) >= partName && c.item.at < c.user.at {
		c.user, c.item = c.item, c.user
	}
	return nil
}

// rivals lists the column that took a role, and then the others that could have. One without a
// clear name may only describe the other end, as a brewery does a beer.
func (c *chooser) rivals(chosen, otherEnd *column, candidates []*column, r role) []*column {
	describes := func(col *column) bool { return determines(otherEnd.cells, col.cells, enoughRows) }
	if !c.Graph && chosen.name.fit(r) < weakWord && describes(chosen) {
		candidates = slices.Concat(keep(c.free(), func(col *column) bool {
			return c.fit(col, r) >= unknownWord && col.contents().kind == text && col.contents().idLike() &&
				!col.contents().Distinct() && !describes(col)
		}), candidates)
	}
	return append([]*column{chosen}, keep(candidates, func(col *column) bool {
		return col != chosen && col != otherEnd
	})...)
}

// likelyValue completes a suggested reading.
func (c *chooser) likelyValue(taken []*column) *column {
	values := keep(c.free(), func(col *column) bool {
		return !slices.Contains(taken, col) && c.notAValue(col) == noObjection
	})
	if c.value == nil && len(values) == 1 {
		return values[0]
	}
	return c.value
}

// pick returns the free column that suits a role best, and all that suit it as well.
// otherEnd has the other role, if that is settled.
func (c *chooser) pick(r role, otherEnd *column) (chosen *column, candidates []*column) {
	best := c.bestFit(r)
	if best == unfit {
		return nil, nil
	}
	all := keep(c.free(), func(col *column) bool { return c.fit(col, r) == best })
	if best == lastResort {
		all = keep(all, func(col *column) bool { return c.canServe(col, r) })
	}
	if best <= unknownWord && c.value == nil && len(all) > 1 {
		all = withoutValue(all)
	}
	if best > lastResort && best < weakWord && otherEnd != nil && !c.Graph {
		all = c.withStandIns(all, r, otherEnd)
	}
	all = c.narrow(all, r, best)
	if len(all) == 0 {
		return nil, nil
	}
	chosen = all[0]
	// A name that nobody knows, on a cell that no row repeats, is as likely to be the row's own.
	if len(all) == 1 && best > unknownWord && best < weakWord && chosen.contents().rowKey() {
		all = append(all, keep(c.free(), func(col *column) bool {
			contents := col.contents()
			return col != chosen && c.fit(col, r) == unknownWord && contents.kind == text && contents.idLike() &&
				!contents.Distinct()
		})...)
	}
	c.explainRecords(chosen, best)
	return chosen, all
}

// withStandIns sets an order beside columns of unknown meaning as the user, and a title as the item.
// It leaves out those that have only a few values, or that merely describe the other end.
func (c *chooser) withStandIns(unknown []*column, r role, otherEnd *column) []*column {
	if slices.ContainsFunc(unknown, func(col *column) bool { return col.name.namesRole(r) }) {
		return unknown
	}
	likely := func(col *column) bool {
		return !col.contents().category() && !determines(otherEnd.cells, col.cells, enoughRows)
	}
	standIns := keep(c.free(), func(col *column) bool {
		named := col.name.ends(recordWords)
		if r.noun == itemRole.noun {
			named = col.name.folded == "title" || col.name.folded == "id"
		}
		return named && c.fit(col, r) == lastResort && !col.contents().Distinct() && likely(col)
	})
	if len(standIns) == 0 {
		return unknown
	}
	standIns = prefer(standIns, func(col *column) bool { return col.name.id })
	return append(standIns, keep(unknown, likely)...)
}

// canServe is for a column whose name is for something else. An order can stand for a user, and
// a title or a tag for an item, but not if every row has its own.
func (c *chooser) canServe(col *column, r role) bool {
	switch {
	case col.isKey:
		return true
	case col.contents().Distinct() && col.name.folded != "title" || c.rowNumber(col):
		return false
	case r.noun == userRole.noun:
		return col.name.id || col.name.ends(recordWords) || !c.hasHeader
	}
	return !col.contents().category() || len(c.all) <= 3
}

// withoutValue sets aside the column that is left for the value: one of stars, or else the last of numbers.
func withoutValue(all []*column) []*column {
	at := slices.IndexFunc(all, func(col *column) bool { return col.contents().stars() })
	if last := len(all) - 1; at < 0 && all[last].contents().numeric() {
		at = last
	}
	if at < 0 {
		return all
	}
	return slices.Delete(all, at, at+1)
}

// narrow applies, in order, each preference that some candidate meets.
func (c *chooser) narrow(all []*column, r role, best fit) []*column {
	if len(all) < 2 {
		return all
	}
	if best < partName {
		all = prefer(all, func(col *column) bool { return !col.contents().category() })
	}
	all = prefer(all, func(col *column) bool { return !col.name.label })
	all = prefer(all, func(col *column) bool { return !col.isKey })
	repeating := prefer(all, func(col *column) bool { return !col.contents().Distinct() })
	// A track can well differ in every row of a sample in which its artist does not.
	keyed := func(col *column) bool { return best < partName || col.contents().Counts() }
	for _, col := range all {
		if !slices.Contains(repeating, col) && keyed(col) {
			c.because("%v differs in every row", col)
			all = keep(all, func(other *column) bool { return other != col })
		}
	}
	if r.noun == itemRole.noun {
		all = prefer(all, func(col *column) bool { return col.name.is(plainItemWords) })
	} else {
		all = prefer(all, func(col *column) bool { return col.name.is(setOf("user")) })
	}
	first := prefer(all, func(col *column) bool { return col.name.id })[0]
	sameThing := func(col *column) bool {
		return slices.Equal(col.name.stem, first.name.stem) && c.hasHeader || interchangeable(first, col)
	}
	return append([]*column{first}, keep(all, func(col *column) bool { return !sameThing(col) })...)
}

// explainRecords says why an earlier column of ids was not taken for one that has no clear name.
func (c *chooser) explainRecords(chosen *column, best fit) {
	for _, col := range c.free() {
		if best > lastResort && best < partName && col.at < chosen.at && col.name.id && col.name.has(recordWords) {
			c.because("%v numbers the rows or their orders", col)
		}
	}
}
