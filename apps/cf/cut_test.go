//go:build unix

package cf_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/singlecube"
)

func TestAModelThatIsCutShortFailsByName(t *testing.T) {
	path := filepath.Join(t.TempDir(), "victim")
	m, _ := train(t, build(t, generate(t, 400, 300, 5000)), singlecube.Options{}, cf.Options{Implicit: true, Iterations: 1, Path: path})
	must(t, os.Truncate(path, 0))
	_, predictErr := m.Predict("1", "1")
	_, recommendErr := m.Recommend("1", 3)
	_, _, foldErr := m.FoldIn([]cf.Rating{{Item: "1", Value: 1}})
	_, filterErr := m.NewFilter([]string{"1"}, nil)
	_, factorsErr := m.Factors(cf.Items)
	_, biasesErr := m.Biases(cf.Items)
	for i, err := range []error{
		predictErr, recommendErr, foldErr, filterErr, factorsErr, biasesErr, m.Save(t.Context(), path+"2"),
		m.Each(t.Context(), cf.Users, func([]byte, float32, []float32) error { return nil }),
		m.RecommendEach(t.Context(), 3, cf.RecommendOptions{}, func(cf.Recommendation) error { return nil }),
		m.SimilarEach(t.Context(), 3, cf.SimilarOptions{Items: []string{"1"}}, func(string, []cf.Scored) error { return nil }),
		cf.NewEvaluator(m, cf.EvalOptions{}).Add([]byte("1"), []byte("1"), 1),
	} {
		if err == nil || !strings.Contains(err.Error(), "victim was cut short") {
			t.Errorf("call %d: got %v", i, err)
		}
	}
}
