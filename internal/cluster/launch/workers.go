package launch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// IsWorker reports whether this process was started by Start.
func IsWorker() bool { return os.Getenv(envWorker) != "" }

// used is set once this process has started workers, or has joined as one.
var used atomic.Bool

// Claim refuses a second job of local workers. Its workers would run the program from the
// start, and so would take part in the second job with the data and settings of the first.
func Claim() error {
	if used.Swap(true) {
		return errors.New("this program has already opened an engine with Workers, which it can do only once; " +
			"keep that engine open and use it again, or run the program once for each job")
	}
	return nil
}

// InheritedDataset is the path at which a worker finds its parent's dataset, or "".
func InheritedDataset() string { return os.Getenv(envDataset) }

// FollowParent makes a worker exit when its parent has gone, whatever it is doing.
func FollowParent() {
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // The parent holds the other end, and writes nothing.
		os.Exit(1)
	}()
}

// Workers are copies of this process, as ranks 1 and up.
type Workers struct {
	kill    context.CancelFunc
	running sync.WaitGroup
}

// Start runs this program again, with the same arguments, once for each further
// rank. dataset, if set, is passed on. died is told of each that exits badly.
func Start(p Place, dataset *os.File, died func(error)) (*Workers, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	ctx, kill := context.WithCancel(context.Background())
	w := &Workers{kill: kill}
	for rank := 1; rank < p.Size; rank++ {
		cmd := exec.CommandContext(ctx, program, os.Args[1:]...)
		cmd.Env = append(os.Environ(), envWorker+"=1", fmt.Sprint(envRank, "=", rank), fmt.Sprint(envSize, "=", p.Size),
			envCoordinator+"="+p.Coordinator, envToken+"="+p.Token)
		if dataset != nil && runtime.GOOS != "windows" {
			cmd.ExtraFiles = []*os.File{dataset}
			cmd.Env = append(cmd.Env, envDataset+"=/dev/fd/3")
		}
		started := make(chan error)
		w.running.Go(func() { supervise(cmd, rank, started, died) })
		if err := <-started; err != nil {
			w.Stop(0)
			return nil, fmt.Errorf("cannot start rank %d: %w; ask for fewer workers", rank, err)
		}
	}
	return w, nil
}

func supervise(cmd *exec.Cmd, rank int, started chan<- error, died func(error)) {
	// Linux ties a child to the thread that started it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var said firstLine
	cmd.Stderr = &said
	cmd.SysProcAttr = dieWithParent()
	_, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	started <- err
	if err != nil {
		return
	}
	if err := cmd.Wait(); err != nil {
		line, _, _ := strings.Cut(string(said), "\n")
		died(fmt.Errorf("rank %d ended with %w %s", rank, err, line))
	}
}

// firstLine keeps the start of what a worker says.
type firstLine []byte

func (f *firstLine) Write(p []byte) (int, error) {
	*f = append(*f, p[:min(len(p), 1024-len(*f))]...)
	return len(p), nil
}

// Stop gives the workers some time to finish, kills the rest, and waits for all.
func (w *Workers) Stop(grace time.Duration) {
	defer time.AfterFunc(grace, w.kill).Stop()
	w.running.Wait()
	w.kill()
}
