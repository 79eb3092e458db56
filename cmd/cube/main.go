// Command cube trains recommenders, multiplies sparse matrices and runs graph algorithms.
// Run "cube help" for its commands.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/cmd/cube/internal/python"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/safefile"
)

// Exit codes.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop; a second then kills at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:]))
}

// usageError is a mistake in the command line, as opposed to in the data.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// usage marks err, if there is one, as a usageError.
func usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// app is what all commands share.
type app struct {
	console
	memory      int64
	threads     int
	tempDir     string
	memoryGiven bool
	// cluster is set if the command runs on several processes, and group once they have joined without a dataset.
	cluster *clusterFlags
	group   *cube.Group
	// follower is set on every rank of a job but the first.
	follower bool
	// started is set once cobra has accepted the command line.
	started bool
}

func run(ctx context.Context, args []string) int {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	a := &app{console: newConsole(os.Stderr)}
	a.caller = python.FindCaller(os.Stderr, stop)
	root := a.rootCommand()
	root.SetArgs(args)
	cmd := root
	err := parallel.Guard(func() (err error) {
		cmd, err = root.ExecuteContextC(ctx)
		return err
	})
	a.endBar()
	if err == nil {
		return 0
	}
	code, message := exitFailure, withFlags(err.Error())
	if a.caller != nil {
		a.caller.Send(python.Event{Failure: python.FailureOf(err, message)})
		return code
	}
	if _, wrong := errors.AsType[usageError](err); wrong || !a.started {
		code = exitUsage
		message = fmt.Sprintf("%s (see %q)", strings.Join(strings.Fields(message), " "), cmd.CommandPath()+" --help")
	} else if ctx.Err() != nil {
		code = exitInterrupted
		message = "interrupted; no file was left half-written"
	}
	fmt.Fprintln(os.Stderr, "cube:", oneLine(message))
	return code
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "cube",
		Short: "Machine learning on large graphs",
		Example: `  cube demo
  cube train ratings.csv -o model --implicit
  cube recommend model --user 1`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(hintAtFlag)
	root.PersistentFlags().BoolVarP(&a.quiet, "quiet", "q", false, "print no progress or notes")
	root.PersistentFlags().Func("memory",
		"the most memory to use, an `amount` such as 512MiB (default: 4/5 of what is available)", a.parseMemory)
	root.PersistentFlags().IntVar(&a.threads, "threads", 0,
		"number of threads (default: every core); never changes a result")
	root.PersistentFlags().StringVar(&a.tempDir, "temp-dir", "", "`folder` for scratch files (default: the system's)")
	root.AddCommand(a.demoCommand(), a.importCommand(), a.infoCommand(), a.splitCommand(), a.tuneCommand(),
		a.similarCommand(), a.updateCommand(), a.explainCommand(), a.serveCommand(),
		a.trainCommand(), a.predictCommand(),
		a.recommendCommand(), a.evalCommand(), a.exportCommand(), a.spmmCommand(),
		a.svdCommand(), a.propagateCommand(), a.planCommand(), a.graphCommand(),
		a.partitionCommand(),
		a.genCommand(), a.certsCommand(), a.versionCommand(), a.pythonCommand())
	groupHelp(root)
	return root
}

// action adapts a command's body to cobra.
func (a *app) action(body func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		a.started = true
		if a.threads < 0 {
			return usagef("--threads cannot be %d; use 1 or more", a.threads)
		}
		if err := a.settleMemory(); err != nil {
			return err
		}
		safefile.RemoveStale(cmp.Or(a.tempDir, os.TempDir()))
		return a.leave(body(cmd.Context(), args))
	}
}

func (a *app) resources() cf.Resources {
	return cf.Resources{Memory: a.memory, Threads: a.threads, TempDir: a.tempDir}
}

// arguments accepts exactly the named arguments, or more if the last name ends in "...".
func arguments(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		open := len(names) > 0 && strings.HasSuffix(names[len(names)-1], "...")
		switch {
		case len(args) < len(names):
			return usagef("%s is missing", strings.TrimSuffix(names[len(args)], "..."))
		case len(args) > len(names) && !open:
			return usagef("unexpected argument %q", args[len(names)])
		}
		return nil
	}
}

// positive refuses a count below 1.
func positive[T int | int64](flag string, n T) error {
	if n < 1 {
		return usagef("--%s cannot be %d; use 1 or more", flag, n)
	}
	return nil
}
