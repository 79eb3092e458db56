package main

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/cluster/certs"
	"github.com/cube3d/cube3d/internal/cluster/launch"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/partition"
)

type clusterFlags struct {
	cube.Options
	launched bool
	rank     int
	flags    *pflag.FlagSet
}

func (f *clusterFlags) register(flags *pflag.FlagSet) {
	f.registerProcesses(flags)
	registerPartitioner(flags, &f.Partition.Name)
}

// registerProcesses is for a command that has no graph to share.
func (f *clusterFlags) registerProcesses(flags *pflag.FlagSet) {
	f.flags = flags
	f.Partition.Name = "auto"
	flags.IntVar(&f.Workers, "workers", 0, "run as this many local processes")
	flags.BoolVar(&f.launched, "cluster", false,
		"this process is one rank, started by srun, mpirun, mpiexec, torchrun or an Indexed Job")
	flags.IntVar(&f.rank, "cluster-rank", 0, "this process's rank, from 0 (default: the launcher's)")
	flags.IntVar(&f.Size, "cluster-size", 0, "number of ranks (default: the launcher's)")
	flags.StringVar(&f.Coordinator, "coordinator", "", "`host:port` at which rank 0 listens (default: the launcher's)")
	flags.StringVar(&f.Advertise, "advertise", "",
		"`host[:port]` at which the others reach this rank (default: as rank 0 sees it)")
	flags.StringVar(&f.Ports, "ports", "", "`range` in which the ranks but 0 listen, such as 30000-30015 (default: any)")
	flags.StringVar(&f.Job, "job", "", "`name` that all ranks of this job share (default: the launcher's)")
	flags.StringVar(&f.TLS, "tls", "", "`folder` made by \"cube certs\"; needed off loopback")
	flags.BoolVar(&f.Insecure, "insecure", false, "send plain traffic off loopback, and accept any peer")
	flags.DurationVar(&f.JoinTimeout, "join-timeout", 2*time.Minute, "how long to wait for the other ranks")
}

func (f *clusterFlags) wanted() bool { return f.launched || f.Workers > 0 }

// checkCluster refuses, before any input is read, what could not work. Every rank
// but 0 becomes a follower, which writes no files and prints only errors.
func (a *app) checkCluster(f *clusterFlags, layers int) error {
	if f.flags.Changed("cluster-rank") {
		f.Rank = &f.rank
	}
	switch {
	case checkPartitioner(f.Partition.Name) != nil:
		return checkPartitioner(f.Partition.Name)
	case f.flags.Changed("workers") && f.Workers < 1:
		return positive("workers", f.Workers)
	case f.launched && f.Workers > 0:
		return usagef("--workers starts its own processes; leave it out, or leave out --cluster")
	case !f.launched && (f.Rank != nil || f.Size != 0 || f.Coordinator != ""):
		return usagef("--cluster-rank, --cluster-size and --coordinator need --cluster")
	case !f.launched && (f.Advertise != "" || f.Ports != ""):
		return usagef("--advertise and --ports need --cluster")
	case !f.wanted():
		return nil
	}
	a.cluster = f
	f.Layers = layers
	f.Threads = a.threads
	rank, err := f.Check()
	a.follower = rank != 0
	a.quiet = a.quiet || a.follower
	return usage(err)
}

func partitionerNames() string { return strings.Join(partition.Names(), ", ") }

func registerPartitioner(flags *pflag.FlagSet, name *string) {
	flags.StringVar(name, "partitioner", "auto", "how processes share the edges: "+partitionerNames())
}

func checkPartitioner(name string) error {
	if !slices.Contains(partition.Names(), name) {
		return usagef("unknown partitioner %q; use one of %s", name, partitionerNames())
	}
	return nil
}

// sharedInput is, for a local worker, the dataset that its parent has open.
func sharedInput() string {
	if _, err := os.Stat(launch.InheritedDataset()); err != nil {
		return ""
	}
	return launch.InheritedDataset()
}

func (a *app) clusterOptions(f *engineFlags, w work, m cost.Machine) cube.Options {
	opts := f.cluster.Options
	opts.Program = w.program
	opts.Settings = w.settings
	opts.Machine = m
	if a.memoryGiven {
		opts.Memory = a.memory - w.spare
	}
	opts.TempDir = a.tempDir
	return opts
}

func (a *app) openCluster(ctx context.Context, f *engineFlags, w work) (*session, error) {
	// Only rank 0 chooses. With no network to wait for, all times scale alike.
	measure := !a.follower && f.layers == 0 && !f.machine.local(f.cluster.Workers)
	opts := a.clusterOptions(f, w, a.machine(ctx, f, measure))
	opts.Choose = w.choose
	if !a.follower {
		if err := w.disk.Check(); err != nil {
			return nil, err
		}
	}
	open := cube.Open
	if a.group != nil {
		open = a.group.Open
	}
	a.progress("joining", "", 0, -1)
	e, err := open(ctx, w.data, opts)
	if err != nil {
		return nil, w.explain(err)
	}
	partitioner, why := e.Partitioner()
	s := &session{engine: e, report: report{Engine: "cube", Workers: e.Size(), Partitioner: partitioner}}
	if !a.memoryGiven {
		s.report.MemoryBytes = e.Memory()
	}
	s.end = func(err error) error {
		e.Abort(err)
		return cmp.Or(err, e.Close())
	}
	s.estimate, err = e.Estimate(w.program(e.Layers()))
	if err != nil {
		return nil, s.end(err)
	}
	if why != "" && !w.data.Info().Bipartite {
		a.notef("the partitioner is %s: %s", s.report.Partitioner, why)
	}
	where := ""
	if e.OutOfCore() {
		where = "; out of core within " + budget.Format(e.Memory()+w.spare) + " each"
	}
	a.notef("%s; %d processes, layers %d, %s with replication %.2f%s%s",
		w.name(e.Layers()), e.Size(), e.Layers(), s.report.Partitioner, e.Replication(), where,
		w.rate("; sending", s.estimate.First.Sent))
	return s, nil
}

func (a *app) certsCommand() *cobra.Command {
	var dir string
	var days int
	cmd := &cobra.Command{
		Use:   "certs -o DIR",
		Short: "Make the certificates with which a cluster's processes know each other",
		Long: `Make the certificates with which a cluster's processes know each other.

Give every rank a copy of the folder, with --tls. Whoever has it can join your jobs.`,
		Example: "  cube certs -o ~/.cube-tls",
		Args:    arguments(),
		RunE: a.action(func(context.Context, []string) error {
			if dir == "" || days < 1 || days > 36500 {
				return usagef("name a folder with -o, and give --days from 1 to 36500")
			}
			err := certs.Create(dir, time.Duration(days)*24*time.Hour)
			if err == nil {
				a.notef("wrote %s", dir)
			}
			return err
		}),
	}
	cmd.Flags().StringVarP(&dir, "output", "o", "", "`folder` to write to")
	cmd.Flags().IntVar(&days, "days", 365, "how long the certificates last")
	return cmd
}
