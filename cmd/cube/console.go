package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/cube3d/cube3d/cmd/cube/internal/python"
)

// console is standard error: notes, and a progress bar if it is a terminal.
type console struct {
	out      *os.File
	terminal bool
	quiet    bool
	bar      *progressbar.ProgressBar
	task     string
	// caller, if set, is sent events in place of text.
	caller *python.Caller
}

func newConsole(out *os.File) console {
	return console{out: out, terminal: term.IsTerminal(int(out.Fd())) && os.Getenv("TERM") != "dumb"}
}

// oneLine escapes control characters, which a file's name or text may hold.
func oneLine(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

func (c *console) notef(format string, args ...any) {
	if !c.quiet {
		c.say(oneLine(fmt.Sprintf(format, args...)))
	}
}

// warnf is for what even a quiet run must say.
func (c *console) warnf(format string, args ...any) {
	c.say(warningPrefix + oneLine(fmt.Sprintf(format, args...)))
}

const warningPrefix = "warning: "

func (c *console) say(line string) {
	switch warning, isWarning := strings.CutPrefix(line, warningPrefix); {
	case c.caller == nil:
		c.endBar()
		fmt.Fprintln(c.out, line)
	case isWarning:
		c.caller.Send(python.Event{Warning: warning})
	default:
		c.caller.Send(python.Event{Note: line})
	}
}

// showsBar reports that progress is seen without notes.
func (c *console) showsBar() bool { return c.terminal || c.caller != nil }

// progress shows how far a task is, on a terminal. A total of -1 is unknown.
func (c *console) progress(task, detail string, done, total int64) {
	if c.quiet || !c.showsBar() || total == 0 {
		return
	}
	if c.caller != nil {
		c.caller.Send(python.Event{Progress: &python.Progress{Task: task, Detail: detail, Done: done, Total: total}})
		return
	}
	if c.task != task {
		c.endBar()
		c.task = task
		c.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(c.out), progressbar.OptionSetWidth(24), progressbar.OptionSetDescription(task),
			progressbar.OptionThrottle(80*time.Millisecond), progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionClearOnFinish())
	}
	if detail != "" {
		c.bar.Describe(task + " " + detail)
	}
	// A bar that cannot be drawn is no reason to stop.
	_ = c.bar.Set64(done)
}

func (c *console) endBar() {
	if c.bar != nil {
		_ = c.bar.Clear()
		fmt.Fprint(c.out, "\r\x1b[K") // the terminal may have echoed ^C after the bar
		c.task, c.bar = "", nil
	}
}

// logger turns the libraries' records into notes.
func (c *console) logger() *slog.Logger { return slog.New(noteHandler{slog.DiscardHandler, c}) }

type noteHandler struct {
	slog.Handler
	console *console
}

func (noteHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }

func (h noteHandler) Handle(_ context.Context, r slog.Record) error {
	h.console.notef("%s", withFlags(r.Message))
	return nil
}
