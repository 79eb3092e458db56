package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
)

// updatedKinds are the flags of each kind of model. The first four are of ratings.
var updatedKinds = []string{
	"--algo als", "--algo sgd", "--algo gd", "--algo bayes", "--implicit", "--algo spectral", "--algo blend",
}

// A row's draw from 0 to 1 says where it belongs: to the test, to the new rows, or to the old.
const (
	testDraws   = 0.2
	newDraws    = 0.2 * (1 - testDraws)
	fewDraws    = 0.01 * (1 - testDraws)
	updateSteps = 10
)

func (t *track) updates(ctx context.Context) error {
	printHeader("Data", "Model", "Metric", "On 80%", "On all", "Gap closed at once", "In ten steps")
	if err := t.onEachFile(ctx, func() error { return t.eachKind(ctx, t.gapClosed) }); err != nil {
		return err
	}
	fmt.Println()
	printHeader("Data", "Model", "Training, s", "Update with 1%, s", "Share")
	timeAll := func() error { return t.eachKind(ctx, t.updateTime) }
	if err := t.onEachFile(ctx, timeAll); err != nil {
		return err
	}
	return t.onEachShape(ctx, timeAll)
}

func (t *track) eachKind(ctx context.Context, run func(ctx context.Context, kind string) error) error {
	for _, kind := range updatedKinds {
		if err := run(ctx, kind); err != nil {
			return err
		}
	}
	return nil
}

// session runs commands until one fails, and keeps that error.
type session struct {
	*track
	err error
}

// drawn returns a file of the rows whose draws lie in a range.
func (s *session) drawn(low, high float64) (file string) {
	if s.err == nil {
		suffix := fmt.Sprintf("-%.4f-%.4f.tsv", low, high)
		inRange := func(draw float64) bool { return draw >= low && draw < high }
		file, s.err = s.text(suffix, "user\titem\trating\n", "\t", inRange)
	}
	return file
}

// do returns the command's seconds.
func (s *session) do(ctx context.Context, words ...string) float64 {
	var o outcome
	if s.err == nil {
		o, s.err = s.command(ctx, 0, strings.Join(words, " "))
	}
	return o.seconds
}

// judge returns NDCG@10 for a model that has it, and otherwise RMSE.
func (s *session) judge(ctx context.Context, model, test string) (metric string, value float64) {
	var metrics struct{ RMSE, NDCG float64 }
	var text []byte
	if s.err == nil {
		text, s.err = exec.CommandContext(ctx, s.cube, "eval", s.path(model), s.path(test), "--json").Output()
	}
	if s.err == nil {
		s.err = json.Unmarshal(text, &metrics)
	}
	if metrics.NDCG > 0 {
		return "NDCG@10", metrics.NDCG
	}
	return "RMSE", metrics.RMSE
}

func (t *track) gapClosed(ctx context.Context, kind string) error {
	s := &session{track: t}
	test := s.drawn(0, testDraws)
	s.do(ctx, "train", s.drawn(testDraws, 1), kind, "-o all")
	s.do(ctx, "train", s.drawn(testDraws+newDraws, 1), kind, "-o model")
	metric, after := s.judge(ctx, "all", test)
	_, before := s.judge(ctx, "model", test)
	closed := func(model string) string {
		_, value := s.judge(ctx, model, test)
		return fmt.Sprintf("%.0f%%", 100*(value-before)/(after-before))
	}
	s.do(ctx, "update model", s.drawn(testDraws, testDraws+newDraws), "-o once")
	for step := range updateSteps {
		low := testDraws + newDraws*float64(step)/updateSteps
		s.do(ctx, "update model", s.drawn(low, low+newDraws/updateSteps), "-o model")
	}
	atOnce, inSteps := closed("once"), closed("model")
	if s.err == nil {
		printRow(t.title, kind, metric, fmt.Sprintf("%.4f", before), fmt.Sprintf("%.4f", after), atOnce, inSteps)
	}
	return s.err
}

func (t *track) updateTime(ctx context.Context, kind string) error {
	s := &session{track: t}
	s.do(ctx, "train", s.drawn(testDraws+fewDraws, 1), kind, "-o model")
	var training, updating timings
	for range t.rounds {
		training = append(training, s.do(ctx, "train", s.drawn(testDraws, 1), kind, "-o all"))
		updating = append(updating, s.do(ctx, "update model", s.drawn(testDraws, testDraws+fewDraws), "-o once"))
	}
	if s.err == nil {
		share := updating.median() / training.median()
		printRow(t.title, kind, training.String(), updating.String(), fmt.Sprintf("%.2f", share))
	}
	return s.err
}
