// Package launch finds out which rank a process is, and starts local workers.
package launch

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"net"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
)

// The variables with which a parent tells its local workers who they are. The
// token is here and not on a command line, where any user could read it.
const (
	envRank        = "CUBE3D_RANK"
	envSize        = "CUBE3D_SIZE"
	envCoordinator = "CUBE3D_COORDINATOR"
	envToken       = "CUBE3D_TOKEN"
	envWorker      = "CUBE3D_LOCAL_WORKER"
	envDataset     = "CUBE3D_DATASET"
)

// DefaultPort is the coordinator's when nothing suggests another.
const DefaultPort = 29400

// Place is a process's place in a job. Rank is -1 and the rest are empty if unknown.
type Place struct {
	Rank, Size  int
	Coordinator string
	Job, Token  string
	// SeveralHosts is set if the launcher says that the ranks are not all on one.
	SeveralHosts bool
}

// Find completes p from a launcher's variables.
func Find(p Place, env func(string) string) (Place, error) {
	l := innermost(env)
	if p.Rank < 0 && l.rank == "" {
		return p, noRank(env)
	}
	var err error
	if p.Rank < 0 {
		p.Rank, err = strconv.Atoi(l.rank)
	}
	if err != nil {
		return p, option.Errorf("the launcher's rank, %.20q, is not a number; pass cube.Options.Rank", l.rank)
	}
	if p.Size == 0 {
		p.Size, err = strconv.Atoi(cmp.Or(env(envSize), l.size, env("WORLD_SIZE")))
	}
	p.Job = cmp.Or(p.Job, l.job)
	p.Token = env(envToken)
	p.SeveralHosts = l.hosts == severalHosts
	if l.hosts == oneHost {
		l.host = "127.0.0.1"
	}
	host := cmp.Or(p.Coordinator, env(envCoordinator), env("MASTER_ADDR"), l.host)
	switch {
	case err != nil:
		return p, option.Errorf("the number of ranks is not known; pass Options.Size or set WORLD_SIZE")
	case p.Size > 1<<16:
		return p, fmt.Errorf("a job cannot have %d ranks; use at most 65536", p.Size)
	case p.Rank < 0 || p.Rank >= p.Size:
		return p, fmt.Errorf("there is no rank %d among %d; ranks count from 0", p.Rank, p.Size)
	case host == "" && p.Size > 1:
		return p, option.Errorf("the address of rank 0 is not known; pass Options.Coordinator HOST:PORT or set MASTER_ADDR")
	}
	if _, _, err := net.SplitHostPort(host); err != nil {
		host = net.JoinHostPort(strings.Trim(cmp.Or(host, "127.0.0.1"), "[]"), port(l.job, env))
	}
	p.Coordinator = host
	return p, nil
}

func noRank(env func(string) string) error {
	if tasks := env("SLURM_NTASKS"); tasks != "" {
		return fmt.Errorf("this is one process in a Slurm job of %.20s tasks, and nothing starts the others; "+
			"put srun before the command", tasks)
	}
	return option.Errorf("no launcher gave this process a rank; " +
		"start it with srun, mpirun, mpiexec, torchrun or an Indexed Job, or pass cube.Options.Rank")
}

func port(job string, env func(string) string) string {
	n, err := strconv.Atoi(env("MASTER_PORT"))
	switch {
	case err == nil && env("TORCHELASTIC_USE_AGENT_STORE") == "True":
		n++ // torchrun itself listens on MASTER_PORT
	case err != nil && job != "":
		// Jobs that share a node get different ports, below the ephemeral range.
		n = 20000 + int(crc32.ChecksumIEEE([]byte(job))%9000)
	case err != nil:
		n = DefaultPort
	}
	return strconv.Itoa(n)
}
