package weights_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/weights"
)

func TestValuesAndWeightsAreRead(t *testing.T) {
	day, column := weights.Options{HalfLife: 24 * time.Hour}, weights.Options{Weight: "weight"}
	for _, c := range []struct {
		text string
		opts weights.Options
		want string
	}{
		{"user,item,rating,weight\na,x,4,2\na,y,3,0\n", column, "[4 3] [2 0]"},
		{"user,item,Weight,rating\na,x,2,4\na,y,0.5,3\n", column, "[4 3] [2 0.5]"},
		{"user,item,weight\na,x,2\na,y,7\n", column, "[1 1] [2 7]"},
		{"user,item,trust,stars\na,x,2,4\na,y,0.5,3\n", weights.Options{Weight: "trust"}, "[4 3] [2 0.5]"},
		{"user,item,count,rating\na,x,2,4\na,y,5,3\n", weights.Options{Weight: "count"}, "[4 3] [2 5]"},
		{"user;item;rating;weight\na;x;4,5;1,5\na;y;3;2\n", column, "[4.5 3] [1.5 2]"},
		{"a\tx\t4\t2\na\ty\t3\t1\na\tx\t5\t3\n", weights.Options{Weight: "4"}, "[5 3] [3 1]"},
		{"a::x::4::1700000000\na::y::3::1700086400\n", day, "[4 3] [0.667 1.33]"},
		{"user,item,ts\na,x,1700086400000\na,y,1700000000000\n", day, "[1 1] [1.33 0.667]"},
		{"user,item,rating,date\na,x,4,20240131\na,y,3,20240201\n", day, "[4 3] [0.667 1.33]"},
		{"user,item,rating,time\na,x,4,1990-01-01\na,y,3,2024-02-01T10:00:00Z\n", day, "[4 3] [0 2]"},
		{
			"user,item,rating,weight,time\na,x,4,3,2024-01-01\na,y,3,3,2024-01-02\n",
			weights.Options{Weight: "weight", HalfLife: day.HalfLife}, "[4 3] [2 4]",
		},
		{"user,item,rating\na,x,4\n", column, `has no column "weight"`},
		{"user,item,rating\na,x,4\n", day, "no column of times"},
		{"user,item,rating,time\na,x,4,7\n", day, "no Unix time"},
		{"user,item,rating,weight\na,x,4,1\na,y,4,-1\n", column, `the weight "-1" for item "y"`},
		{"user,item,rating,weight\na,x,4,1\na,y,4,\n", column, `the weight "" for item "y"`},
		{"user,item,rating,weight\na,x,4,0\n", column, "every weight is 0"},
	} {
		path := filepath.Join(t.TempDir(), "rows")
		if err := os.WriteFile(path, []byte(c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		d, err := weights.Load(t.Context(), c.opts, path)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%v %.3g", d.Adjacency(layout.U).Values, d.Weights())
			d.Close()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.text, got, c.want)
		}
	}
}
