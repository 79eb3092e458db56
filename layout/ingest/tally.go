package ingest

import (
	"cmp"
	"errors"
)

// tally is what was found in a file, or in some of it.
type tally struct {
	// Records counts the rows that were good, and Pairs what they held.
	Pairs, Records, Comments, Bad int64
	// FirstBad names the first bad row and its fault.
	FirstBad string
	// Stated adds up the counts of so many Footers. Partial is set if one says that the table has more.
	Footers, Stated int64
	Partial         bool
	// OddID is one that was kept, though it may stand for none.
	OddID string
	// StrayQuotes counts those that were guessed not to open a field of several lines.
	StrayQuotes int64
	// Legacy is set if some bytes were not UTF-8.
	Legacy bool
}

// add takes in what came later.
func (t *tally) add(later tally) {
	t.Pairs += later.Pairs
	t.Records += later.Records
	t.Comments += later.Comments
	t.Bad += later.Bad
	t.FirstBad = cmp.Or(t.FirstBad, later.FirstBad)
	t.Footers += later.Footers
	t.Stated += later.Stated
	t.Partial = t.Partial || later.Partial
	t.OddID = cmp.Or(t.OddID, later.OddID)
	t.StrayQuotes += later.StrayQuotes
	t.Legacy = t.Legacy || later.Legacy
}

func (t *tally) firstBad() error { return errors.New(t.FirstBad) }

// ledger keeps the tallies of the inputs that this process has read a part of, by their names.
type ledger struct {
	tallies map[string]tally
	// reports are for those that it leads.
	reports []pendingReport
}

type pendingReport struct {
	name   string
	report func(total tally) error
}

// whenRead calls report with the tally of the whole input. If that is divided, only
// the process that leads does so, and only when all have finished reading.
func (s *share) whenRead(own tally, report func(total tally) error) error {
	if !s.partial() {
		return report(own)
	}
	s.ledger.tallies[s.name] = own
	if s.leads() {
		s.ledger.reports = append(s.ledger.reports, pendingReport{s.name, report})
	}
	return nil
}
