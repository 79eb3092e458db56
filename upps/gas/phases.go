package gas

import "slices"

// admit takes at most n masters from the queue, in order of replica so that their edges are too.
func (r *resident[V, E, A]) admit(n int) []uint32 {
	list := r.queue.take(r.starting[:0], n)
	for _, m := range list {
		r.state[m] |= busy
	}
	if r.working += len(list); len(list) != r.working || len(list) < r.part.Masters/32 {
		slices.Sort(list)
		return list
	}
	list = list[:0] // so many that a scan beats a sort
	for m, state := range r.state[:r.part.Masters] {
		if state&busy != 0 {
			list = append(list, uint32(m))
		}
	}
	return list
}

// gathers reports whether a vertex's replicas work out its sum each time that it runs.
func (r *resident[V, E, A]) gathers() bool { return r.Gather != nil && r.Cache != DeltaGAS }

// begin starts busy masters on their sums, and asks their mirrors for theirs.
func (r *resident[V, E, A]) begin(masters []uint32) {
	for _, m := range masters {
		if r.Cache != DeltaGAS {
			r.sum[m] = r.Zero
		}
		if r.state[m]&loaded != 0 {
			r.sum[m] = r.Sum(r.sum[m], r.inbox[m])
		}
		r.state[m], r.awaited[m] = r.state[m]&^(woken|loaded), 0
		for _, at := range r.mirrors.of(m) {
			if r.gathers() && (r.Uniform || at.edges&r.GatherEdges != 0) {
				r.mail.put(at, ask, nil)
				r.awaited[m]++
			}
		}
		if r.awaited[m] == 0 {
			r.ready = append(r.ready, m)
		}
	}
	if r.gathers() {
		r.gather(masters)
	}
}

// answer sends the sums that mirrors were asked for.
func (r *resident[V, E, A]) answer() {
	for _, mirror := range r.asked {
		r.sum[mirror] = r.Zero
	}
	r.gather(r.asked)
	for _, mirror := range r.asked {
		r.toMaster(mirror, partialSum, bytesOf(&r.sum[mirror]))
	}
	r.asked = r.asked[:0]
}

// gather adds the share of replicas' own edges to their sums.
func (r *resident[V, E, A]) gather(replicas []uint32) {
	if r.Cache != DeltaCache {
		r.gatherEdges(replicas)
		return
	}
	for _, at := range replicas {
		r.sum[at] = r.Sum(r.sum[at], r.cache[at])
	}
}

// apply runs the masters that have their whole sums, and tells the mirrors of those that change.
func (r *resident[V, E, A]) apply() {
	r.applyAll(r.ready)
	for _, m := range r.ready {
		state := r.state[m]
		if r.state[m] &^= busy | again | woken; state&(woken|again) != 0 || r.Everyone {
			r.wake(m)
		}
		if state&updated == 0 {
			continue
		}
		r.changed = append(r.changed, m)
		for _, at := range r.mirrors.of(m) {
			if r.mail.put(at, update, bytesOf(&r.data[m])); r.Uniform && r.Scatter != nil {
				r.mail.put(at, scatter, nil)
			}
		}
	}
	r.stats.Applied, r.working, r.ready = r.stats.Applied+int64(len(r.ready)), r.working-len(r.ready), r.ready[:0]
}

// scatter runs the replicas that changed, and passes mirrors' signals on to their masters.
func (r *resident[V, E, A]) scatter() {
	r.scatterEdges(r.changed)
	for _, at := range r.changed {
		r.state[at] &^= updated
	}
	for _, mirror := range r.signalled {
		if r.state[mirror]&loaded != 0 {
			r.toMaster(mirror, sent, bytesOf(&r.inbox[mirror]))
		} else {
			r.toMaster(mirror, wake, nil)
		}
		r.state[mirror] &^= woken | loaded
	}
	r.changed, r.signalled = r.changed[:0], r.signalled[:0]
}

// step takes some busy masters through all the phases, in time with the other parts. It
// reports whether any part has more to do, and totals the aggregators if sums is set.
func (r *resident[V, E, A]) step(masters []uint32, sums bool) (more bool) {
	if r.begin(masters); r.gathers() {
		r.exchange(nil)
		r.answer()
		r.exchange(nil)
	}
	r.apply()
	r.exchange(nil)
	before := r.mail.count
	r.scatter()
	counts := []float64{float64(int64(r.queue.len+r.working) + r.mail.count - before)}
	if sums {
		counts = append(counts, r.totals...)
	}
	r.exchange(counts)
	copy(r.totals, counts[1:])
	return counts[0] > 0
}

// anyActive reports whether any part has an active vertex.
func (r *resident[V, E, A]) anyActive() bool {
	count := []float64{float64(r.queue.len)}
	r.exchange(count)
	return count[0] > 0
}

// inSteps is the mode Sync.
func (r *resident[V, E, A]) inSteps() {
	for more := r.anyActive() || r.Everyone; more; clear(r.totals) {
		r.stats.Steps++
		more = r.step(r.admit(r.queue.len), true) || r.Everyone
		if r.AfterStep != nil && r.AfterStep(r.stats.Steps, r.totals) {
			more = false
		}
		r.OnStep(r.stats.Steps)
	}
}
