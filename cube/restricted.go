package cube

// An operation with Active or From runs on the flat form, and sends messages only for the vertices
// that it touches. Between operations a mirror's inbox is empty, unless that is Cached:
// the mirror then keeps what it was sent until it is asked. Only the mirrors in some zones take part
// in an operation, namely those whose roles say that they have edges on its side.

import (
	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
)

func (e *Engine) set(k key) (*exec.Bitmap, error) {
	return e.executor.Set(&e.forms[flat].local, k.spec, layout.Side(k.domain))
}

// shareMembers brings a set's mirrors up to date.
func (e *Engine) shareMembers(m move) error {
	set, err := e.set(m.key)
	if err != nil {
		return err
	}
	mail := e.mailFor(m.key)
	for _, groups := range mail.directory.replicas.Group {
		for roles, mirrors := range groups {
			if m.zones.has(replica.Roles(roles)) {
				set.RemoveRange(mirrors.Lo, mirrors.Hi)
			}
		}
	}
	for _, master := range mail.members(set, 0, mail.directory.mirrored()) {
		mail.toMirrors(master, m.zones, join)
	}
	return mail.trade(nil, func(r *packetReader) bool {
		set.Add(r.replica)
		return r.kind == join
	})
}

// runRestricted ends with one trade of messages, which also totals the sums.
func (e *Engine) runRestricted(s *stage, sums []float64) error {
	if err := e.prepare(s); err != nil {
		return err
	}
	if err := e.executor.LoadVertices(e.mesh.Context(), &e.forms[flat].local, s.plan); err != nil {
		return err
	}
	plan := *s.plan
	plan.Sums = sums
	switch {
	case plan.FromSet != nil:
		return e.signalMasters(&plan)
	case plan.Kind == engine.Aggregate:
		return e.gatherActive(&plan)
	}
	return e.updateActive(&plan, s.updates)
}

func (e *Engine) nearKey(plan *engine.Plan, spec *frame.Spec) key {
	return key{spec, e.planner.domainOf(plan.Side)}
}

// gatherActive runs a Push or Pull with Active. Each active mirror then sends its master what it has gathered.
func (e *Engine) gatherActive(plan *engine.Plan) error {
	activeKey := e.nearKey(plan, plan.ActiveSet)
	active, err := e.set(activeKey)
	if err != nil {
		return err
	}
	inboxes, err := e.inboxesOf(plan)
	if err != nil {
		return err
	}
	if err := e.executor.Run(e.mesh.Context(), &e.forms[flat].local, plan); err != nil {
		return err
	}
	mail := e.mailFor(activeKey)
	answering := zonesFor(plan.ActiveSet, plan.Side)
	for _, mirror := range mail.mirrorsIn(active) {
		if len(inboxes) > 0 && answering.has(mail.directory.masterOf(mirror).roles) {
			inboxes.send(mail.toMaster(mirror, partialSum), mirror)
		}
	}
	return mail.trade(plan.Sums, func(r *packetReader) bool {
		inboxes.receive(r)
		return r.kind == partialSum
	})
}

// signalMasters runs a Push or Pull with From. Each mirror that was reached then tells its master.
func (e *Engine) signalMasters(plan *engine.Plan) error {
	reached, err := e.set(e.nearKey(plan, plan.ToSet))
	if err != nil {
		return err
	}
	inboxes, err := e.inboxesOf(plan)
	if err != nil {
		return err
	}
	mail := e.mailFor(e.nearKey(plan, plan.FromSet))
	mail.removeMirrors(reached)
	if err := e.executor.Run(e.mesh.Context(), &e.forms[flat].local, plan); err != nil {
		return err
	}
	mail.passOnSignals(reached, inboxes)
	return mail.trade(plan.Sums, func(r *packetReader) bool { return takeSignal(r, reached, inboxes) })
}

func (m *mail) passOnSignals(reached *exec.Bitmap, in inboxes) {
	for _, mirror := range m.mirrorsIn(reached) {
		if in.hasSignal(mirror) {
			in.send(m.toMaster(mirror, signal), mirror)
		} else {
			m.toMaster(mirror, wake)
		}
	}
	m.removeMirrors(reached)
}

func takeSignal(r *packetReader, reached *exec.Bitmap, in inboxes) bool {
	reached.Add(r.replica)
	if r.kind == signal {
		in.receive(r)
	}
	return r.kind == signal || r.kind == wake
}

// updateActive runs an UpdateVertex with Active. Each master that has changed then updates its mirrors.
func (e *Engine) updateActive(plan *engine.Plan, updates []move) error {
	ctx := e.mesh.Context()
	activeKey := e.nearKey(plan, plan.ActiveSet)
	active, err := e.set(activeKey)
	if err != nil {
		return err
	}
	mail := e.mailFor(activeKey)
	changes, err := e.watch(updates)
	if err != nil {
		return err
	}
	var masters []uint32
	if len(updates) > 0 {
		masters = mail.members(active, 0, mail.directory.mirrored())
	}
	changes.remember(masters)
	kernels := engine.Pass{Layer: frame.Whole, Stages: frame.Apply, First: true}
	pass, err := e.executor.Begin(ctx, &e.forms[flat].local, plan, kernels)
	if err != nil {
		return err
	}
	defer pass.Close()
	if err := pass.WholeRows(ctx, exec.Span{Hi: mail.directory.replicas.Masters}); err != nil {
		return err
	}
	changes.send(mail, masters)
	return mail.trade(plan.Sums, func(r *packetReader) bool { return r.kind == update && changes.receive(r) })
}
