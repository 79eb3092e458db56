package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/serve"
	"github.com/cube3d/cube3d/internal/store/container"
)

type serveFlags struct {
	serve.Options
	listen, tokenFile, certificate, key string
	labels                              labelFlag
}

func (a *app) serveCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve MODEL",
		Short: "Answer recommend, similar, predict and explain over HTTP",
		Long: `Answer recommend, similar, predict and explain over HTTP, as JSON.

/ is a page to look at the model with, and /openapi.json describes the routes. When
the file is replaced, the server checks the new model and switches to it.`,
		Example: `  cube serve model --labels movies.csv
  curl 'localhost:8080/v1/recommend?user=1&top=5'
  cube serve model --listen :8443 --token-file token --tls-cert cert.pem --tls-key key.pem`,
		Args: arguments("MODEL"),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.serve(ctx, &f, args[0]) }),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8080", "`address` to listen on")
	f.labels.register(flags)
	flags.StringVar(&f.tokenFile, "token-file", "", "`file` with a secret that requests must send as a bearer token")
	flags.BoolVar(&f.AnyHost, "insecure", false, "answer anyone who can reach the address, with no token")
	flags.StringVar(&f.certificate, "tls-cert", "", "PEM `file` of a certificate, for HTTPS")
	flags.StringVar(&f.key, "tls-key", "", "PEM `file` of its key")
	flags.DurationVar(&f.Timeout, "timeout", 5*time.Second, "the most time to answer a request")
	flags.IntVar(&f.MaxRequests, "max-requests", 0, "the most requests under way at once (default 256)")
	return cmd
}

// address refuses one that others could reach unguarded.
func (f *serveFlags) address() (*net.TCPAddr, error) {
	address, err := net.ResolveTCPAddr("tcp", f.listen)
	switch {
	case err != nil:
		return nil, usagef("--listen cannot be %q; give a host and a port, such as 127.0.0.1:8080", f.listen)
	case !address.IP.IsLoopback() && f.tokenFile == "" && !f.AnyHost:
		return nil, usagef("%s is not loopback, so others could read every user's history; "+
			"pass --token-file FILE, or --insecure on a network that you trust", f.listen)
	case (f.certificate == "") != (f.key == ""):
		return nil, usagef("give both --tls-cert and --tls-key")
	case f.Timeout <= 0:
		return nil, usagef("--timeout cannot be %v; give one such as 5s", f.Timeout)
	case f.MaxRequests < 0:
		return nil, positive("max-requests", f.MaxRequests)
	}
	return address, nil
}

func readToken(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return "", container.OpenError(path, err)
	}
	token := strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff"))
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s does not hold one word of ASCII; write a secret to it, as with: openssl rand -hex 32", path)
	}
	return token, nil
}

func (a *app) serve(ctx context.Context, f *serveFlags, model string) error {
	address, err := f.address()
	if err != nil {
		return err
	}
	f.Token, err = readToken(f.tokenFile)
	if err != nil {
		return err
	}
	f.Labels, err = a.loadLabels(ctx, f.labels, cf.Items)
	if err != nil {
		return err
	}
	defer f.Labels.Close()
	f.Resources = a.resources()
	f.Log = slog.New(warningHandler{noteHandler{slog.DiscardHandler, &a.console}})
	server, err := serve.New(model, f.Options)
	if err != nil {
		return err
	}
	defer server.Close()
	listener, scheme, err := f.open(address)
	if err != nil {
		return err
	}
	if f.Token != "" && f.certificate == "" && !address.IP.IsLoopback() {
		a.warnf("the token crosses the network as plain text; pass --tls-cert and --tls-key, or use a proxy that has TLS")
	}
	a.notef("serving %s at %s://%s/", model, scheme, listener.Addr())
	return server.Serve(ctx, listener)
}

func (f *serveFlags) open(address *net.TCPAddr) (_ net.Listener, scheme string, _ error) {
	var config *tls.Config
	if f.certificate != "" {
		pair, err := tls.LoadX509KeyPair(f.certificate, f.key)
		if err != nil {
			return nil, "", fmt.Errorf("%w; give --tls-cert and --tls-key as PEM files that belong together", err)
		}
		config = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	}
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return nil, "", fmt.Errorf("%w; choose another address with --listen", err)
	}
	if config != nil {
		return tls.NewListener(listener, config), "https", nil
	}
	return listener, "http", nil
}

// warningHandler lets a server's troubles through --quiet.
type warningHandler struct{ noteHandler }

func (h warningHandler) Handle(ctx context.Context, r slog.Record) error {
	if r.Level < slog.LevelWarn {
		return h.noteHandler.Handle(ctx, r)
	}
	h.console.warnf("%s", withFlags(strings.TrimPrefix(r.Message, "warning: ")))
	return nil
}
