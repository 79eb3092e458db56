package main

// Cold start: a fifth of the items are held out with all their rows, and a fifth of the other items' rows.

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strings"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/catalog"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/upps"
)

const coldTop = 20

// heldOut has each user's test items.
type heldOut map[string]map[string]bool

func (t *track) coldStart(ctx context.Context) error {
	if len(t.files) != 1 || t.itemFeatures == "" {
		return errors.New("give one file in --ratings, and --item-features")
	}
	tests, err := t.holdOutItems(ctx)
	if err != nil {
		return err
	}
	printHeader("Model", "RMSE, new items", "RMSE, known items", "NDCG@20, new items", "NDCG@20, known items")
	s := &session{track: t}
	ndcg := func(among string) string {
		var value float64
		if s.err == nil {
			value, s.err = tests[among].ndcg(t.path(among + ".lists"))
		}
		return fmt.Sprintf("%.4f", value)
	}
	for _, name := range []string{"cube3d, without features", "cube3d"} {
		features := map[string]string{"cube3d": "--item-features " + t.itemFeatures}[name]
		s.do(ctx, "train train.tsv -o stars", features)
		s.do(ctx, "train train.tsv -o model --implicit", features)
		_, coldRMSE := s.judge(ctx, "stars", "cold.tsv")
		_, knownRMSE := s.judge(ctx, "stars", "known.tsv")
		s.do(ctx, "recommend model --allow cold.tsv -o cold.lists --top", fmt.Sprint(coldTop))
		s.do(ctx, "recommend model --allow train.tsv -o known.lists --top", fmt.Sprint(coldTop))
		printRow(name, fmt.Sprintf("%.4f", coldRMSE), fmt.Sprintf("%.4f", knownRMSE), ndcg("cold"), ndcg("known"))
	}
	for _, withIDs := range []bool{true, false} {
		if s.err == nil {
			s.err = t.peers.LightFMLists(ctx, coldTop, withIDs)
		}
		if errors.Is(s.err, peer.ErrMissing) {
			return nil
		}
		name := map[bool]string{true: "LightFM", false: "LightFM, features alone"}[withIDs]
		printRow(name, "", "", ndcg("cold"), ndcg("known"))
	}
	return s.err
}

// holdOutItems writes train.tsv, known.tsv and cold.tsv, and the features as we read them.
func (t *track) holdOutItems(ctx context.Context) (map[string]heldOut, error) {
	data, err := ingest.Load(ctx, ingest.Options{}, t.files[0])
	if err != nil {
		return nil, err
	}
	defer data.Close()
	features, err := catalog.LoadFeatures(ctx, ingest.Options{}, t.itemFeatures, layout.V)
	if err != nil {
		return nil, err
	}
	defer features.Close()
	err = t.writeText("features.tsv", func(out *bufio.Writer) {
		eachEdge(features, func(item, feature int, value float32) {
			// Flushing reports the error.
			_, _ = fmt.Fprintf(out, "%s\t%d\t%g\n", features.IDs(layout.U).At(item), feature, value)
		})
	})
	tests := map[string]heldOut{"train": {}, "known": {}, "cold": {}}
	for part, pairs := range tests {
		err = errors.Join(err, t.writeText(part+".tsv", func(out *bufio.Writer) {
			fmt.Fprintln(out, "user\titem\trating")
			eachEdge(data, func(user, item int, value float32) {
				if partOf(user, item) == part {
					u, i := string(data.IDs(layout.U).At(user)), string(data.IDs(layout.V).At(item))
					_, _ = fmt.Fprintf(out, "%s\t%s\t%g\n", u, i, value)
					pairs.add(u, i)
				}
			})
		}))
	}
	return tests, err
}

func eachEdge(d *dataset.Dataset, visit func(source, target int, value float32)) {
	for source := range d.IDs(layout.U).Len() {
		targets, values := d.Adjacency(layout.U).Row(source)
		for e, target := range targets {
			visit(source, int(target), values[e])
		}
	}
}

func partOf(user, item int) string {
	ofItem, ofPair := upps.NewRandom(1, item), upps.NewRandom(2, user, item)
	switch {
	case ofItem.IntN(5) == 0:
		return "cold"
	case ofPair.IntN(5) == 0:
		return "known"
	}
	return "train"
}

func (h heldOut) add(user, item string) {
	if h[user] == nil {
		h[user] = map[string]bool{}
	}
	h[user][item] = true
}

// ndcg judges a file with rows of user, rank and item.
func (h heldOut) ndcg(path string) (float64, error) {
	text, err := os.ReadFile(path)
	gain := func(rank int) float64 { return 1 / math.Log2(float64(1+rank)) }
	var total float64
	for line := range strings.Lines(string(text)) {
		var user, item string
		var rank int
		if _, err := fmt.Sscan(line, &user, &rank, &item); err != nil || !h[user][item] {
			continue // The header does not scan.
		}
		var ideal float64
		for k := range min(coldTop, len(h[user])) {
			ideal += gain(k + 1)
		}
		total += gain(rank) / ideal
	}
	return total / float64(len(h)), err
}
