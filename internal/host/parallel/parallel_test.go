package parallel

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
)

func TestCommitsInOrderWithinWindow(t *testing.T) {
	for _, threads := range []int{1, 2, 7} {
		const n, window = 2000, 5
		var slots [window]int
		var committed atomic.Int64
		err := Pipeline{
			Threads: threads, Window: window, Next: Count(n),
			Work: func(_, i int) error {
				if i%3 == 0 {
					runtime.Gosched()
				}
				if int64(i)-committed.Load() >= window {
					return fmt.Errorf("item %d ran ahead of the window", i)
				}
				slots[i%window] = i
				return nil
			},
			Commit: func(i int) error {
				if slots[i%window] != i || committed.Add(1) != int64(i+1) {
					return fmt.Errorf("item %d committed out of turn", i)
				}
				return nil
			},
		}.Run(t.Context())
		if err != nil || committed.Load() != n {
			t.Fatalf("%d threads: %d committed, error %v", threads, committed.Load(), err)
		}
	}
}

func TestEarliestErrorWins(t *testing.T) {
	for range 50 {
		err := For(t.Context(), 4, 100, func(_, i int) error {
			if i == 10 {
				runtime.Gosched()
			}
			if i >= 10 {
				panic(fmt.Sprint("item ", i))
			}
			return nil
		})
		if err == nil || !strings.HasSuffix(err.Error(), "item 10") {
			t.Fatalf("got %v", err)
		}
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var ran atomic.Int64
	err := For(ctx, 3, 1000, func(_, _ int) error {
		cancel()
		ran.Add(1)
		return nil
	})
	if !errors.Is(err, context.Canceled) || ran.Load() > 3 {
		t.Fatalf("%d items ran, error %v", ran.Load(), err)
	}
}
