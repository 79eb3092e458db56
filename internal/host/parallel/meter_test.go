package parallel

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestChainFindsTheLongestPath(t *testing.T) {
	for name, c := range map[string]struct {
		window                   int
		next, work, commit, want time.Duration
	}{
		"independent items":   {window: 8, work: 10, want: 10},
		"a serial source":     {window: 8, next: 3, work: 10, want: 8*3 + 10},
		"a serial sink":       {window: 8, work: 10, commit: 5, want: 10 + 8*5},
		"both ends overlap":   {window: 8, next: 3, work: 10, commit: 2, want: 8*3 + 10 + 2},
		"two items at a time": {window: 2, work: 10, want: 4 * 10},
	} {
		path := chain{committed: make([]time.Duration, c.window)}
		for i := range 8 {
			path.add(i, c.next, c.work, c.commit)
		}
		if path.end != c.want {
			t.Errorf("%s: the path is %d, want %d", name, path.end, c.want)
		}
	}
}

func TestMeterRunsNestedPipelinesOnTheCaller(t *testing.T) {
	ctx, m := WithMeter(t.Context())
	var order []int
	err := For(ctx, 4, 8, func(_, i int) error {
		return For(ctx, 4, 8, func(_, j int) error {
			order = append(order, 8*i+j)
			time.Sleep(time.Microsecond)
			return nil
		})
	})
	if err != nil || len(order) != 64 || !slices.IsSorted(order) {
		t.Fatal(order, err)
	}
	if took := m.Now(); took.Path <= 0 || took.Path > took.Least || took.Least >= took.Work {
		t.Errorf("the times are out of order: %+v", took)
	}
}

func TestSortAgreesWithTheLibrary(t *testing.T) {
	for _, n := range []int{0, 1, 5000, 70_000} {
		values := rand.New(rand.NewPCG(1, 2)).Perm(n)
		want := slices.Sorted(slices.Values(values))
		for _, threads := range []int{64, 3, 1} {
			if err := Sort(t.Context(), threads, values, cmp.Compare); err != nil || !slices.Equal(values, want) {
				t.Errorf("%d values on %d threads: %v", n, threads, err)
			}
			slices.Reverse(values)
		}
	}
}
