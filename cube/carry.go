package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
)

// Under InOrder, the shared variables that an operation writes are carried from each layer to the next.
// They stay in the last one. If the next operation to need them carries them too, that layer is
// the first one's predecessor, so that the layers form a ring.

func (s *stage) carries() bool {
	return slices.ContainsFunc(s.uses, func(u use) bool { return u.carried })
}

// pipelines reports whether a Push or Pull could pass its carried variables on batch by batch.
// It cannot if mirrors need them first.
func (s *stage) pipelines() bool {
	return s.plan.Kind == engine.Aggregate && s.carries() && len(s.late) == 0
}

// canPipeline also needs every layer's edges to be in the order of the batches, and not in that of a grid.
func (r *stageRun) canPipeline() (bool, error) {
	if !r.stage.pipelines() {
		return false, nil
	}
	if err := r.expectCarried(); err != nil || !r.e.OutOfCore() {
		return true, err
	}
	chunks, err := r.e.executor.Chunks(&r.at.local, r.plan, r.pass())
	if err != nil {
		return false, err
	}
	whole := 0
	if chunks == 1 {
		whole = 1
	}
	everyOneWhole, err := r.least(whole, true)
	return everyOneWhole == 1, err
}

// expectCarried spares a later layer the reordering of edges whose values it is about to be sent.
func (r *stageRun) expectCarried() error {
	for _, u := range r.stage.uses {
		if !r.isSent(u) {
			continue
		}
		access := replacing
		if r.isLast() && r.returns(u) {
			access = changing
		}
		if _, err := r.table(u, access); err != nil {
			return err
		}
	}
	return nil
}

func (r *stageRun) isLast() bool { return r.at.layer == r.stage.active-1 }

func (r *stageRun) returns(u use) bool { return slices.Contains(r.stage.returning, u.key) }

// isSent reports whether this layer gets a variable from the one before it.
func (r *stageRun) isSent(u use) bool { return u.passedOn(r.stage) && (r.at.layer > 0 || r.returns(u)) }

// everything is all the rows of a domain that one layer passes to the next.
func (r *stageRun) everything(d domain) []piece {
	if d == onEdges {
		return []piece{{hi: r.at.edgeCount()}}
	}
	return []piece{{hi: r.at.replicas[d].Masters}}
}

// sendBack has the last layer start sending rows of the returning variables to the first.
func (r *stageRun) sendBack(rows func(domain) []piece) error {
	for _, u := range r.stage.uses {
		if !u.passedOn(r.stage) || !r.returns(u) || !r.isLast() {
			continue
		}
		if err := r.sendCarried(u, 0, rows); err != nil {
			return err
		}
	}
	return nil
}

// passOn starts sending rows of the carried variables to the next layer.
func (r *stageRun) passOn(rows func(domain) []piece) error {
	for _, u := range r.stage.uses {
		if !u.passedOn(r.stage) || r.isLast() {
			continue
		}
		if err := r.sendCarried(u, r.at.layer+1, rows); err != nil {
			return err
		}
	}
	return nil
}

func (r *stageRun) sendCarried(u use, layer int, rows func(domain) []piece) error {
	t, err := r.table(u, reading)
	if err == nil {
		r.e.send(r.at.rankOfLayer(layer), t.pick(rows(u.domain)...))
	}
	return err
}

// takeOver receives rows of the carried variables from the layer before.
func (r *stageRun) takeOver(rows func(domain) []piece) error {
	previous := (r.at.layer + r.stage.active - 1) % r.stage.active
	for _, u := range r.stage.uses {
		if !r.isSent(u) {
			continue
		}
		t, err := r.table(u, replacing)
		if err != nil {
			return err
		}
		if err := r.e.receive(r.at.rankOfLayer(previous), t.pick(rows(u.domain)...), nil); err != nil {
			return err
		}
	}
	return nil
}
