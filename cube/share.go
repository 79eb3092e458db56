package cube

import (
	"cmp"
	"hash/crc32"
	"os"
	"slices"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/host/sysinfo"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// shareHost fills in the default memory and threads. Ranks find each other by their host's name,
// whatever started them. Those that a launcher has bound to cores of their own keep all of those.
func (e *Engine) shareHost(opts Options) (Options, error) {
	defer e.asControl()()
	host, _ := os.Hostname()
	own := []uint32{crc32.ChecksumIEEE([]byte(host)), crc32.ChecksumIEEE([]byte(sysinfo.AllowedCores()))}
	var mem mapping.Arena
	defer mem.Close()
	all, err := e.allToAll(&mem, e.Size(), sameRank, int64(len(own)), func(int) []uint32 { return own })
	if err != nil {
		return opts, err
	}
	var onCores int
	for _, other := range all.from {
		if len(other) > 0 && other[0] == own[0] {
			e.ranksOnHost++
		}
		if slices.Equal(other, own) {
			onCores++
		}
	}
	opts.Memory = cmp.Or(opts.Memory, max(budget.Resolve(0)/int64(e.ranksOnHost), budget.Minimum))
	opts.Threads = cmp.Or(opts.Threads, max(parallel.Threads(0)/onCores, 1))
	// All ranks plan alike, so all keep to the smallest budget.
	budgets := make([]float64, e.Size())
	budgets[e.Rank()] = float64(opts.Memory)
	err = e.sumOverRanks(budgets)
	opts.Memory = int64(slices.Min(budgets))
	return opts, err
}
