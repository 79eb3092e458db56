package synth

import (
	"testing"

	"github.com/cube3d/cube3d/layout/dataset"
)

func TestSizesAreExact(t *testing.T) {
	for _, r := range []Ratings{
		{Users: 1, Items: 1, Edges: 1}, {Users: 30, Items: 20, Edges: 600}, {Users: 30, Items: 20, Edges: 590},
		{Users: 500, Items: 900, Edges: 9000, Seed: 3}, {Users: 50, Items: 4, Edges: 50},
	} {
		d, err := r.Dataset(t.Context(), dataset.Options{Duplicates: dataset.Refuse})
		if err != nil {
			t.Fatal(err)
		}
		if got := d.Info(); got.Edges != r.Edges || got.Vertices != [2]int{r.Users, r.Items} || !(got.Min >= 0.5 && got.Max <= 5) {
			t.Errorf("%+v gave %+v", r, got)
		}
		d.Close()
	}
	if (Ratings{Users: 3, Items: 3, Edges: 10}).Validate() == nil {
		t.Error("more edges than pairs were accepted")
	}
}
