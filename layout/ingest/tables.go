package ingest

// A download holds more than its interactions: titles, tags, a licence, other splits. Files are
// grouped by the pattern of their names, the start of one of each group is read, and the group
// that is most like interactions is taken.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// table is some files that are taken to be parts of one.
type table struct {
	members []member
	size    int64
	// What the start of its largest file has shown.
	header  []string
	width   int
	merit   merit
	failure error
}

// merit says how much a table is like interactions.
type merit int

const (
	notATable merit = iota
	// lookup has a different user, or no user, on each row.
	lookup
	pairs
	namedPairs
	valuedPairs
	// byName is added for a file that is called ratings, or the like.
	byName = valuedPairs
)

var (
	// varying matches what differs among parts: numbers, hashes and partitions.
	varying   = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{16,}|\d+|=[^/]*/`)
	packedEnd = regexp.MustCompile(`(?i)(\.(gz|bz2|zst|deflate|snappy))+($|\.)`)
	proseName = regexp.MustCompile(`(?i)^(readme|licen[cs]e|copying|changelog|citation|notice|manifest)|` +
		`\.(pdf|html?|png|jpe?g|py|ipynb|sh|pl|r|bib|md5|sha\d*|ya?ml)$`)
	ratingsName = regexp.MustCompile(
		`(?i)(^|[^a-z])(ratings?|interactions?|edges?|edgelist|inter)([^a-z]|$)|^u\.data$|^out\.`)
	heldOutName = regexp.MustCompile(`(?i)(^|[^a-z])(test|valid|validation|val|dev|probe)([^a-z]|$)`)
)

func (c *collection) groupByName() (tables []*table) {
	byPattern := map[string]*table{}
	for _, m := range c.members {
		pattern := varying.ReplaceAllString(packedEnd.ReplaceAllString(m.name, "$3"), "#")
		if c.sheets {
			pattern = m.name
		}
		if byPattern[pattern] == nil {
			byPattern[pattern] = &table{}
			tables = append(tables, byPattern[pattern])
		}
		byPattern[pattern].add(m)
	}
	return tables
}

func (t *table) add(members ...member) {
	t.members = append(t.members, members...)
	for _, m := range members {
		t.size += m.size
	}
}

func (t *table) name() string { return t.members[0].name }

// extension is that of its files, unless it only numbers them.
func (t *table) extension() string {
	return strings.Trim(strings.ToLower(path.Ext(packedEnd.ReplaceAllString(t.name(), "$3"))), ".0123456789")
}

// chooseTable leaves out all the files but those of one table. If together is set, those that
// have the same columns are one table, as they are in any folder.
func (c *collection) chooseTable(ctx context.Context, opts Options, together bool) error {
	tables := c.groupByName()
	if len(tables) == 1 {
		return nil
	}
	for _, t := range tables {
		t.probe(ctx, opts)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	if together || !c.packed {
		tables = joinAlike(tables)
	}
	slices.SortStableFunc(tables, func(a, b *table) int {
		return cmp.Or(cmp.Compare(b.merit, a.merit), cmp.Compare(b.size, a.size))
	})
	best := tables[0]
	if rival := slices.IndexFunc(tables[1:], best.rivalledBy); rival >= 0 {
		return c.ask(best, tables[1+rival])
	}
	if best.merit == notATable && best.failure == nil {
		return fmt.Errorf("%s holds no table among %s; name another", c.name, listNames(mapped(tables, (*table).name)))
	}
	chosen := map[string]bool{}
	for _, m := range best.members {
		chosen[m.name] = true
	}
	c.leaveOut(func(m member) bool { return !chosen[m.name] })
	c.warnOfStrays(ctx, opts)
	return nil
}

// rivalledBy is true of an equal, and of a much larger file that may be a table in want of a flag.
func (t *table) rivalledBy(other *table) bool {
	return other.merit == t.merit && t.merit > notATable ||
		t.merit <= valuedPairs && other.size > 4*t.size && other.merit == lookup && other.failure != nil
}

func (c *collection) ask(one, other *table) error {
	return fmt.Errorf("%s holds several tables that could be the interactions; name one, as in %q or %q",
		c.name, c.name+"/"+one.name(), c.name+"/"+other.name())
}

var copyName = regexp.MustCompile(`(?i)( \(\d+\)|[ _.-](copy|small|sample|backup|bak|old))(\.[^/]*)?$`)

// warnOfStrays names a file that was joined to the rest, though its name sets it apart.
func (c *collection) warnOfStrays(ctx context.Context, opts Options) {
	warn := func(name *regexp.Regexp, doubt string) {
		stray := func(m member) bool { return name.MatchString(m.name) }
		at := slices.IndexFunc(c.members, stray)
		if at >= 0 && slices.ContainsFunc(c.members, func(m member) bool { return !stray(m) }) {
			opts.warn(ctx, c.name,
				fmt.Sprintf("%s was read with the rest; if it is %s, name the other files instead", c.members[at].name, doubt))
		}
	}
	warn(heldOutName, "held out for testing")
	warn(copyName, "a copy or a sample")
}

// joinAlike joins each table to an earlier one that it could continue.
func joinAlike(tables []*table) (joined []*table) {
	for _, t := range tables {
		at := slices.IndexFunc(joined, t.continues)
		if at < 0 {
			joined = append(joined, t)
			continue
		}
		first := joined[at]
		first.add(t.members...)
		first.merit = max(first.merit, t.merit)
		if first.header == nil {
			first.header = t.header
		}
	}
	return joined
}

func (t *table) continues(other *table) bool {
	switch {
	case t.merit == notATable || other.merit == notATable:
		return false
	case t.header != nil && other.header != nil:
		sameNames := slices.Equal(slices.Sorted(slices.Values(t.header)), slices.Sorted(slices.Values(other.header)))
		return sameNames
	}
	// Without names, a table of users can be as wide as one of ratings.
	apart := min(t.merit, other.merit) == lookup && max(t.merit, other.merit) > lookup
	return t.width == other.width && !apart &&
		(t.extension() == other.extension() || t.extension() == "" || other.extension() == "")
}

var errProbed = errors.New("enough rows were read")

// probe reads the start of the table's largest file.
func (t *table) probe(ctx context.Context, opts Options) {
	base := path.Base(t.name())
	if proseName.MatchString(base) {
		return
	}
	opts = opts.forProbing()
	opts.Time = ""
	opts.KeepColumns = false
	opts.IgnoreValues = false
	opts.SkipBadRows = true
	opts.part = part{keys: partitionKeys(t.members)}
	var users []string
	var named, valued bool
	to := receiver{
		table: func(d *dialect) {
			named = d.columns.Named || d.shape != triples || d.matrix != nil
			if d.shape == triples {
				t.header = d.header
				t.width = d.stored
			}
		},
		row: func(r Row) error {
			users = append(users, string(r.U))
			valued = !r.Unweighted
			if len(users) == sampleRows {
				return errProbed
			}
			return nil
		},
	}
	err := scanMember(ctx, opts, slices.MaxFunc(t.members, func(a, b member) int {
		return cmp.Compare(a.size, b.size)
	}), to)
	if !errors.Is(err, errProbed) {
		t.failure = err
	}
	unclear, isUnclear := errors.AsType[columns.Unclear](err)
	switch {
	case isUnclear && unclear.Named:
		t.merit = valuedPairs
	case t.failure != nil && (isUnclear || ratingsName.MatchString(base) || strings.HasPrefix(base, "part-")):
		t.merit = lookup
	case len(users) == 0:
		return
	case !named && columns.Study(users).Distinct() && (len(users) >= 20 || t.header != nil):
		t.merit = lookup
	case valued && (named || t.header == nil):
		t.merit = valuedPairs
	case named:
		t.merit = namedPairs
	default:
		t.merit = pairs
	}
	if ratingsName.MatchString(base) {
		t.merit += byName
	}
}
