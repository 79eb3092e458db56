package cube

// The scheduler of asynchronous vertex programs. A part takes its waiting vertices a few at a
// time, and handles packets whenever they have come. It never waits while it has work.

import (
	"context"
	"slices"
	"sync"

	"github.com/valyala/bytebufferpool"

	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/host/parallel"
)

// progress is where a master stands between leaving the queue and the end of its Apply.
type progress struct {
	// awaited counts the mirrors that it has yet to hear from.
	awaited int32
	// busy is set all that time, and again if its turn came once more meanwhile.
	busy, again bool
}

type scheduler struct {
	e     *Engine
	cycle *engine.Cycle
	mail  *mail
	end   termination

	queue            *exec.Queue
	waiting, changed *exec.Bitmap
	// gathered is what the cycle's Gather adds to, and signalled what its Scatter does.
	gathered, signalled inboxes
	changes             *changes
	// gathering has the mirrors that are asked for their sums.
	gathering zones

	masters []progress
	// Each list is the replicas that are due for a phase.
	starting, asked, ready []uint32
}

type arrival struct {
	from   int
	packet *bytebufferpool.ByteBuffer
}

func (e *Engine) runAsync(ctx context.Context, c *engine.Cycle) error {
	defer e.account("Async " + c.Apply.Name)()
	return e.guard(ctx, func() error {
		s, err := e.newScheduler(c)
		if err != nil {
			return err
		}
		if err := s.run(); err != nil {
			return err
		}
		return s.mail.trade(c.Apply.Sums, func(*packetReader) bool { return false })
	})
}

// newScheduler brings the mirrors up to date. From then on, messages keep them so.
func (e *Engine) newScheduler(c *engine.Cycle) (s *scheduler, err error) {
	var last *stage
	for _, plan := range slices.Concat(c.Gather, c.Scatter, []*engine.Plan{c.Apply}) {
		last = e.planner.schedule(plan)[0]
		if err := e.prepare(last); err != nil {
			return nil, err
		}
		if err := e.executor.LoadVertices(e.mesh.Context(), &e.forms[flat].local, plan); err != nil {
			return nil, err
		}
	}
	s = &scheduler{e: e, cycle: c, mail: e.mailFor(key{spec: c.Running()})}
	s.end = newTermination(s.mail)
	s.masters = make([]progress, s.mail.directory.replicas.Masters)
	s.changes, err = e.watch(last.updates)
	if err != nil {
		return nil, err
	}
	s.waiting, err = e.set(key{spec: c.Waiting})
	if err != nil {
		return nil, err
	}
	s.changed, err = e.set(key{spec: c.Changed})
	if err != nil {
		return nil, err
	}
	s.mail.removeMirrors(s.waiting)
	for _, plan := range c.Gather {
		s.gathering |= zonesFor(c.Running(), plan.Side)
		s.gathered, err = e.inboxesOf(plan)
		if err != nil {
			return nil, err
		}
	}
	if len(c.Scatter) > 0 {
		s.signalled, err = e.inboxesOf(c.Scatter[0])
	}
	return s, err
}

func (s *scheduler) run() (err error) {
	s.queue, err = exec.NewQueue(s.waiting, len(s.masters))
	if err != nil {
		return err
	}
	defer s.queue.Close()
	arrivals := make(chan arrival, 4*s.e.Size())
	var listeners sync.WaitGroup
	defer listeners.Wait()
	for _, from := range s.e.forms[flat].others(forward) {
		listeners.Go(func() { s.listen(from, arrivals) })
	}
	err = parallel.Guard(func() error { return s.serve(arrivals) })
	s.e.Abort(err) // which ends the listeners
	return err
}

// listen passes on a part's packets, up to its goodbye.
func (s *scheduler) listen(from int, arrivals chan<- arrival) {
	for last := false; !last; {
		packet, err := s.mail.take(from)
		if err != nil {
			s.e.Abort(err)
			return
		}
		last = packet.B[0] == goodbye
		select {
		case arrivals <- arrival{from, packet}:
		case <-s.e.mesh.Context().Done():
			return
		}
	}
}

