package ingest_test

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// scanned returns a path's rows in order, then any error, and then what was said of it.
func scanned(t testing.TB, opts ingest.Options, path string) (rows []string, said string) {
	t.Helper()
	oftenSameInGroups(t, opts, path)
	var log strings.Builder
	opts.Log = slog.New(slog.NewTextHandler(&log, nil))
	err := ingest.Scan(t.Context(), opts, path, func(r ingest.Row) error {
		rows = append(rows, fmt.Sprintf("%s/%s/%v", r.U, r.V, r.Value))
		return nil
	})
	if err != nil {
		return nil, err.Error()
	}
	return rows, strings.ReplaceAll(log.String(), `\"`, `"`)
}

// asSaved lists a text as several programs save it.
func asSaved(text string) map[string]string {
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"plain": text, "Notepad": "\ufeff" + windows, "PowerShell": utf16(unicode.LittleEndian, unicode.UseBOM, windows),
		"without a last line end": strings.TrimSuffix(text, "\n"), "with blank lines after": text + "\n\n", "gzip": gzipped(text),
	}
}

// stars is a table of ratings, with 0 for none. Every user has at least two.
type stars [][]int

func randomStars(seed uint64) stars {
	rng := rand.New(rand.NewPCG(seed, 5))
	s, items := make(stars, 25+rng.IntN(30)), 12+rng.IntN(12)
	for u := range s {
		s[u] = make([]int, items)
		for _, i := range rng.Perm(items)[:2+rng.IntN(items/2)] {
			s[u][i] = 1 + rng.IntN(5)
		}
	}
	return s
}

// lines writes start for each user, then rated or absent for each item, and then end.
func (s stars) lines(start, rated, absent, end string) string {
	var text strings.Builder
	for u, ratings := range s {
		text.WriteString(fill(start, u, 0, 0))
		for i, rating := range ratings {
			if rating > 0 {
				text.WriteString(fill(rated, u, i, rating))
			} else {
				text.WriteString(absent)
			}
		}
		text.WriteString(end)
	}
	return text.String()
}

// fill replaces U, I and R by the user, the item and the rating.
func fill(form string, user, item, rating int) string {
	return strings.NewReplacer("U", fmt.Sprint(user), "I", fmt.Sprint(100+item), "R", fmt.Sprint(rating)).Replace(form)
}

func (s stars) header(corner, name string) string {
	for i := range s[0] {
		corner += fill(name, 0, i, 0)
	}
	return corner + "\n"
}

