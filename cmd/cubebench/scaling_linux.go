package main

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
)

// timed is work that can be timed again and again.
type timed func() (timings, error)

// scaling sets cube3d beside itself.
func (t *track) scaling(ctx context.Context) error {
	train := func(flags string, threads int) timed {
		return func() (timings, error) {
			o, err := t.run(ctx, 0,
				fmt.Sprintf("train %s -o model --iters %d --threads %d %s", t.shape, t.iters, threads, flags))
			return o.later(), err
		}
	}
	var failure error
	pair := func(name string, first, second timed) {
		var times [2]timings
		for i := 0; i < 2*t.rounds && failure == nil; i++ {
			var seconds timings
			seconds, failure = [2]timed{first, second}[i%2]()
			times[i%2] = append(times[i%2], seconds...)
		}
		if failure == nil {
			printRow(t.shape+", "+name, times[0].String(), times[1].String(),
				fmt.Sprintf("%.2f", times[0].median()/times[1].median()))
		}
	}
	threads := func(name string, work func(threads int) timed) { pair(name, work(1), work(t.peers.Threads)) }

	printHeader("Work, at rank 64", "1 thread, s", fmt.Sprint(t.peers.Threads, " threads, s"), "Ratio")
	err := t.onEachShape(ctx, func() error {
		for _, flags := range []string{"--solver cg", "--solver cholesky", "--algo sgd"} {
			threads("`"+flags+"`", func(n int) timed { return train(flags, n) })
		}
		threads("SpMM", func(n int) timed {
			return func() (timings, error) {
				seconds, _, err := multiply(ctx, t.product(layout.U, 64), n)
				return seconds, err
			}
		})
		return failure
	})
	if err == nil {
		err = t.onGraph(ctx, func() error {
			threads("PageRank", func(n int) timed {
				return func() (timings, error) {
					seconds, err := t.pageRankStep(ctx, 0, n)
					return timings{seconds}, err
				}
			})
			return failure
		})
	}
	if err != nil {
		return err
	}
	fmt.Println()
	printHeader("`cg` at ranks", "The first, s", "The second, s", "Ratio")
	return t.onEachShape(ctx, func() error {
		for _, rank := range []int{10, 20, 50, 100} {
			round := linalg.Pad(rank)
			pair(fmt.Sprintf("%d and %d", rank, round), train(fmt.Sprint("--rank ", rank), t.peers.Threads),
				train(fmt.Sprint("--rank ", round), t.peers.Threads))
		}
		pair("64 with biases and 72 without",
			train("--rank 64", t.peers.Threads), train("--rank 72 --no-bias", t.peers.Threads))
		return failure
	})
}
