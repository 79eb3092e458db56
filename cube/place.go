package cube

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/cluster/launch"
)

// Check reports options that could not work, without connecting to anything. It
// returns the rank that this process would have.
func (o Options) Check() (rank int, err error) {
	at, err := o.checkedPlace()
	return at.Rank, err
}

func (o Options) checkedPlace() (launch.Place, error) {
	at, err := o.place()
	if err != nil {
		return at, err
	}
	if _, err := o.endpoint(at); err != nil {
		return at, err
	}
	_, err = o.layerCounts(at.Size)
	return at, err
}

// layerCounts lists the counts that so many processes may have.
func (o Options) layerCounts(size int) ([]int, error) {
	switch all := divisors(size); {
	case o.Layers == 0:
		return all, nil
	case !slices.Contains(all, o.Layers):
		return nil, fmt.Errorf("%d layers do not divide %d processes; use one of %s", o.Layers, size,
			strings.ReplaceAll(strings.Trim(fmt.Sprint(all), "[]"), " ", ", "))
	}
	return []int{o.Layers}, nil
}

func divisors(n int) (all []int) {
	for d := 1; d <= n; d++ {
		if n%d == 0 {
			all = append(all, d)
		}
	}
	return all
}

// place works out which rank this process is.
func (o Options) place() (launch.Place, error) {
	at := launch.Place{Rank: *cmp.Or(o.Rank, new(-1)), Size: o.Size, Coordinator: o.Coordinator, Job: o.Job}
	switch {
	case o.Workers < 0 || o.Workers > maxWorkers || o.Threads < 0:
		return at, fmt.Errorf("there cannot be %d workers of %d threads; use 1 to %d workers",
			o.Workers, o.Threads, maxWorkers)
	case o.Workers == 0:
		return launch.Find(at, os.Getenv)
	case launch.IsWorker():
		launch.FollowParent()
		return launch.Find(launch.Place{Rank: -1, Job: o.Job}, os.Getenv)
	}
	return launch.Place{Size: o.Workers, Coordinator: "127.0.0.1:0", Job: o.Job, Token: rand.Text()}, nil
}