func TestEveryShapeGivesItsPairs(t *testing.T) {
	for seed := range uint64(3) {
		s := randomStars(seed)
		count := strings.Count(s.lines("", "x", "", ""), "x")
		each := func(row string) string { return s.lines("", row, "", "") }
		for name, c := range map[string]struct{ text, row, format string }{
			"lists":              {s.lines("U", " I", "", "\n"), "U/I/1", ""},
			"lists of codes":     {s.lines("uU", ",pI", "", "\n"), "uU/pI/1", ""},
			"lists with a colon": {s.lines("U:", " I", "", "\n"), "U/I/1", ""},
			"lists with values":  {s.lines("U", "\tI:R", "", "\n"), "U/I/R", ""},
			"lists in a cell":    {"user,items\n" + s.lines(`U,"[`, "I, ", "", "]\"\n"), "U/I/1", ""},
			"baskets":            {s.lines("", "I ", "", "\n"), "U/I/1", "baskets"},
			"wide":               {s.header("user", ",pI") + s.lines("uU", ",R", ",", "\n"), "uU/pI/R", ""},
			"wide with numbers":  {s.header("", ",I") + s.lines("U", ",R.0", ",", "\n"), "U/I/R", ""},
			"wide with zeros":    {s.header("userId", "\tI") + s.lines("U", "\tR", "\t0", "\n"), "U/I/R", ""},
			"wide with NA":       {s.header(`""`, `;"pI"`) + s.lines(`"uU"`, ";R,5", ";NA", "\n"), "uU/pI/R.5", ""},
			"wide and spaced":    {s.header("user", ", I") + s.lines("U", ", R", ", ", "\n"), "U/I/R", ""},
			"a pivot table": {
				"Sum of rating,Column Labels\n" + strings.TrimSpace(s.header("Row Labels", ",pI")) + ",Grand Total\n" +
					s.lines("uU", ",R", ",", ",31\n") + "Grand Total" + strings.Repeat(",45", len(s[0])+1) + "\n", "uU/pI/R", "",
			},
			"wide, on its side":  {s.header("movie", ",I") + s.lines("U", ",R", ",", "\n"), "I/U/R", ""},
			"Hive":               {each("U\x01I\x01R\n"), "U/I/R", ""},
			"Hive with names":    {"t.item\tt.user\tt.rating\n" + each("I\tU\tR\n"), "U/I/R", ""},
			"psql":               {" user | item | rating \n------+------+-------\n" + each("  U |  I |   R\n") + fmt.Sprintf("(%d rows)\n", count), "U/I/R", ""},
			"MySQL":              {"+---+---+---+\n| a | b | c |\n+---+---+---+\n" + each("| U | I | R |\n") + "+---+---+---+\n", "U/I/R", ""},
			"JSON Lines":         {each(`{"text":"a\n\"b\"","stars":R,"item":"\u00e9I","user":{"id":U},"tags":[{"a":null}]}` + "\n"), "U/éI/R", ""},
			"a JSON array":       {"[\n" + strings.TrimSuffix(each(` {"user": U,`+"\n"+`  "item": I, "rating": R},`), ",") + "]\n", "U/I/R", ""},
			"JSON in a wrapper":  {`{"ok":true,"data":[` + strings.TrimSuffix(each(`{"user":U,"item":I,"rating":"R"},`), ",") + "]}\n", "U/I/R", ""},
			"JSON without names": {"[" + strings.TrimSuffix(each("[U,I,R],"), ",") + "]\n", "U/I/R", ""},
			"Python's dicts":     {each(`{'user_id': 'U', 'item_id': u'I', 'note': "it's", 'rating': R, 'x': None}` + "\n"), "U/I/R", ""},
			"NetworkX":           {each("U I {'colour': 'red', 'weight': R}\n"), "U/I/R", ""},
			"KONECT":             {"% bip weighted\n" + each("U I R 1600000000\n"), "U/I/R", ""},
		} {
			want := strings.Fields(each(c.row + " "))
			for how, text := range asSaved(c.text) {
				if got, said := scanned(t, ingest.Options{Format: c.format}, file(t, text)); !slices.Equal(got, want) {
					t.Errorf("seed %d, %s, %s: got %.60s; %s", seed, name, how, fmt.Sprint(got), said)
				}
			}
		}
	}
}

func TestSmallGraphsAreNotTakenForOtherFormats(t *testing.T) {
	for text, want := range map[string]string{
		"1 2 {'weight': 2.5}\n2 3 {'weight': 1.5}\n3 1 {}\n1 0 {}\n": "[1/2/2.5 2/3/1.5 3/1/1 1/0/1]",
		"4 4\r2 3\r1 3\r1 2 4\r3\r":                                  "[1/2/1 1/3/1 2/1/1 2/3/1 3/1/1 3/2/1 3/4/1 4/3/1]",
	} {
		if got, said := scanned(t, ingest.Options{Dataset: dataset.Options{Graph: true}}, file(t, text)); fmt.Sprint(got) != want {
			t.Errorf("%q: got %v; %s", text, got, said)
		}
	}
}

