// Package collective is the steps that all the processes of a group take together.
package collective

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
)

// Group is dataset.Group, which has the rules.
type Group interface {
	Rank() int
	Size() int
	Send(to int, packet []byte) error
	Receive(from int, buf []byte) ([]byte, error)
	Context() context.Context
	Abort(err error)
}

// ErrGarbled is for a packet that the step does not call for.
var ErrGarbled = errors.New("another rank sent something that was not asked for; start every rank alike")

// Alone is a group of one process, which has nobody to talk to.
type Alone struct{}

// Rank implements Group.
func (Alone) Rank() int { return 0 }

// Size implements Group.
func (Alone) Size() int { return 1 }

// Send implements Group.
func (Alone) Send(int, []byte) error { return errors.ErrUnsupported }

// Receive implements Group.
func (Alone) Receive(int, []byte) ([]byte, error) { return nil, errors.ErrUnsupported }

// Context implements Group.
func (Alone) Context() context.Context { return context.Background() }

// Abort implements Group.
func (Alone) Abort(error) {}

// Or returns g, or Alone if that is nil.
func Or(g Group) Group { return cmp.Or[Group](g, Alone{}) }

// Run runs this process's part of some work. Its context ends if another process fails,
// and its failure ends the others.
func Run(ctx context.Context, g Group, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(g.Context(), func() { cancel(context.Cause(g.Context())) })()
	defer context.AfterFunc(ctx, func() { g.Abort(context.Cause(ctx)) })()
	err := work(ctx)
	if err != nil {
		g.Abort(err)
	}
	return err
}

// SendValue sends a small value, as JSON.
func SendValue[T any](g Group, to int, value T) error {
	packet, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return g.Send(to, packet)
}

// ReceiveValue takes what SendValue sent.
func ReceiveValue[T any](g Group, from int) (value T, err error) {
	packet, err := g.Receive(from, nil)
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal(packet, &value); err != nil {
		return value, fmt.Errorf("%w: %w", ErrGarbled, err)
	}
	return value, nil
}

// Decide gives rank 0 a small value from each rank, in order, and gives every rank what it makes of them.
// If decide fails, the others wait until the job is aborted.
func Decide[T, R any](g Group, own T, decide func(all []T) (R, error)) (result R, err error) {
	if g.Rank() > 0 {
		if err := SendValue(g, 0, own); err != nil {
			return result, err
		}
		return ReceiveValue[R](g, 0)
	}
	all := []T{own}
	for rank := 1; rank < g.Size(); rank++ {
		value, err := ReceiveValue[T](g, rank)
		if err != nil {
			return result, err
		}
		all = append(all, value)
	}
	result, err = decide(all)
	for rank := 1; rank < g.Size() && err == nil; rank++ {
		err = SendValue(g, rank, result)
	}
	return result, err
}

// Broadcast gives every rank the small value that rank 0 gets from find.
func Broadcast[T any](g Group, find func() T) (T, error) {
	return Decide(g, struct{}{}, func([]struct{}) (T, error) { return find(), nil })
}

// Gather gives every rank a small value from each, in order.
func Gather[T any](g Group, own T) ([]T, error) {
	all, err := Decide(g, own, func(all []T) ([]T, error) { return all, nil })
	if err == nil && len(all) != g.Size() {
		return nil, ErrGarbled
	}
	return all, err
}
