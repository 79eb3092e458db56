package split_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/split"
)

func ExampleFiles() {
	dir, err := os.MkdirTemp("", "split")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	in := func(name string) string { return filepath.Join(dir, name) }
	rows := "user,item,rating,timestamp\nann,tea,5,1700000300\nann,rum,2,1700000100\nbob,tea,4,1700000200\n"
	err = os.WriteFile(in("ratings.csv"), []byte(rows), 0o600)
	if err == nil {
		opts := split.Options{By: split.ByTime, Fraction: 0.3}
		_, err = split.Files(context.Background(), []string{in("ratings.csv")}, in("train.csv"), in("test.csv"), opts)
	}
	test, _ := os.ReadFile(in("test.csv"))
	fmt.Print(string(test), err)
	// Output:
	// user,item,value
	// ann,tea,5
	// <nil>
}

func TestADatasetCanBeSplitAgainAndAgain(t *testing.T) {
	const users, items = 50, 40
	for _, by := range []split.Method{split.Random, split.ByUser} {
		b := dataset.NewBuilder(dataset.Options{})
		for k := range users * items {
			if err := b.Add([]byte(strconv.Itoa(k/items)), []byte(strconv.Itoa(k%items)), float32(k)); err != nil {
				t.Fatal(err)
			}
		}
		rest, err := b.Build(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		seen := map[float32]int{}
		count := func(d *dataset.Dataset) {
			for _, value := range d.Adjacency(layout.U).Values {
				seen[value]++
			}
			d.Close()
		}
		for range 3 {
			train, test, err := split.Dataset(t.Context(), rest, split.Options{By: by, Fraction: 0.25})
			if err != nil {
				t.Fatal(err)
			}
			if share := float64(test.Info().Edges) / float64(rest.Info().Edges); share < 0.2 || share > 0.3 {
				t.Errorf("%s holds out %.2f", by, share)
			}
			rest.Close()
			count(test)
			rest = train
		}
		count(rest)
		for k := range users * items {
			if seen[float32(k)] != 1 {
				t.Fatalf("%s: pair %d is on %d sides", by, k, seen[float32(k)])
			}
		}
	}
}
