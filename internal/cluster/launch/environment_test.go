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
