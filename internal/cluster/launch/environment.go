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
}

// Find completes p from a launcher's variables. One launcher may run inside
// another, so the innermost is tried first.
func Find(p Place, env func(string) string) (Place, error) {
	var rank, size, host, job string
	switch {
	case env(envRank) != "":
		rank = env(envRank)
	case env("RANK") != "":
		rank, job = env("RANK"), env("TORCHELASTIC_RUN_ID")
	case env("OMPI_COMM_WORLD_RANK") != "":
		rank, size = env("OMPI_COMM_WORLD_RANK"), env("OMPI_COMM_WORLD_SIZE")
		job = cmp.Or(env("PMIX_NAMESPACE"), env("OMPI_MCA_ess_base_jobid"))
		if env("OMPI_COMM_WORLD_LOCAL_SIZE") == size {
			host = "127.0.0.1"
		}
	case env("SLURM_PROCID") != "":
		rank, size = env("SLURM_PROCID"), cmp.Or(env("SLURM_STEP_NUM_TASKS"), env("SLURM_NTASKS"))
		host, job = firstHost(cmp.Or(env("SLURM_STEP_NODELIST"),
			env("SLURM_JOB_NODELIST"))), env("SLURM_JOB_ID")+"."+env("SLURM_STEP_ID")
		if cmp.Or(env("SLURM_STEP_NUM_NODES"), env("SLURM_NNODES")) == "1" {
			host = "127.0.0.1"
		}
	default:
		rank = env("JOB_COMPLETION_INDEX")
	}
	var rankErr, sizeErr error
	if p.Rank < 0 {
		p.Rank, rankErr = strconv.Atoi(rank)
	}
	if p.Size == 0 {
		p.Size, sizeErr = strconv.Atoi(cmp.Or(env(envSize), size, env("WORLD_SIZE")))
	}
	p.Job, p.Token = cmp.Or(p.Job, job), env(envToken)
	host = cmp.Or(p.Coordinator, env(envCoordinator), env("MASTER_ADDR"), host)
	switch {
	case rankErr != nil:
		return p, option.Errorf("no launcher gave this process a rank; " +
			"start it with srun, mpirun, torchrun or an Indexed Job, or pass cube.Options.Rank")
	case sizeErr != nil:
		return p, option.Errorf("the number of ranks is not known; pass Options.Size or set WORLD_SIZE")
	case p.Size > 1<<16:
		return p, fmt.Errorf("a job cannot have %d ranks; use at most 65536", p.Size)
	case p.Rank < 0 || p.Rank >= p.Size:
		return p, fmt.Errorf("there is no rank %d among %d; ranks count from 0", p.Rank, p.Size)
	case host == "" && p.Size > 1:
		return p, option.Errorf("the address of rank 0 is not known; pass Options.Coordinator HOST:PORT or set MASTER_ADDR")
	}
	if _, _, err := net.SplitHostPort(host); err != nil {
		host = net.JoinHostPort(strings.Trim(cmp.Or(host, "127.0.0.1"), "[]"), port(job, env))
	}
	p.Coordinator = host
	return p, nil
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

// firstHost returns the first name in a Slurm host list, such as "r[1-2]n[08-11,15],x".
func firstHost(list string) string {
	var name strings.Builder
	for {
		at := strings.IndexAny(list, "[,")
		if at < 0 || list[at] == ',' {
			plain, _, _ := strings.Cut(list, ",")
			return name.String() + plain
		}
		ranges, rest, _ := strings.Cut(list[at+1:], "]")
		name.WriteString(list[:at] + ranges[:strings.IndexAny(ranges+",", ",-")])
		list = rest
	}
}
