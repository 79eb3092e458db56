//go:build linux

package main

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// process is a running cube command.
type process struct {
	*exec.Cmd
	mu   sync.Mutex
	said bytes.Buffer
	done chan struct{}
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.said.Write(b)
}

func (p *process) text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.said.String()
}

// folder is a working folder that holds a dataset.
type folder struct {
	*testing.T
	dir, address string
}

var lastPort atomic.Int32

// freeAddress stays below the ports that the system hands out, so that nothing
// takes it before rank 0 does.
func freeAddress(t *testing.T) string {
	for range 100 {
		address := fmt.Sprint("127.0.0.1:", 15000+os.Getpid()%400*10+int(lastPort.Add(1)))
		if l, err := net.Listen("tcp", address); err == nil && l.Close() == nil {
			return address
		}
	}
	t.Fatal("no port is free")
	return ""
}

func newFolder(t *testing.T) folder {
	t.Parallel()
	f := folder{t, t.TempDir(), freeAddress(t)}
	f.finish(f.start("gen ratings --users 600 --items 300 --edges 20000 -o data"), 0, "")
	return f
}

func (f folder) start(line string, env ...string) *process {
	p := &process{Cmd: exec.CommandContext(f.Context(), "cube", strings.Fields(line)...), done: make(chan struct{})}
	p.Dir, p.Stderr, p.Env = f.dir, p, append(os.Environ(), env...)
	if err := p.Start(); err != nil {
		f.Fatal(err)
	}
	go func() {
		_ = p.Wait()
		close(p.done)
	}()
	f.Cleanup(func() { <-p.done })
	return p
}

// rank starts one process as torchrun would.
func (f folder) rank(rank, size int, line string) *process {
	host, port, _ := net.SplitHostPort(f.address)
	return f.start(line+" --cluster", fmt.Sprint("RANK=", rank), fmt.Sprint("WORLD_SIZE=", size), "MASTER_ADDR="+host, "MASTER_PORT="+port)
}

// patience only keeps a broken build from hanging the tests.
const patience = 2 * time.Minute

func (f folder) until(what string, holds func() bool) {
	f.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatal("gave up waiting for", what)
		}
	}
}

func (f folder) finish(p *process, code int, pattern string) {
	f.Helper()
	select {
	case <-p.done:
	case <-time.After(patience):
		f.Fatalf("%v did not end", p.Args)
	}
	if text := p.text(); p.ProcessState.ExitCode() != code || !regexp.MustCompile(pattern).MatchString(text) {
		f.Fatalf("%v ended with %v, saying %q", p.Args, p.ProcessState, text[max(len(text)-600, 0):])
	}
}

func (f folder) wantSame(a, b string) {
	f.Helper()
	x, _ := os.ReadFile(filepath.Join(f.dir, a))
	if y, err := os.ReadFile(filepath.Join(f.dir, b)); err != nil || !bytes.Equal(x, y) {
		f.Fatalf("%s and %s differ (%v)", a, b, err)
	}
}

const endless = "train data -o model --rank 8 --iters 100000000"

func (f folder) running(p *process) {
	f.Helper()
	f.until("training", func() bool { return strings.Contains(p.text(), "iteration 3/") })
}

func TestAKilledRankIsNamedAndTheJobResumes(t *testing.T) {
	f := newFolder(t)
	const train = "train data --rank 8 --iters 300"
	var ranks []*process
	for rank := range 3 {
		ranks = append(ranks, f.rank(rank, 3, endless+" --checkpoint saved --resume"))
	}
	f.running(ranks[0])
	_ = ranks[1].Process.Kill()
	f.finish(ranks[0], 1, `cube: .*rank 1 .* died`)
	f.finish(ranks[2], 1, `\Acube: .*rank 1 .* died.*\n\z`)
	f.finish(f.start(train+" -o resumed --workers 3 --checkpoint saved --checkpoint-every 100 --resume"), 0, "resumed after iteration")
	f.finish(f.start(train+" -o straight --workers 3"), 0, "iteration 1/")
	f.wantSame("resumed", "straight")
}

func TestAStoppedRankIsNamedButAPausedOneIsNot(t *testing.T) {
	f := newFolder(t)
	var ranks []*process
	for rank := range 3 {
		ranks = append(ranks, f.rank(rank, 3, endless))
	}
	f.running(ranks[0])
	_ = ranks[1].Process.Signal(syscall.SIGSTOP)
	time.Sleep(3 * time.Second)
	_ = ranks[1].Process.Signal(syscall.SIGCONT)
	before := strings.Count(ranks[0].text(), "\n")
	f.until("more iterations", func() bool { return strings.Count(ranks[0].text(), "\n") > before+3 })
	_ = ranks[2].Process.Signal(syscall.SIGSTOP)
	f.finish(ranks[0], 1, `rank 2 .* silent for 15s`)
	f.finish(ranks[1], 1, `rank 2 .* silent for 15s`)
}

func children(p *process) (pids []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", p.Process.Pid))
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		for _, word := range strings.Fields(string(text)) {
			pid, _ := strconv.Atoi(word)
			pids = append(pids, pid)
		}
	}
	return pids
}