func TestSmallTablesAndTheirFirstRows(t *testing.T) {
	for _, c := range []struct{ text, format, want string }{
		{"user_id,1001,1002\nzed,5,3\n", "", "[zed/1001/5 zed/1002/3]"},
		{"user_id,tea,gin,rum\n1,5,3,2\n2,4,1,1\n", "", "[1/tea/5 1/gin/3 1/rum/2 2/tea/4 2/gin/1 2/rum/1]"},
		{"title,ann,bob,cy\nHeat,5,,2\nUp,,4,\n", "", "[ann/Heat/5 cy/Heat/2 bob/Up/4]"},
		{"0,1,2\n0,0,1\n1,0,0\n", "matrix", "[0/2/1 1/0/1]"},
		{"tea,gin\nTrue,False\nFalse,True\n", "matrix", "[0/tea/1 1/gin/1]"},
		{"1001,1002,1003\n,4,\n5,,\n", "matrix", "[0/1002/4 1/1001/5]"},
		{"0,1,2\na,b,\nc,,\n", "baskets", "[0/a/1 0/b/1 1/c/1]"},
		{"#make.py\n# GMT Wed\n# \nann bob cy\nbob cy\n", "lists", "[ann/bob/1 ann/cy/1 bob/cy/1]"},
		{"1 -> 2\n2 -> 3\n3 -> 1\n", "", "[1/2/1 2/3/1 3/1/1]"},
		{randomStars(1).header("user", ",I") + randomStars(1).lines("U", ",R", ",99", "\n"), "", "99 fills many cells"},
		{"(1,2)\n(2,3)\n", "", "tuples in brackets"},
		{"0 0 1 2 3 4\n1 2 2 0 0 0\n", "", "a row of sources above a row of targets"},
		{"0 2\n1 {}\n2 {}\n1 0\n2 0\n", "", "multiline adjacency list"},
		{`{"nodes":[{"id":"a"},{"id":"c"}],"edges":[{"source":"a","target":"b"}]}`, "", "any vertex without edges"},
		{"0,1,2\n" + strings.Repeat("5,6,4\n", 20), "", "only numbers the columns"},
	} {
		got, said := scanned(t, ingest.Options{Format: c.format}, file(t, c.text))
		if fmt.Sprint(got) != c.want && !strings.Contains(said, c.want) {
			t.Errorf("%.60q: got %v; %s", c.text, got, said)
		}
	}
}

