package cf

import "fmt"

// testTop is the length of the lists that an implicit model is judged by.
const testTop = 10

// TestTop is the EvalOptions.Top for judging a model that has these options, or 0 to judge its ratings.
func (o Options) TestTop() int {
	if o.implicit() {
		return testTop
	}
	return 0
}

// TestMetric names what [Metrics.TestError] then is.
func (o Options) TestMetric() string {
	if o.implicit() {
		return fmt.Sprintf("1-NDCG@%d", testTop)
	}
	return "RMSE"
}

// TestError is one number that is lower for a better model: 1 - NDCG if lists were judged, and otherwise the RMSE.
func (m Metrics) TestError() float64 {
	if m.Ranking != nil {
		return 1 - m.Ranking.NDCG
	}
	return m.RMSE
}