func TestLocalWorkersLeaveNoOrphans(t *testing.T) {
	f := newFolder(t)
	for _, victim := range []string{"worker", "parent", "interrupt"} {
		p := f.start(endless + " --workers 3")
		f.running(p)
		pids := children(p)
		if len(pids) != 2 {
			t.Skipf("this system lists the workers as %v", pids)
		}
		env, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pids[0]))
		line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pids[0]))
		if token := regexp.MustCompile(`CUBE3D_TOKEN=(\w{20,})`).FindSubmatch(env); token == nil || bytes.Contains(line, token[1]) {
			t.Fatalf("the token is missing, or is on the command line %q", line)
		}
		switch victim {
		case "worker":
			_ = syscall.Kill(pids[0], syscall.SIGKILL)
			f.finish(p, 1, `cube: .*rank [12] .* died`)
		case "parent":
			_ = syscall.Kill(pids[0], syscall.SIGSTOP)
			_ = p.Process.Kill()
		default:
			_ = p.Process.Signal(os.Interrupt)
			f.finish(p, exitInterrupted, "interrupted")
		}
		for _, pid := range pids {
			f.until("a worker to end", func() bool {
				stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
				return err != nil || bytes.Contains(stat, []byte(") Z "))
			})
		}
	}
}

func TestStrangersAreTurnedAwayAndALateRankIsAwaited(t *testing.T) {
	f := newFolder(t)
	f.finish(f.start("certs -o ours"), 0, "")
	f.finish(f.start("certs -o theirs"), 0, "")
	const train = "train data -o model --rank 8 --iters 2 --job ours --tls ours"
	first := f.rank(0, 3, train)
	f.finish(f.rank(1, 3, train+" --tls theirs"), 1, "do not accept each other's certificates")
	f.finish(f.rank(1, 3, train+" --job other"), 1, `turned this process away: its job is "other"`)
	second := f.rank(1, 3, train)
	time.Sleep(2 * time.Second)
	for _, p := range []*process{f.rank(2, 3, train), second, first} {
		f.finish(p, 0, "")
	}
}

func TestRanksThatDisagreeOrNeverCome(t *testing.T) {
	f := newFolder(t)
	f.finish(f.start("gen ratings --edges 20000 -o other"), 0, "")
	f.finish(f.start("import data -o data.cube"), 0, "")
	f.finish(f.start("import other -o other.cube"), 0, "")
	const otherRank = `its setting is "Rank:9", and rank 0's is "Rank:64"`
	for _, c := range []struct{ first, second, want string }{
		{"data.cube", "other.cube", `its dataset is "\w+"`},
		{"data.cube", "data.cube --rank 9", otherRank},
		{"data", "other", "rank 1 does not find the same input"},
		{"data", "data --rank 9", otherRank},
		{"data", "data --columns 2,1,3", `its setting is "columns=`},
	} {
		first := f.rank(0, 2, "train -o model "+c.first)
		f.finish(f.rank(1, 2, "train -o model "+c.second), 1, c.want)
		f.finish(first, 1, c.want)
	}
	second := f.rank(1, 3, "train data -o model --join-timeout 60s")
	f.finish(f.rank(0, 3, "train data -o model --join-timeout 6s"), 1, "rank 2 did not join")
	f.finish(second, 1, "rank 2 did not join")
}

// Each worker's share of X is 40 MB, ten times what gRPC allows a message by default.
func TestAnExchangeFarAboveTheMessageLimit(t *testing.T) {
	f := newFolder(t)
	f.finish(f.start("gen dense --rows 300 --cols 70000 -o x.npy"), 0, "")
	f.finish(f.start("spmm data x.npy -o one.npy --layers 2 --workers 2"), 0, "sending 0 bytes")
	f.finish(f.start("spmm data x.npy -o two.npy --layers 1 --workers 2"), 0, `sending (7|8)\d MiB`)
	f.wantSame("one.npy", "two.npy")
}

func TestSeveralProcessesRecommendWhatOneDoes(t *testing.T) {
	f := newFolder(t)
	f.finish(f.start("train data -o model --rank 8 --iters 2"), 0, "")
	f.finish(f.start("gen ratings --users 701 --items 350 --edges 3000 --seed 1 -o history"), 0, "")
	if err := os.WriteFile(filepath.Join(f.dir, "deny"), []byte("1\n2\n3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, flags := range []string{"--top 100 --deny deny", "--user nobody --user 7 --basis", "--history history --basis"} {
		recommend := "recommend model " + flags
		f.finish(f.start(recommend+" -o one.tsv"), 0, "")
		f.finish(f.start(recommend+" -o three.tsv --workers 3 --memory 42MiB"), 0, "")
		f.wantSame("one.tsv", "three.tsv")
		second := f.rank(1, 2, recommend+" -o two.tsv")
		f.finish(f.rank(0, 2, recommend+" -o two.tsv"), 0, "")
		f.finish(second, 0, "^$")
		f.wantSame("one.tsv", "two.tsv")
	}
	first := f.rank(0, 2, "recommend model -o other.tsv")
	f.finish(f.rank(1, 2, "recommend model --top 3"), 1, `its setting is "top=3"`)
	f.finish(first, 1, "turned away")
	f.finish(f.start("recommend model --workers 2 --deny -"), 2, "cannot be a pipe")
}
