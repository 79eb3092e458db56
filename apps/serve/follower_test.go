package serve_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/serve"
)

func TestNoRequestFailsWhileTheFileIsReplacedOrDamaged(t *testing.T) {
	s := newSite(t, cf.Options{}, serve.Options{})
	other := filepath.Join(t.TempDir(), "other")
	listOf := func(m *cf.Model) []scored { return asItems(sure(m.Recommend("1", 10)).Items) }
	lists := [2][]scored{listOf(s.model), listOf(trainTo(t, other, cf.Options{Implicit: true}))}
	files := [2][]byte{sure(os.ReadFile(s.path)), sure(os.ReadFile(other))}
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	for range 4 {
		clients.Go(func() {
			for ctx.Err() == nil && !t.Failed() {
				if got := s.answer(t, "/v1/recommend?user=1", "").Items; !slices.Equal(got, lists[0]) && !slices.Equal(got, lists[1]) {
					t.Errorf("got %v", got)
				}
			}
		})
	}
	wantServing := func(k int, metric string) {
		t.Helper()
		s.awaitMetric(t, metric)
		if got := s.answer(t, "/v1/recommend?user=1", "").Items; !slices.Equal(got, lists[k]) {
			t.Errorf("at %s: got %v", metric, got)
		}
	}
	renameOver := func(contents []byte) {
		must(os.WriteFile(s.path+".new", contents, 0o600))
		must(os.Rename(s.path+".new", s.path))
	}
	renameOver(files[1])
	wantServing(1, "cube_model_reloads_total 1")
	flipped := slices.Clone(files[0])
	flipped[len(flipped)/2] ^= 1
	renameOver(flipped)
	wantServing(1, "cube_model_reload_failures_total 1")
	renameOver(files[0])
	wantServing(0, "cube_model_reloads_total 2")
	must(os.Truncate(s.path, 100))
	wantServing(0, "cube_model_reload_failures_total 2")
	must(os.WriteFile(s.path, files[1], 0o600))
	wantServing(1, "cube_model_reloads_total 3")
}

func TestAFirstModelThatIsDamagedIsNotServedForLong(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model")
	trainTo(t, path, cf.Options{})
	contents := sure(os.ReadFile(path))
	contents[len(contents)/2] ^= 1
	must(os.WriteFile(path, contents, 0o600))
	server := sure(serve.New(path, serve.Options{}))
	defer server.Close()
	s := &site{Server: httptest.NewServer(server)}
	defer s.Close()
	for range 3000 {
		if status, _ := s.ask("/healthz", ""); status == http.StatusServiceUnavailable {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Error("it stays healthy")
}

// A request whose body is late holds the only place, and then holds up the stop.
func TestARequestUnderWayTakesAPlaceAndFinishes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model")
	trainTo(t, path, cf.Options{})
	server := sure(serve.New(path, serve.Options{MaxRequests: 1}))
	defer server.Close()
	s := &site{Server: httptest.NewServer(server)}
	defer s.Close()
	listener := sure(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error, 1)
	go func() { stopped <- server.Serve(ctx, listener) }()
	slow := sure(new(net.Dialer).DialContext(t.Context(), "tcp", listener.Addr().String()))
	defer func() { _ = slow.Close() }()
	const body = `{"user": "1"}`
	sure(fmt.Fprintf(slow, "POST /v1/recommend HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n", len(body)))
	s.awaitMetric(t, "cube_requests_in_flight 1")
	if status, text := s.ask("/v1/recommend?user=1", ""); status != http.StatusServiceUnavailable {
		t.Errorf("one too many got %d %s", status, text)
	}
	stop()
	select {
	case err := <-stopped:
		t.Fatalf("the server did not wait (%v)", err)
	case <-time.After(100 * time.Millisecond):
	}
	fmt.Fprint(slow, body)
	if got := string(sure(io.ReadAll(slow))); !strings.HasPrefix(got, "HTTP/1.1 200") || <-stopped != nil {
		t.Errorf("got %s", got)
	}
}
