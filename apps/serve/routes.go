package serve

import (
	"bytes"
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
)

var (
	//go:embed openapi.json
	description []byte
	//go:embed page.html
	page []byte
)

// refusal is an error that the client is told.
type refusal struct {
	status  int
	Message string `json:"error"`
}

func (r refusal) Error() string { return r.Message }

func refuse(status int, format string, args ...any) error {
	return refusal{status, fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return refuse(http.StatusBadRequest, format, args...)
}

func (s *Server) newRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	route(s, mux, "/v1/recommend", s.recommend, "user", "item", "top", "keep_seen", "history", "allow", "deny")
	route(s, mux, "/v1/similar", s.similar, "user", "item", "top", "min_users", "allow", "deny")
	route(s, mux, "/v1/predict", s.predict, "user", "item", "pairs")
	route(s, mux, "/v1/explain", s.explain, "user", "item", "top")
	route(s, mux, "/v1/history", s.history, "user", "top")
	route(s, mux, "/v1/search", s.search, "q", "top")
	route(s, mux, "/v1/model", s.describe)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, health{"ok"}, s.models.use(func(*cf.Model) error { return nil }))
	})
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		if err := s.admit(r); err != nil {
			reply(w, health{}, err)
			return
		}
		s.metrics.write(w)
	})
	mux.Handle("GET /openapi.json", fixed("application/json", description))
	mux.Handle("GET /{$}", fixed("text/html; charset=utf-8", page))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, health{}, refuse(http.StatusNotFound, "there is no such route; /openapi.json lists them"))
	})
	return mux
}

type health struct {
	Status string `json:"status"`
}

// fixed lets a page run only its own script and style.
func fixed(contentType string, contents []byte) http.Handler {
	policy := fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; connect-src 'self'; img-src data:; "+
		"frame-ancestors 'none'", digestOf(page, "script"), digestOf(page, "style"))
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Content-Security-Policy", policy)
		_, _ = w.Write(contents) // There is nobody to tell.
	})
}

func digestOf(html []byte, element string) string {
	_, rest, _ := bytes.Cut(html, []byte("<"+element+">"))
	text, _, _ := bytes.Cut(rest, []byte("</"+element+">"))
	sum := sha256.Sum256(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// route takes a question with some of these fields, by GET or by POST.
func route[Answer any](
	s *Server, mux *http.ServeMux, path string, answer func(context.Context, *question) (Answer, error), fields ...string,
) {
	tooLong := refuse(http.StatusServiceUnavailable,
		"there was no answer within %v; ask for less, or try again", s.opts.Timeout)
	ask := func(w http.ResponseWriter, r *http.Request) (none Answer, _ error) {
		if err := s.admit(r); err != nil {
			return none, err
		}
		select {
		case s.places <- struct{}{}:
			defer func() { <-s.places }()
		default:
			return none, refuse(http.StatusServiceUnavailable, "%d requests are under way; try again soon", cap(s.places))
		}
		q, err := readQuestion(w, r, fields)
		if err != nil {
			return none, err
		}
		ctx, cancel := context.WithTimeoutCause(r.Context(), s.opts.Timeout, tooLong)
		defer cancel()
		return answer(ctx, q)
	}
	mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		result, err := ask(w, r)
		status := reply(w, result, err)
		if status == http.StatusInternalServerError {
			s.opts.Log.ErrorContext(r.Context(), fmt.Sprintf("%s failed: %v", path, err))
		}
		s.metrics.observe(path, status, time.Since(start))
	})
}

// reply writes the answer, or else the error, and returns the status.
func reply[Answer any](w http.ResponseWriter, answer Answer, err error) int {
	var body []byte
	if err == nil {
		body, err = json.Marshal(answer)
	}
	status := http.StatusOK
	if err != nil {
		refused := asRefusal(err)
		status = refused.status
		body, _ = json.Marshal(refused) // It is one string.
	}
	header := w.Header()
	header.Set("Content-Type", "application/json")
	switch status {
	case http.StatusServiceUnavailable:
		header.Set("Retry-After", "1")
	case http.StatusUnauthorized:
		header.Set("WWW-Authenticate", "Bearer")
	case http.StatusMethodNotAllowed:
		header.Set("Allow", "GET, HEAD, POST")
	}
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // There is nobody to tell.
	return status
}

func asRefusal(err error) refusal {
	if refused, ok := errors.AsType[refusal](err); ok {
		return refused
	}
	if unknown, ok := errors.AsType[cf.UnknownError](err); ok {
		return refusal{http.StatusNotFound, unknown.Error()}
	}
	if errors.Is(err, context.Canceled) {
		return refusal{http.StatusRequestTimeout, "the request was given up"}
	}
	return refusal{http.StatusInternalServerError, "the server failed; its log says why"}
}
