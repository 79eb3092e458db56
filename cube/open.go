package cube

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime/debug"
	"time"

	"github.com/cube3d/cube3d/cube/internal/mesh"
	"github.com/cube3d/cube3d/internal/cluster/certs"
	"github.com/cube3d/cube3d/internal/cluster/launch"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
)

// Options configures an engine. The zero value joins the job of whatever
// launcher started this process.
type Options struct {
	// Workers, if set, needs no launcher: Open runs this program again, with the
	// same arguments, until there are so many processes on loopback. The copies'
	// standard streams are not connected. A program can start copies only once, and
	// a second Open that would is refused.
	Workers int
	// Rank, Size and Coordinator, the host:port at which rank 0 listens, override
	// what the launcher says.
	Rank        *int
	Size        int
	Coordinator string
	// Advertise is the host, or host:port, at which the others reach this rank. The default is the address
	// that rank 0 sees it come from. Rank 0 itself is always reached at Coordinator.
	Advertise string
	// Ports, such as "30000-30015", is a range for the ranks but 0 to listen in. The default is any free port.
	Ports string
	// Listener, if set, is where this rank accepts the others. Open takes it over.
	Listener net.Listener

	// TLS is a folder of certificates made by "cube certs". Off loopback it is
	// required, unless Insecure is set.
	TLS      string
	Insecure bool
	// Job and Settings must be the same on all ranks. Job defaults to the launcher's.
	Job, Settings string
	// JoinTimeout is how long to wait for the other ranks; by default 2 minutes.
	// Silence is how long one may then go unheard; by default 15 seconds.
	JoinTimeout, Silence time.Duration

	// Layers is L, which must divide the number of processes. The default is the best
	// of [PlanDataset] for Program, or 1 if there is none.
	Layers int
	// Program returns the steps that will be run, for a layer count. No kernel is called.
	Program func(layers int) upps.Program
	// Choose, if set, picks from the plan for Program instead of its Best. Only rank 0's is called.
	Choose func(cost.Plan) cost.Estimate
	// Machine is the hardware that each process has, for planning. Only rank 0's counts.
	// By default, local Workers share this machine's cores and wait for no network.
	Machine cost.Machine
	// Partition says how the edges are shared. Its Memory defaults to the one below.
	Partition partition.Options
	// Memory bounds each process's resident memory, in bytes. The default is what is available, shared equally
	// among the ranks on a host. If Program would not fit, the processes keep their parts in files.
	// Without a Program only the edges can be foreseen, so for large properties set OutOfCore.
	Memory int64
	// OutOfCore keeps the parts in files even if they would fit.
	OutOfCore bool
	// TempDir holds each process's scratch files. The default is os.TempDir.
	TempDir string
	// Threads is for each process. By default, ranks that may use the same cores share them.
	Threads int
}

const (
	// protocol changes whenever the messages do.
	protocol = "5"
	// maxWorkers keeps a slip of the keyboard from exhausting a machine.
	maxWorkers = 256
)

func version() string {
	if build, ok := debug.ReadBuildInfo(); ok {
		return protocol + " " + build.Main.Version
	}
	return protocol
}

// Open joins the job, and loads this process's share of d. Every process must
// have the same dataset, which must stay open until the engine is closed.
func Open(ctx context.Context, d *dataset.Dataset, opts Options) (*Engine, error) {
	e := newEngine(d)
	return e.start(ctx, opts, e.join(ctx, opts))
}

// start loads an engine whose joining ended with err.
func (e *Engine) start(ctx context.Context, opts Options, err error) (*Engine, error) {
	if err == nil {
		err = e.guard(ctx, func() error { return e.settle(opts) })
	}
	if err == nil {
		err = e.guard(ctx, e.load)
	}
	if err != nil {
		e.abandon(opts)
		return nil, err
	}
	return e, nil
}

func newEngine(d *dataset.Dataset) *Engine {
	e := &Engine{data: d, spare: make([]byte, mesh.ChunkBytes)}
	e.operations = engine.Lending(engine.NewOperations(d, e.run, e.runAsync), e.lend)
	return e
}

// abandon frees an engine that could not be opened.
func (e *Engine) abandon(opts Options) {
	if opts.Listener != nil {
		_ = opts.Listener.Close() // It may be closed already.
	}
	_ = e.Close() // It can only repeat the cause.
}

func (e *Engine) join(ctx context.Context, opts Options) error {
	at, err := opts.checkedPlace()
	if err != nil {
		return err
	}
	var shared *os.File
	if e.data != nil {
		shared = container.FileOf(e.data).Region().File
		if err := opts.placement().Check(e.data.Info(), at.Size); err != nil {
			return err
		}
	}
	if opts.Workers > 1 {
		if err := launch.Claim(); err != nil {
			return err
		}
	}
	config, err := e.meshConfig(opts, at)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if opts.Workers > 0 && at.Rank == 0 {
		at.Coordinator = config.Listener.Addr().String()
		e.local, err = launch.Start(at, shared, cancel)
		if err != nil {
			return errors.Join(err, config.Listener.Close())
		}
	}
	e.mesh, err = mesh.Join(ctx, config)
	return err
}

// identity is what all ranks must be running, apart from the job and the version.
func (e *Engine) identity(opts Options) (id mesh.Identity) {
	id.Settings = fmt.Sprintf("%s layers=%d partitioner=%s %+v",
		opts.Settings, opts.Layers, cmp.Or(opts.Partition.Name, "auto"), opts.Partition.Workload)
	if e.data != nil {
		id.Dataset = container.FileOf(e.data).Fingerprint()
	}
	return id
}

// meshConfig starts to listen.
func (e *Engine) meshConfig(opts Options, at launch.Place) (config mesh.Config, err error) {
	config = mesh.Config{
		Rank: at.Rank, Size: at.Size, Token: at.Token, Coordinator: at.Coordinator,
		Window:      linkWindow(opts.memory(), at.Size),
		JoinTimeout: cmp.Or(opts.JoinTimeout, 2*time.Minute),
		Silence:     cmp.Or(opts.Silence, 15*time.Second),
		Identity:    e.identity(opts),
	}
	config.Job = at.Job
	config.Version = version()
	if opts.TLS != "" {
		config.TLS, err = certs.Load(opts.TLS)
		if err != nil {
			return config, err
		}
	}
	end, err := opts.endpoint(at)
	config.Advertised = end.advertised
	config.Listener = opts.Listener
	if err == nil && config.Listener == nil {
		config.Listener, err = end.listen(at.Rank)
	}
	return config, err
}
