package uppstest_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/uppstest"
)

func TestMistakesWithSetsAreNamed(t *testing.T) {
	builder := dataset.NewBuilder(dataset.Options{Graph: true})
	_ = builder.Add([]byte("a"), []byte("b"), 1) // Build reports any error.
	d, err := builder.Build(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	from, to := upps.VertexSet("from"), upps.VertexSet("to")
	x := upps.VertexProp[int32]("x", upps.Shared(1))
	inbox := upps.NewInbox("inbox", 1, 0, func(a, b int32) int32 { return a + b })
	scatter := func(kernel func(*upps.Batch)) func(*upps.Op) { return func(op *upps.Op) { op.Scatter = kernel } }
	gather := func(kernel func(*upps.Batch)) func(*upps.Op) { return func(op *upps.Op) { op.Gather.Run = kernel } }
	for want, spoil := range map[string]func(*upps.Op){
		"pass b.Neighbors()[k]": scatter(func(b *upps.Batch) { inbox.Send(b, 0, 1) }),
		"was sent 2":            scatter(func(b *upps.Batch) { inbox.Send(b, b.Neighbors()[0], 1, 2) }),
		"senders in Op.Far":     scatter(func(b *upps.Batch) { x.In(b) }),
		"in Gather.Reads":       scatter(func(b *upps.Batch) { x.Far(b) }),
		"without marking":       gather(func(b *upps.Batch) { inbox.In(b).Data[0]++ }),
		"no vertex 2":           gather(func(*upps.Batch) { upps.NewReader(uppstest.NewSerial(d, 1)).Degree(layout.U, 2) }),
		"as two sets":           func(op *upps.Op) { op.To = from },
		"needs Active":          func(op *upps.Op) { op.From, op.To = upps.Set{}, upps.Set{} },
		"list it in Op.Acc": func(op *upps.Op) {
			op.Acc = nil
			op.Gather.Run = func(b *upps.Batch) { inbox.In(b) }
		},
	} {
		e := uppstest.NewSerial(d, 1)
		all := upps.Op{Apply: upps.Stage{Writes: []upps.Var{from}, Run: func(b *upps.Batch) { from.In(b)[0] = true }}}
		op := upps.Op{From: from, To: to, Acc: []upps.Var{inbox}, Gather: upps.Stage{Run: func(*upps.Batch) {}}}
		spoil(&op)
		err := upps.Run(t.Context(), e, upps.Step{Kind: upps.UpdateVertex, Op: all}, upps.Step{Kind: upps.Push, Op: op})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
