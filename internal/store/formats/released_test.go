package formats_test

// The files in testdata/vN were written at format version N. Every later program must open them,
// so they are never changed or made again. A new version adds a folder.

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
)

func eachVersion(t *testing.T, format container.Format, test func(t *testing.T, dir string)) {
	for version := range format.Version {
		name := fmt.Sprint("v", version+1)
		t.Run(name, func(t *testing.T) { test(t, filepath.Join("testdata", name)) })
	}
}

func read(t testing.TB, path ...string) []byte {
	contents, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return contents
}

// rows reads a table, less its header.
func rows(t *testing.T, dir, name string) [][]string {
	r := csv.NewReader(strings.NewReader(string(read(t, dir, name))))
	r.Comma = '\t'
	all, err := r.ReadAll()
	must(t, err)
	return all[1:]
}

func TestReleasedDatasetsOpenWhole(t *testing.T) {
	eachVersion(t, formats.Dataset, func(t *testing.T, dir string) {
		for name, undirected := range map[string]map[string]bool{
			"v1": {"ratings.dataset": false, "graph.dataset": true}, "v2": {"weighted.dataset": false},
		}[filepath.Base(dir)] {
			want := rows(t, samples, "ratings.tsv")
			for i, n := 0, len(want); i < n && undirected; i++ {
				want = append(want, []string{want[i][1], want[i][0], want[i][2]})
			}
			slices.SortFunc(want, slices.Compare)
			d, err := dataset.Open(t.Context(), filepath.Join(dir, name))
			must(t, err)
			for _, side := range []layout.Side{layout.U, layout.V} {
				var got [][]string
				for i := range d.IDs(side).Len() {
					neighbors, values := d.Adjacency(side).Row(i)
					for k, far := range neighbors {
						row := []string{2: fmt.Sprint(values[k])}
						row[side], row[side.Other()] = string(d.IDs(side).At(i)), string(d.IDs(side.Other()).At(int(far)))
						got = append(got, row)
					}
				}
				if slices.SortFunc(got, slices.Compare); !slices.EqualFunc(got, want, slices.Equal) || d.Info().Undirected != undirected {
					t.Errorf("%s, side %v: got %v", name, side, got)
				}
			}
			d.Close()
		}
	})
}

// The weighted files have twice each rating for its weight. The model has an item, "new", that came of features.
func TestReleasedWeightsAreKept(t *testing.T) {
	d, err := dataset.Open(t.Context(), "testdata/v2/weighted.dataset")
	must(t, err)
	defer d.Close()
	for e, value := range d.Adjacency(layout.U).Values {
		if d.Weights()[e] != 2*value {
			t.Errorf("the weight of %v is %v", value, d.Weights()[e])
		}
	}
	m, err := cf.Open(t.Context(), "testdata/v2/weighted.model")
	must(t, err)
	defer m.Close()
	if info := m.Info(); info.RowWeights.Column != "w" || info.FromFeatures != [2]bool{cf.Items: true} {
		t.Errorf("got %+v", info)
	}
}

// wantAnswers compares a model with what the program that wrote it recommended.
func wantAnswers(t *testing.T, m *cf.Model, want [][]string) {
	t.Helper()
	for _, row := range want {
		rank, rankErr := strconv.Atoi(row[1])
		score, scoreErr := strconv.ParseFloat(row[3], 64)
		request := cf.Request{User: row[0]}
		if request.User == "new" {
			request.History = []cf.Rating{{Item: "rum", Value: 5}}
		}
		got, err := m.RecommendFor(request, 9)
		must(t, cmp.Or(rankErr, scoreErr, err))
		// Items that tie but for rounding may change places on another processor.
		scoresSo := func(s cf.Scored) bool { return math.Abs(s.Score-score) <= 1e-4 }
		isWanted := func(s cf.Scored) bool { return s.Item == row[2] && scoresSo(s) }
		if !scoresSo(got.Items[rank-1]) || !slices.ContainsFunc(got.Items, isWanted) {
			t.Errorf("got %v, want %v", got, row)
		}
	}
}

func TestReleasedModelsGiveTheSameAnswers(t *testing.T) {
	eachVersion(t, formats.Model, func(t *testing.T, dir string) {
		for _, name := range map[string][]string{"v1": {"ratings", "implicit"}, "v2": {"bayes", "blend", "weighted"}}[filepath.Base(dir)] {
			m, err := cf.Open(t.Context(), filepath.Join(dir, name+".model"))
			must(t, err)
			wantAnswers(t, m, rows(t, dir, name+".answers"))
			m.Close()
		}
	})
}

// resume goes on from a checkpoint, with the settings that the released ones have.
func resume(t *testing.T, input string, checkpoint []byte, opts cf.Options) (*cf.Model, error) {
	d, err := ingest.Load(t.Context(), ingest.Options{}, input)
	must(t, err)
	defer d.Close()
	e, err := singlecube.Open(t.Context(), d, singlecube.Options{Threads: 1})
	must(t, err)
	defer e.Close()
	opts.Rank, opts.Checkpoint, opts.Resume = 3, t.TempDir(), true
	if opts.Algorithm != cf.Bayes {
		opts.Lambda = new(0.5)
	}
	must(t, os.WriteFile(filepath.Join(opts.Checkpoint, "checkpoint"), checkpoint, 0o600))
	return cf.Train(t.Context(), e, opts)
}

// Each checkpoint is one iteration short of its answers.
func TestReleasedCheckpointsResume(t *testing.T) {
	eachVersion(t, formats.Checkpoint, func(t *testing.T, dir string) {
		for name, opts := range map[string]map[string]cf.Options{
			"v1": {"ratings": {Solver: cf.Cholesky}, "sgd": {Algorithm: cf.SGD}},
			"v2": {"bayes": {Algorithm: cf.Bayes}, "blend": {Algorithm: cf.Blend, Solver: cf.Cholesky, LikedFrom: new(4.0)}},
		}[filepath.Base(dir)] {
			for _, input := range []string{"ratings.dataset", "ratings.tsv"} {
				ran := 0
				opts.Iterations, opts.OnIteration = 4, func(cf.Iteration) { ran++ }
				m, err := resume(t, filepath.Join(samples, input), read(t, dir, name+".checkpoint"), opts)
				if must(t, err); ran != 1 {
					t.Errorf("%s: %d iterations ran", name, ran)
				}
				wantAnswers(t, m, rows(t, dir, name+".answers"))
				m.Close()
			}
		}
	})
}
