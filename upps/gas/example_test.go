package gas_test

import (
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps/gas"
)

// The widest path from the first vertex: the most that can flow along one route.
func Example() {
	check := func(err error) {
		if err != nil {
			panic(err)
		}
	}
	ctx, pipes := context.Background(), dataset.NewBuilder(dataset.Options{Graph: true})
	for ends, width := range map[string]float32{"ab": 5, "bc": 2, "ac": 1, "cd": 9} {
		check(pipes.Add([]byte(ends[:1]), []byte(ends[1:]), width))
	}
	data, err := pipes.Build(ctx)
	check(err)
	defer data.Close()
	engine, err := singlecube.Open(ctx, data, singlecube.Options{})
	check(err)
	defer engine.Close()

	g, err := gas.New[float32, gas.None](ctx, engine)
	check(err)
	_, err = gas.Run(ctx, g, gas.Program[float32, gas.None, float32]{
		Start: func(v *gas.Vertex[float32]) bool { return v.Number == 0 },
		Sum:   func(a, b float32) float32 { return max(a, b) },
		Apply: func(v *gas.Vertex[float32], width float32) bool {
			if v.Number == 0 {
				width = float32(math.Inf(1))
			}
			wider := width > v.Data
			v.Data = width
			return wider
		},
		ScatterEdges: gas.Out, Weighted: true,
		Scatter: func(v *gas.Vertex[float32], edges *gas.Edges[float32, gas.None], signals *gas.Signals[float32]) {
			for k, width := range edges.Weights {
				signals.Send(k, min(v.Data, width))
			}
		},
	}, gas.Options{})
	check(err)
	check(g.Scan(ctx, func(v *gas.Vertex[float32]) error {
		_, err := fmt.Printf("%s %v\n", data.IDs(layout.U).At(v.Number), v.Data)
		return err
	}))
	// Output:
	// a +Inf
	// b 5
	// c 2
	// d 2
}
