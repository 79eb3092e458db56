package launch

import (
	"cmp"
	"strconv"
	"strings"
)

// launcher is what one says of this process. The rank is "" if that launcher did not start it.
type launcher struct {
	rank, size string
	// host is rank 0's.
	host, job string
	hosts     hostCount
}

type hostCount int

const (
	unknownHosts hostCount = iota
	oneHost
	severalHosts
)

// hostsOf compares the ranks on this host with all of them.
func hostsOf(local, size string) hostCount {
	switch local {
	case "":
		return unknownHosts
	case size:
		return oneHost
	}
	return severalHosts
}

// innermost finds the launcher that started this very process. One may run inside another, and
// leaves the outer one's variables in place.
func innermost(env func(string) string) launcher {
	if rank := env(envRank); rank != "" {
		return launcher{rank: rank}
	}
	outer := cmp.Or(openMPI(env), hydra(env), slurm(env), indexedJob(env))
	if env("RANK") == "" {
		return outer
	}
	// Scripts set RANK for reasons of their own, so beside another launcher it needs more evidence.
	multiplies := number(env("WORLD_SIZE")) > number(outer.size) && env("MASTER_ADDR") != ""
	if outer.size == "" {
		multiplies = env("LOCAL_RANK") != ""
	}
	if outer.rank == "" || env("TORCHELASTIC_RUN_ID") != "" || multiplies {
		return launcher{rank: env("RANK"), job: env("TORCHELASTIC_RUN_ID")}
	}
	return outer
}

func number(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// Inside a Slurm job, both kinds of mpiexec put rank 0 on its first node.

func openMPI(env func(string) string) launcher {
	rank, size := env("OMPI_COMM_WORLD_RANK"), env("OMPI_COMM_WORLD_SIZE")
	if rank == "" {
		return launcher{}
	}
	return launcher{
		rank: rank, size: size, hosts: hostsOf(env("OMPI_COMM_WORLD_LOCAL_SIZE"), size),
		host: firstHost(env("SLURM_JOB_NODELIST")),
		job:  cmp.Or(env("PMIX_NAMESPACE"), env("OMPI_MCA_ess_base_jobid")),
	}
}

// hydra is the mpiexec of MPICH and of Intel MPI.
func hydra(env func(string) string) launcher {
	rank, size, local := env("PMI_RANK"), env("PMI_SIZE"), env("MPI_LOCALNRANKS")
	// With its PMI-2 plugin, srun itself sets the first two.
	bySrun := local == "" && rank == env("SLURM_PROCID") && size == env("SLURM_STEP_NUM_TASKS")
	if rank == "" || bySrun {
		return launcher{}
	}
	return launcher{
		rank: rank, size: size, hosts: hostsOf(local, size),
		host: firstHost(env("SLURM_JOB_NODELIST")), job: env("SLURM_JOB_ID"),
	}
}

// firstSpecialStep is the least of the ids that Slurm gives to a batch script or an interactive shell.
const firstSpecialStep = 0xfffffff0

func slurm(env func(string) string) launcher {
	l := launcher{
		rank: env("SLURM_PROCID"), size: cmp.Or(env("SLURM_STEP_NUM_TASKS"), env("SLURM_NTASKS")),
		host: firstHost(cmp.Or(env("SLURM_STEP_NODELIST"), env("SLURM_JOB_NODELIST"))),
		job:  env("SLURM_JOB_ID") + "." + env("SLURM_STEP_ID"),
	}
	step, _ := strconv.ParseUint(env("SLURM_STEP_ID"), 10, 32)
	inStep := cmp.Or(env("SLURM_STEP_ID"), env("SLURM_STEP_NUM_TASKS"), env("SLURM_STEP_NODELIST")) != ""
	// A batch script is itself given rank 0, although no other task has been started.
	alone := l.rank == "0" && number(env("SLURM_NTASKS")) > 1 && (!inStep || step >= firstSpecialStep)
	if l.rank == "" || alone {
		return launcher{}
	}
	l.hosts = hostsOf(cmp.Or(env("SLURM_STEP_NUM_NODES"), env("SLURM_NNODES")), "1")
	return l
}

func indexedJob(env func(string) string) launcher { return launcher{rank: env("JOB_COMPLETION_INDEX")} }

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