func (s *scheduler) serve(arrivals <-chan arrival) error {
	ctx := s.e.mesh.Context()
	for {
		for range len(arrivals) {
			if err := s.handle(<-arrivals); err != nil {
				return err
			}
		}
		worked, err := s.work()
		if err != nil {
			return err
		}
		if worked {
			continue
		}
		if s.end.whileIdle() {
			return nil
		}
		select {
		case a := <-arrivals:
			err = s.handle(a)
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		if err != nil {
			return err
		}
	}
}

func (s *scheduler) handle(a arrival) error {
	defer bytebufferpool.Put(a.packet)
	sort, r := a.packet.B[0], s.mail.reader(a.from, a.packet)
	if err := s.end.note(sort, r); err != nil || sort != messages {
		return err
	}
	if err := s.mail.readAll(r, s.act); err != nil {
		return err
	}
	// A mirror scatters each of its updates before it takes the next.
	return s.scatter()
}

func (s *scheduler) act(r *packetReader) bool {
	switch r.kind {
	case ask:
		s.asked = append(s.asked, r.replica)
	case join:
		s.changed.Add(r.replica)
	case update:
		return s.changes.receive(r)
	case partialSum:
		s.gathered.receive(r)
		s.masters[r.replica].awaited--
		if s.masters[r.replica].awaited == 0 {
			s.ready = append(s.ready, r.replica)
		}
	default:
		return takeSignal(r, s.waiting, s.signalled)
	}
	return true
}

// work takes the replicas that are due through each phase, and reports whether there were any.
func (s *scheduler) work() (worked bool, err error) {
	taken := s.queue.Take(engine.AsyncBatch)
	worked = len(taken)+len(s.asked)+len(s.ready) > 0
	s.start(taken)
	for _, phase := range [...]func() error{s.gather, s.apply, s.scatter} {
		if err := phase(); err != nil {
			return false, err
		}
	}
	s.end.postMessages()
	return worked, nil
}

// start asks the mirrors of some masters for their sums.
func (s *scheduler) start(masters []uint32) {
	s.starting = s.starting[:0]
	for _, master := range masters {
		p := &s.masters[master]
		if p.busy {
			p.again = true
			continue
		}
		p.busy = true
		p.awaited = s.mail.toMirrors(master, s.gathering, ask)
		s.starting = append(s.starting, master)
		if p.awaited == 0 {
			s.ready = append(s.ready, master)
		}
	}
}

func (s *scheduler) runOn(replicas []uint32, plans ...*engine.Plan) error {
	return s.e.executor.RunOn(s.e.mesh.Context(), &s.e.forms[flat].local, replicas, plans...)
}

func (s *scheduler) gather() error {
	s.starting = append(s.starting, s.asked...)
	if err := s.runOn(s.starting, s.cycle.Gather...); err != nil {
		return err
	}
	for _, mirror := range s.asked {
		s.gathered.send(s.mail.toMaster(mirror, partialSum), mirror)
	}
	s.asked = s.asked[:0]
	return nil
}

// apply runs the masters that have their whole sums, and tells the mirrors of those that change.
func (s *scheduler) apply() error {
	s.changes.remember(s.ready)
	if err := s.runOn(s.ready, s.cycle.Apply); err != nil {
		return err
	}
	s.changes.send(s.mail, s.ready)
	announces := isUniform(s.cycle.Changed) && len(s.cycle.Scatter) > 0
	for _, master := range s.ready {
		if announces && s.changed.Has(master) {
			s.mail.toMirrors(master, allZones, join)
		}
		if s.masters[master].again {
			s.waiting.Add(master)
		}
		s.masters[master] = progress{}
	}
	s.ready = s.ready[:0]
	return nil
}

// scatter runs the replicas that have changed, and passes mirrors' signals on to their masters.
func (s *scheduler) scatter() error {
	if s.changed.IsEmpty() {
		return nil
	}
	for _, plan := range s.cycle.Scatter {
		if err := s.e.executor.Run(s.e.mesh.Context(), &s.e.forms[flat].local, plan); err != nil {
			return err
		}
	}
	s.changed.Clear()
	s.mail.passOnSignals(s.waiting, s.signalled)
	return nil
}
