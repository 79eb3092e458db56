package gas

// The mode Async. A part takes its active vertices a few at a time, and handles packets
// whenever they have come. It never waits while it has work.
//
// Its end is found by Mattern's four counters. Rank 0 sends waves of probes, and each part
// answers, once it is idle, with the packets that it has posted and read. If two waves
// in a row find the same totals, and those are equal, then no part did anything between
// them and nothing was on its way.

import (
	"context"
	"sync"

	"github.com/valyala/bytebufferpool"

	"github.com/cube3d/cube3d/internal/host/parallel"
)

// asyncBatch is how many vertices run before their changes are seen.
const asyncBatch = 512

type arrival struct {
	from   int
	packet *bytebufferpool.ByteBuffer
}

// detector is one part's side of finding the end.
type detector struct {
	// own has the packets of messages posted and read here.
	own    [2]float64
	probed bool
	// On rank 0, wave adds up the answers, of which so many are missing, and last is the wave before.
	wave, last [2]float64
	missing    int
	// goodbyes counts those heard. A part says its own when it hears the first.
	goodbyes int
	ended    bool
}

func (r *resident[V, E, A]) freely() {
	arrivals := make(chan arrival, 4*r.part.Size)
	var readers sync.WaitGroup
	defer readers.Wait()
	for from := range r.part.Size {
		if from != r.part.Rank {
			readers.Go(func() { r.listen(from, arrivals) })
		}
	}
	err := parallel.Guard(func() error {
		r.serve(arrivals)
		return nil
	})
	if err != nil && r.part.Size > 1 {
		r.mail.Fail(err) // which ends the readers
	}
	must(err)
}

// listen passes on a part's packets, up to its goodbye.
func (r *resident[V, E, A]) listen(from int, arrivals chan<- arrival) {
	for last := false; !last; {
		packet, err := r.mail.Take(from)
		if err != nil {
			return // the run's context has ended too
		}
		last = packet.B[0] == goodbye
		select {
		case arrivals <- arrival{from, packet}:
		case <-r.ctx.Done():
			return
		}
	}
}

func (r *resident[V, E, A]) serve(arrivals <-chan arrival) {
	d := &detector{last: [2]float64{-1}}
	for {
		for range len(arrivals) {
			r.handle(d, <-arrivals)
		}
		if r.queue.len+len(r.asked)+len(r.ready)+len(r.changed) > 0 {
			r.work(d)
			continue
		}
		if r.rest(d); d.ended && d.goodbyes == r.part.Size-1 {
			return
		}
		select {
		case a := <-arrivals:
			r.handle(d, a)
		case <-r.ctx.Done():
			must(context.Cause(r.ctx))
		}
	}
}

func (r *resident[V, E, A]) work(d *detector) {
	r.answer()
	r.begin(r.admit(asyncBatch))
	r.apply()
	r.scatter()
	for to, waiting := range r.mail.out {
		if len(waiting) > 0 {
			r.mail.post(to, messages, nil)
			d.own[0]++
		}
	}
}

func (r *resident[V, E, A]) handle(d *detector, a arrival) {
	defer bytebufferpool.Put(a.packet)
	switch body := a.packet.B[1:]; a.packet.B[0] {
	case messages:
		r.read(a.from, body)
		d.own[1]++
	case probe:
		d.probed = true
	case tally:
		addSums(d.wave[:], body)
		d.missing--
	case goodbye:
		d.goodbyes++
		r.end(d)
	default:
		must(errGarbled)
	}
}

// rest is what an idle part does before it waits.
func (r *resident[V, E, A]) rest(d *detector) {
	switch {
	case d.ended:
	case r.part.Rank != 0 && d.probed:
		r.mail.post(0, tally, d.own[:])
		d.probed = false
	case r.part.Rank != 0 || d.missing > 0:
	case r.part.Size == 1 || d.wave == d.last && d.wave[0] == d.wave[1]:
		r.end(d)
	default:
		// Rank 0's own counts open the next wave.
		if d.probed {
			d.last = d.wave
		}
		d.wave, d.missing, d.probed = d.own, r.part.Size-1, true
		r.broadcast(probe)
	}
}

func (r *resident[V, E, A]) end(d *detector) {
	if !d.ended {
		d.ended = true
		r.broadcast(goodbye)
	}
}

func (r *resident[V, E, A]) broadcast(sort byte) {
	for to := range r.part.Size {
		if to != r.part.Rank {
			r.mail.post(to, sort, nil)
		}
	}
}
