package catalog_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/catalog"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

func sure[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

func file(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "table")
	sure(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestLabelsAreFoundInTablesAsPeopleHaveThem(t *testing.T) {
	type film struct {
		Genres []string `parquet:"genres,list"`
		ID     int64    `parquet:"movie_id"`
		Title  string   `parquet:"title"`
	}
	var asParquet strings.Builder
	sure(0, parquet.Write(&asParquet, []film{{[]string{"a", "b"}, 1, "Up, Up (1995)"}, {nil, 2, "Léon"}}))
	for name, text := range map[string]string{
		"csv":          "movieId,title,genres\r\n1,\"Up, Up (1995)\",A|B\r\n2,Léon,C\r\n",
		"marked":       "\ufeffmovieId,genres,title\n1,A|B,\"Up, Up (1995)\"\n2,C,Léon",
		"pandas":       ",item_id,name\n0,1,\"Up, Up (1995)\"\n1,2,Léon\n",
		"id last":      "title;itemId\nUp, Up (1995);1\nLéon;2\n",
		"colons":       "1::Up, Up (1995)::A|B\n2::Léon::C\n",
		"latin-1":      "1|Up, Up (1995)|01-Jan-1995|0|1\n2|L\xe9on|01-Jan-1994|1|0\n",
		"tabs":         "id\tname\turl\n1\tUp, Up (1995)\thttp://a\n2\tLéon\thttp://b\n",
		"json lines":   `{"id": 1, "title": "Up, Up (1995)"}` + "\n" + `{"id": 2, "title": "Léon"}`,
		"json":         `[{"title": "Up, Up (1995)", "item": "1"}, {"title": "Léon", "item": "2"}]`,
		"titled":       "Our films,,\n,,\nmovieId,title,year\n1,\"Up, Up (1995)\",1995\n2,Léon,1994\n",
		"sep line":     "sep=;\nitem;title\n1;Up, Up (1995)\n2;Léon\n",
		"parquet":      asParquet.String(),
		"blank, short": "item,title,year\n\n1,\"Up, Up (1995)\"\n2,Léon,1994\n3,,\n",
	} {
		labels, err := catalog.LoadLabels(t.Context(), ingest.Options{}, file(t, text), layout.V)
		if err != nil || labels.Of("1") != "Up, Up (1995)" || labels.Of("2") != "Léon" || labels.Of("3") != "" {
			t.Errorf("%s: got %q and %q (%v)", name, labels.Of("1"), labels.Of("2"), err)
		}
		labels.Close()
	}
}

func TestABadTableIsRefusedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"item,title\n1,Up\n2,Up, Up\n": "3: the row has 3 fields",
		"item,title\n1,Up\n,Down\n":    "3: ",
		"1\n2\n":                       "no columns beside",
		"item,title\n1,\n":             "no features",
	} {
		if _, err := catalog.LoadFeatures(t.Context(), ingest.Options{}, file(t, text), layout.V); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

// likeness is the product of two ids' features.
func likeness(features *dataset.Dataset, a, b string) (sum float32) {
	rowOf := func(id string) map[uint32]float32 {
		vertex, _ := features.IDs(layout.U).Find([]byte(id))
		row := map[uint32]float32{}
		names, values := features.Adjacency(layout.U).Row(vertex)
		for k, name := range names {
			row[name] = values[k]
		}
		return row
	}
	for name, value := range rowOf(a) {
		sum += value * rowOf(b)[name]
	}
	return sum
}

func TestLikeCellsGiveLikeFeatures(t *testing.T) {
	for name, cells := range map[string][3]string{
		"category": {"red", "Red", "blue"},
		"list":     {"Comedy|Drama", "Drama|War", "Horror"},
		"python":   {"['a b', 'c']", "['c']", "['d']"},
		"text":     {"The red fox", "A fox, asleep", "Blue whale"},
		"number":   {"1.5", "1.6", "9e6"},
		"date":     {"2001-02-03", "2001-02-04", "2020-01-01"},
		"year":     {"Up (1950)", "Down (1951)", "Left (2020)"},
		"vector":   {"[1.0, 2, 3, 4]", "[1.1, 2, 3, 4.2]", "[-1.0, 0, 0, 0]"},
	} {
		text := "item\tcell\n"
		for k := range 30 { // The quantiles are then the first cell and the last.
			text += fmt.Sprintf("%d\t%s\n", k, cells[map[bool]int{true: 0, false: 2}[k < 17]])
		}
		features := sure(catalog.LoadFeatures(t.Context(), ingest.Options{}, file(t, text+"near\t"+cells[1]+"\n"), layout.V))
		if near, far := likeness(features, "near", "0"), likeness(features, "near", "29"); !(near > far+0.1) {
			t.Errorf("%s: %v with its like, and %v with another", name, near, far)
		}
		features.Close()
	}
}