func TestACopyInAFolderIsNamed(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"ratings.csv", "ratings (1).csv"} {
		if err := os.WriteFile(dir+"/"+name, []byte("user,item,rating\n1,2,3\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if _, said := scanned(t, ingest.Options{}, dir); !strings.Contains(said, "ratings (1).csv was read with the rest; if it is a copy") {
		t.Error(said)
	}
}

func TestUnclearShapesAreAskedAbout(t *testing.T) {
	s := randomStars(1)
	for text, want := range map[string]string{
		s.lines("", "I ", "", "\n"):    "Options.Format lists or Options.Format baskets",
		s.lines("R", ",R", ",0", "\n"): "Options.Format matrix or Options.Columns",
		s.header("", ",rating") + s.header("movieId", ",I") + s.lines("U", ",R", ",", "\n"): "header has several rows",
		" user | item \n------+------\n 1 | 2\n(2 rows)\n":                                  "last line says 2",
		`{"user":1,"name":"Ann","items":[{"item":3}]}` + "\n" + `{"user":2,"name":"Bo"}`:    `nested list "items"`,
		`{"train":[{"user":1,"item":2}],"test":[{"user":1,"item":3}]}`:                      "several lists",
		`{"user":{"0":1},"item":{"0":2}}`:                                                   `orient="records"`,
		`[{"user":1,"item":2},{"user":1,"it`:                                                "cut short",
		`{"user":1,"item":2}` + "\n" + `{"user":1,"item":null}`:                             "in:2: the row has an empty id",
		`{"user":1,"item":2}` + "\n" + `{"user":1,"item":3}` + "\n" + `{"user":1,}`:         "in:3: the record is not valid JSON",
		`{"user":1,"item":"` + strings.Repeat("x", 4<<20) + `"}`:                            "more than 3 MiB",
		"1,2,3\n1,NULL,3\n": "NULL stands for none",
		"┌───┬───┐\n│ a │ b │\n": "DuckDB",
		"unfinished-split\n":     "split again",
	} {
		if rows, said := scanned(t, ingest.Options{}, file(t, text)); rows != nil || !strings.Contains(said, want) {
			t.Errorf("%.60q: got %d rows and %s, want %s", text, len(rows), said, want)
		}
	}
}

func TestGuessesAreSaid(t *testing.T) {
	s := randomStars(1)
	for text, want := range map[string]string{
		"id,critic_id,dish_id,stars\n" + s.lines("", "UI,U,I,R\n", "", ""): `user "critic_id", item "dish_id", value "stars"`,
		s.header("user", ",pI") + s.lines("uU", ",R", ",0", "\n"):          "0 is no value",
		"ann,tea\nNA,gin\n": `"NA" was read as an id`,
		"+-+-+\n|user|item|\n+--+--+\n|1|2|\n+--+--+\nonly showing top 1 row\n":                    "only the top 1 rows",
		strings.Repeat(`{"user":1,"item":2}`+"\n", 1001) + `{"user":1,"item":2,"rating":3}` + "\n": `"rating" was not read`,
	} {
		if rows, said := scanned(t, ingest.Options{}, file(t, text)); rows == nil || !strings.Contains(said, want) {
			t.Errorf("%.60q: got %d rows and %s, want %s", text, len(rows), said, want)
		}
	}
}

func TestUndirectedGraphFormats(t *testing.T) {
	for name, text := range map[string]string{
		"METIS":                     "% a path\n4 2\n2\n1 3\n2\n\n",
		"METIS with edge weights":   "4 2 1\n2 9\n1 9 3 7\n2 7\n\n",
		"METIS with vertex weights": "4 2 011 2\n5 5 2 9\n5 5 1 9 3 7\n5 5 2 7\n5 5\n",
		"KONECT":                    "% sym unweighted\n% 2 4 4\n1 2\n2 3\n",
		"a labelled matrix":         ",1,2,3,4\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,0\n4,0,0,0,0\n",
		"lists.adjlist":             "1 2\n2 1 3\n3 2\n4\n",
	} {
		for how, saved := range asSaved(text) {
			if got, err := loadGraph(t, ingest.Options{}, name, saved); got != " 1:2 2:13 3:2 4:" {
				t.Errorf("%s, %s: got %q, %v", name, how, got, err)
			}
		}
	}
	for text, want := range map[string]string{
		"0 1 0\n0 0 1\n1 1 0\n":                                                   " 0:1 1:2 2:01",
		"Source,Target,Type\na,b,Undirected\nb,c,Directed\n":                      " a:b b:ac c:",
		"# Undirected graph: g.txt\n1\t2\n":                                       " 1:2 2:1",
		`{"directed":false,"nodes":[{"id":1}],"edges":[{"source":1,"target":2}]}`: " 1:2 2:1",
		"3 2\n2 1\n1 3\n":                                                         " 1:3 2:1 3:2",
		"% bip unweighted\n1 1\n":                                                 "bipartite",
		"% asym dynamic\n1 2 -1 5\n":                                              "also remove edges",
	} {
		if got, err := loadGraph(t, ingest.Options{}, "in", text); got != want && !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestTheManualsExamples(t *testing.T) {
	page, err := os.ReadFile("../../docs/input.md")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for i, part := range strings.Split(strings.ReplaceAll(string(page), "\r", ""), "\n## Graphs\n") {
		for _, example := range regexp.MustCompile("(?s)```text\n(.*?)```").FindAllStringSubmatch(part, -1) {
			rows, _ := scanned(t, ingest.Options{Dataset: dataset.Options{Graph: i == 1}}, file(t, example[1]))
			got = append(got, strings.Join(rows, " "))
		}
	}
	want := []string{
		"ann/ritz/5 bob/savoy/3", "0/17/1 0/23/1 0/41/1 0/58/1 1/23/1 2/17/1 2/58/1", "ann/17/1 ann/23/1 bob/23/1", "ann/tea/5 ann/rum/2 bob/gin/4",
		"0/1/1 0/2/1 1/2/1 2/0/1", "ann/B01/5 ann/B02/2 bob/B01/4", "ann/tea/5 bob/gin/4", "ann/tea/5", "1488844/7/3 822109/7/5", "1/3/4.5",
		"a/b/2 b/a/2 b/c/3", "1/2/1 2/1/1 2/3/1 3/2/1", "a/b/2.5 b/c/1 c/a/1", "1/2/1 2/1/1", "1/2/7 2/3/9", "1/2/1 1/3/1 1/4/1 2/3/1",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
