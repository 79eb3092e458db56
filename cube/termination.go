package cube

// termination finds the end of an asynchronous run, by Mattern's four counters. Rank 0 sends rounds
// of probes, and each part answers, once it is idle, with the packets that it has posted and
// read. If two rounds in a row find the same totals, and those are equal, then no part did
// anything between them and nothing was on its way.
type termination struct {
	mail       *mail
	rank, size int
	own        packetCounts
	// probed is set while an answer is due or, on rank 0, once a round has begun.
	probed bool
	// On rank 0, round adds up the answers, of which so many are missing, and last is the round before.
	round, last packetCounts
	missing     int
	// goodbyes counts those heard. A part says its own when it hears the first.
	goodbyes int
	ended    bool
}

// packetCounts has the packets of messages that were posted, and those that were read.
type packetCounts [2]float64

const (
	packetsPosted = iota
	packetsRead
)

func newTermination(m *mail) termination {
	return termination{mail: m, rank: m.e.Rank(), size: m.e.Size(), last: packetCounts{packetsPosted: -1}}
}

// postMessages sends all that are waiting.
func (t *termination) postMessages() {
	for to := range t.size {
		if len(t.mail.out[to].body) > 0 {
			t.mail.post(to, messages, nil)
			t.own[packetsPosted]++
		}
	}
}

// note is shown each packet that arrives.
func (t *termination) note(sort byte, r *packetReader) error {
	switch sort {
	case messages:
		t.own[packetsRead]++
	case probe:
		t.probed = true
	case tally:
		r.addSums(t.round[:])
		t.missing--
	case goodbye:
		t.goodbyes++
		t.sayGoodbye()
	default:
		return errGarbled
	}
	return r.err
}

// whileIdle is what a part does before it waits. It reports whether the run is over.
func (t *termination) whileIdle() bool {
	switch {
	case t.ended:
	case t.rank != 0 && t.probed:
		t.mail.post(0, tally, t.own[:])
		t.probed = false
	case t.rank != 0 || t.missing > 0:
	case t.size == 1 || t.round == t.last && t.round[packetsPosted] == t.round[packetsRead]:
		t.sayGoodbye()
	default:
		t.beginRound()
	}
	return t.ended && t.goodbyes == t.size-1
}

func (t *termination) beginRound() {
	if t.probed {
		t.last = t.round
	}
	t.probed = true
	t.round = t.own
	t.missing = t.size - 1
	t.broadcast(probe)
}

func (t *termination) sayGoodbye() {
	if !t.ended {
		t.ended = true
		t.broadcast(goodbye)
	}
}

func (t *termination) broadcast(sort byte) {
	for to := range t.size {
		if to != t.rank {
			t.mail.post(to, sort, nil)
		}
	}
}
