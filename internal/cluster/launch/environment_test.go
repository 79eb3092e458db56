package launch

import (
	"fmt"
	"strings"
	"testing"
)

func TestFind(t *testing.T) {
	for vars, want := range map[string]string{
		"SLURM_PROCID=2 SLURM_NTASKS=4 SLURM_STEP_NODELIST=r[1-2]n[08-11,15],x MASTER_PORT=5":       "2/4 r1n08:5",
		"SLURM_PROCID=0 SLURM_NTASKS=4 SLURM_STEP_NODELIST=a,b[1-2] MASTER_PORT=5":                  "0/4 a:5",
		"SLURM_PROCID=1 SLURM_NTASKS=2 SLURM_NNODES=1 SLURM_STEP_NODELIST=a MASTER_PORT=5":          "1/2 127.0.0.1:5",
		"SLURM_PROCID=0 SLURM_NTASKS=1 OMPI_COMM_WORLD_RANK=3 OMPI_COMM_WORLD_SIZE=8 MASTER_ADDR=h": "3/8 h:29400",
		"OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_LOCAL_SIZE=1":                "Options.Coordinator",
		"RANK=1 WORLD_SIZE=2 MASTER_ADDR=::1 MASTER_PORT=7 TORCHELASTIC_USE_AGENT_STORE=True":       "1/2 [::1]:8",
		"JOB_COMPLETION_INDEX=5 WORLD_SIZE=8 MASTER_ADDR=job-0.job":                                 "5/8 job-0.job:29400",

		// A stray RANK, alone or with its fellows.
		"RANK=64 OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_LOCAL_SIZE=2": "1/2 127.0.0.1:29400",
		"RANK=0 WORLD_SIZE=1 MASTER_ADDR=h PMI_RANK=2 PMI_SIZE=3":                            "2/3 h:29400",
		"RANK=0 SLURM_PROCID=3 SLURM_STEP_NUM_TASKS=4 SLURM_STEP_NODELIST=a,b MASTER_PORT=5": "3/4 a:5",
		"RANK=0 JOB_COMPLETION_INDEX=5 WORLD_SIZE=8 MASTER_ADDR=h":                           "5/8 h:29400",

		// One launcher inside another.
		"SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 RANK=5 WORLD_SIZE=8 MASTER_ADDR=h":                                                        "5/8 h:29400",
		"JOB_COMPLETION_INDEX=1 RANK=3 WORLD_SIZE=4 TORCHELASTIC_RUN_ID=x MASTER_ADDR=h MASTER_PORT=5":                                   "3/4 h:5",
		"SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 SLURM_JOB_NODELIST=n[3-4] PMI_RANK=6 PMI_SIZE=8 MPI_LOCALNRANKS=4 MASTER_PORT=5":          "6/8 n3:5",
		"SLURM_PROCID=0 SLURM_NTASKS=8 SLURM_JOB_NODELIST=n[3-4] OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=8 MASTER_PORT=5":            "2/8 n3:5",
		"SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 SLURM_JOB_NODELIST=n[3-6] SLURM_STEP_NODELIST=n[5-6] PMI_RANK=1 PMI_SIZE=2 MASTER_PORT=5": "1/2 n5:5",
		"PMI_RANK=1 PMI_SIZE=2 MPI_LOCALNRANKS=2": "1/2 127.0.0.1:29400",

		// A batch script, or the shell of salloc, without srun.
		"SLURM_PROCID=0 SLURM_NTASKS=4 SLURM_JOB_NODELIST=a":                            "put srun before",
		"SLURM_PROCID=0 SLURM_NTASKS=4 SLURM_STEP_ID=4294967290 SLURM_STEP_NUM_TASKS=1": "put srun before",
		"SLURM_PROCID=0 SLURM_NTASKS=1 SLURM_NNODES=1 MASTER_PORT=5":                    "0/1 127.0.0.1:5",

		"JOB_COMPLETION_INDEX=5": "Options.Size",
		"RANK=2 WORLD_SIZE=2":    "no rank 2 among 2",
		"":                       "no launcher",
	} {
		env := map[string]string{}
		for _, pair := range strings.Fields(vars) {
			name, value, _ := strings.Cut(pair, "=")
			env[name] = value
		}
		p, err := Find(Place{Rank: -1}, func(name string) string { return env[name] })
		if got := fmt.Sprintf("%d/%d %s", p.Rank, p.Size, p.Coordinator); err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %s, %v", vars, got, err)
		}
	}
}
