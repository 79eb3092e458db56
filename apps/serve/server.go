// Package serve answers questions about a recommender over HTTP, as JSON, and follows its file as that is replaced.
// openapi.json describes the routes, and docs/serving.md the limits.
package serve

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout/catalog"
)

// Options configures a [Server]. The zero value works.
type Options struct {
	// Labels are the items' titles. They must stay open as long as the server.
	Labels *catalog.Labels
	// Token, if set, must come with each question as "Authorization: Bearer TOKEN".
	Token string
	// AnyHost answers without a Token under any host name. Otherwise only localhost and loopback addresses are
	// answered, so that no web page can reach the server by pointing its own name at one.
	AnyHost bool
	// Timeout bounds the time to answer a question. The default is 5 seconds.
	Timeout time.Duration
	// MaxRequests is how many may be under way at once. The default is 256, or fewer in a small budget.
	MaxRequests int
	// Resources.TempDir holds a private copy of the model.
	Resources cf.Resources
	// Log is told of each new model, and of each that is refused.
	Log *slog.Logger
}

// The limits of one request.
const (
	maxBodyBytes = 1 << 20
	maxTop       = 1000
	maxList      = 10_000
)

const (
	defaultTop      = 10
	defaultTimeout  = 5 * time.Second
	defaultRequests = 256
	// requestBytes is about the most memory that one takes.
	requestBytes = 4 << 20
)

// Server is an [http.Handler] for a model's file.
type Server struct {
	opts    Options
	models  *follower
	batcher *batcher
	metrics *measurements
	routes  *http.ServeMux
	// places has an element for each request under way, and threads one for each that computes.
	places, threads chan struct{}
	stop            context.CancelFunc
	background      sync.WaitGroup
}

// New maps the model at path, in a time that does not grow with it. It then checks the model, and any that later
// takes its place, in the background. Close the server once it has no more requests.
func New(path string, opts Options) (*Server, error) {
	if opts.Timeout < 0 || opts.MaxRequests < 0 {
		return nil, errors.New("the timeout and the number of requests cannot be negative")
	}
	opts.Resources.Memory = budget.Resolve(opts.Resources.Memory)
	opts.Timeout = cmp.Or(opts.Timeout, defaultTimeout)
	opts.MaxRequests = cmp.Or(opts.MaxRequests, int(min(defaultRequests, opts.Resources.Memory/2/requestBytes)))
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	threads := parallel.Threads(opts.Resources.Threads)
	opts.Resources.Threads = 1 // for each request
	s := &Server{opts: opts, places: make(chan struct{}, opts.MaxRequests), threads: make(chan struct{}, threads)}
	s.metrics = newMeasurements(func() int { return len(s.places) })
	var err error
	s.models, err = newFollower(path, opts, s.metrics)
	if err != nil {
		return nil, err
	}
	s.batcher = &batcher{server: s, waiting: make(chan *ticket, opts.MaxRequests)}
	s.routes = s.newRoutes()
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.background.Go(func() { s.models.follow(ctx) })
	for range max(threads/2, 1) { // Fewer and fuller batches leave the other threads to the network.
		s.background.Go(func() { s.batcher.run(ctx) })
	}
	return s, nil
}

// Close frees the model.
func (s *Server) Close() {
	s.stop()
	s.background.Wait()
	s.models.close()
}

// ServeHTTP answers one request.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.routes.ServeHTTP(w, r)
}

// Serve answers on a listener, with limits on slow and idle clients, until ctx ends. It then lets the requests
// under way finish.
func (s *Server) Serve(ctx context.Context, l net.Listener) error {
	const slowClient, idleClient, headerBytes, connectionsEach = 10 * time.Second, time.Minute, 64 << 10, 16
	server := &http.Server{
		Handler: s, ReadTimeout: slowClient, WriteTimeout: 2*slowClient + s.opts.Timeout, IdleTimeout: idleClient,
		MaxHeaderBytes: headerBytes, ErrorLog: slog.NewLogLogger(s.opts.Log.Handler(), slog.LevelDebug),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(netutil.LimitListener(l, connectionsEach*max(s.opts.MaxRequests, 16))) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return server.Shutdown(context.WithoutCancel(ctx))
	}
}

// admit returns a refusal for a request that may not ask.
func (s *Server) admit(r *http.Request) error {
	if s.opts.Token == "" {
		if !s.opts.AnyHost && !isLocal(r.Host) {
			return refuse(http.StatusForbidden, "without a token, this server answers only as localhost; give it a token")
		}
		return nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	given, wanted := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(s.opts.Token))
	if subtle.ConstantTimeCompare(given[:], wanted[:]) != 1 || !strings.EqualFold(scheme, "Bearer") {
		return refuse(http.StatusUnauthorized, `the token is missing or wrong; send the header "Authorization: Bearer TOKEN"`)
	}
	return nil
}

func isLocal(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	address, err := netip.ParseAddr(host)
	return err == nil && address.IsLoopback() || strings.EqualFold(host, "localhost") || host == ""
}

// compute runs work on the present model, once a thread is free.
func (s *Server) compute(ctx context.Context, work func(*cf.Model) error) error {
	select {
	case s.threads <- struct{}{}:
		defer func() { <-s.threads }()
		return s.models.use(work)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
