package main

// Requests are due at a steady rate, whether or not earlier ones are answered. Each is timed from when it was due.

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/upps"
)

const loadUsers, loadItems, loadClients = 100_000, 100_000, 200

func (t *track) load(ctx context.Context) error {
	if t.rate < 1 || t.duration < time.Second {
		return errors.New("--rate must be at least 1, and --time at least 1s")
	}
	s := &session{track: t}
	s.err = t.generate(ctx, synth.Ratings{Users: loadUsers, Items: loadItems, Edges: 5_000_000}, "load.tsv")
	printHeader("Model", "Answers a second", "Failed", "Median, ms", "99th percentile", "Longest", "MiB after each fifth")
	for _, kind := range []string{"--implicit", "--algo als"} {
		s.do(ctx, "train load.tsv -o model --rank 64", kind)
		if s.err == nil {
			s.err = t.serving(ctx, func(address string, pid int) { t.sendLoad(ctx, kind, address, pid) })
		}
	}
	return s.err
}

// serving runs a server on loopback for the length of use.
func (t *track) serving(ctx context.Context, use func(address string, pid int)) error {
	server := exec.CommandContext(ctx, t.cube, "serve", t.path("model"), "--listen", "127.0.0.1:0", "--temp-dir", t.dir)
	notes, err := server.StderrPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		return err
	}
	note, _ := bufio.NewReader(notes).ReadString('\n') // Waiting gives the error.
	if at := strings.Index(note, "http://"); at >= 0 {
		use(strings.TrimSpace(note[at:]), server.Process.Pid)
	}
	return errors.Join(server.Process.Signal(syscall.SIGTERM), server.Wait())
}

func (t *track) sendLoad(ctx context.Context, kind, address string, pid int) {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: loadClients}}
	defer client.CloseIdleConnections()
	waits := make([]time.Duration, int(t.duration.Seconds()*float64(t.rate)))
	start, due := time.Now(), make(chan int, len(waits))
	dueAt := func(k int) time.Time { return start.Add(time.Duration(k) * time.Second / time.Duration(t.rate)) }
	var failed atomic.Int64
	var clients sync.WaitGroup
	for range loadClients {
		clients.Go(func() {
			for k := range due {
				random := upps.NewRandom(1, k)
				if !answered(ctx, client, fmt.Sprintf("%sv1/recommend?top=10&user=%d", address, random.IntN(loadUsers))) {
					failed.Add(1)
				}
				waits[k] = time.Since(dueAt(k))
			}
		})
	}
	var memory []string
	for k := 0; k < len(waits) && ctx.Err() == nil; k++ {
		time.Sleep(time.Until(dueAt(k)))
		due <- k
		if (k+1)%max(len(waits)/5, 1) == 0 {
			memory = append(memory, residentMiB(pid))
		}
	}
	close(due)
	clients.Wait()
	rate := float64(len(waits)) / time.Since(start).Seconds()
	slices.Sort(waits)
	percentile := func(p int) string { return fmt.Sprintf("%.1f", waits[(len(waits)-1)*p/100].Seconds()*1000) }
	printRow(kind, fmt.Sprintf("%.0f", rate), fmt.Sprint(failed.Load()), percentile(50), percentile(99), percentile(100),
		strings.Join(memory, ", "))
}

func answered(ctx context.Context, client *http.Client, url string) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return false
	}
	response, err := client.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return err == nil && strings.Count(string(body), `"score"`) == 10
}

func residentMiB(pid int) string {
	var size, resident int
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid)) // It then does not scan.
	if _, err := fmt.Sscan(string(text), &size, &resident); err != nil {
		return "unknown"
	}
	return fmt.Sprint(resident * os.Getpagesize() >> 20)
}
