package main

import (
	"fmt"
	"math"
	"runtime"
	"runtime/debug"

	"github.com/dustin/go-humanize"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/sysinfo"
)

func (a *app) parseMemory(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n == 0 || n > math.MaxInt64/16 {
		return fmt.Errorf("%q is not an amount; write one like 512MiB or 2GB", text)
	}
	a.memory = int64(n)
	a.memoryGiven = true
	return nil
}

// smallBudget is the size below which the Go heap's usual slack is too much.
const smallBudget = 1 << 30

// settleMemory fixes the budget for the whole run. Bulk data is not on the Go
// heap, so collecting more often costs little.
func (a *app) settleMemory() error {
	a.memory = budget.Resolve(a.memory)
	if a.memory < smallBudget {
		debug.SetGCPercent(25)
		sysinfo.ReleaseCode()
	}
	return budget.Check(a.memory)
}

// trimHeap returns one phase's garbage to the system before the next begins.
func trimHeap() {
	runtime.GC() // pools empty only on the second collection
	debug.FreeOSMemory()
	sysinfo.ReleaseCode()
}
