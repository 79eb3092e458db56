// Package python is the engine's half of the Python package, which runs the command as a child process. Both halves
// ship in one wheel, so nothing here is promised to other programs.
package python

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"regexp"
	"sync"
	"syscall"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/budget"
)

// callerVariable is set by the Python package: to "job" for a command, and to "questions" for [Answer].
const callerVariable = "CUBE3D_PYTHON"

// Event is one line of JSON on standard error. It has one of its fields.
type Event struct {
	Note      string        `json:"note,omitempty"`
	Warning   string        `json:"warning,omitempty"`
	Progress  *Progress     `json:"progress,omitempty"`
	Iteration *cf.Iteration `json:"iteration,omitempty"`
	Failure   *Failure      `json:"failure,omitempty"`
}

// Progress is how far a task is. A Total of -1 is unknown.
type Progress struct {
	Task   string `json:"task"`
	Detail string `json:"detail"`
	Done   int64  `json:"done"`
	Total  int64  `json:"total"`
}

// Failure has the name of the exception to raise.
type Failure struct {
	Exception string `json:"exception"`
	Message   string `json:"message"`
}

// lostRank matches what a cluster says of a process that has died or never came.
var lostRank = regexp.MustCompile(
	`rank \d+ ended with|did not join|was cut off|left before the job|connection to .* broke`)

// FailureOf goes with the error's message for the user.
func FailureOf(err error, message string) *Failure {
	_, tooSmall := errors.AsType[budget.TooSmall](err)
	_, unknown := errors.AsType[cf.UnknownError](err)
	_, system := errors.AsType[syscall.Errno](err)
	f := &Failure{Exception: "ValueError", Message: message}
	switch {
	case tooSmall:
		f.Exception = "MemoryError"
	case unknown:
		f.Exception = "KeyError"
	case errors.Is(err, fs.ErrNotExist):
		f.Exception = "FileNotFoundError"
	case system:
		f.Exception = "OSError"
	case errors.Is(err, context.Canceled) || lostRank.MatchString(message):
		f.Exception = "RuntimeError"
	}
	return f
}

// Caller is the Python process that started this one.
type Caller struct {
	lock sync.Mutex
	out  *json.Encoder
	// shown is when the task's progress was last sent.
	task  string
	shown time.Time
}

// FindCaller returns nil unless Python started this process. A job's caller calls stop by writing to standard input,
// or by ending.
func FindCaller(events io.Writer, stop func()) *Caller {
	role := os.Getenv(callerVariable)
	if role == "" {
		return nil
	}
	_ = os.Unsetenv(callerVariable) // Local workers answer to this process. The name is valid.
	if role == "job" {
		go func() {
			_, _ = os.Stdin.Read(make([]byte, 1))
			stop()
		}()
	}
	return &Caller{out: json.NewEncoder(events)}
}

// Send leaves out progress that comes too fast to be seen.
func (c *Caller) Send(e Event) {
	const interval = 50 * time.Millisecond
	c.lock.Lock()
	defer c.lock.Unlock()
	if p := e.Progress; p != nil {
		if p.Task == c.task && p.Done != p.Total && time.Since(c.shown) < interval {
			return
		}
		c.task, c.shown = p.Task, time.Now()
	}
	_ = c.out.Encode(e) // A caller that has gone has closed standard input too.
}
