package ingest_test

import (
	"strings"
	"testing"

	"github.com/cube3d/cube3d/layout/ingest"
)

var listsOfIDs = map[string]string{
	"p1\np2\n":                                 "p1|p2",
	"Heat, The\nUp, Down\n":                    "Heat, The|Up, Down",
	"movieId\n1\n2\n":                          "1|2",
	"title,item\n\"Up, Down\",p1\nHeat,p2\n":   "p1|p2",
	"Sold out,\n,\nitem,name\n1,Up\n2,Heat\n":  "1|2",
	"sep=;\nitem;name\n1;Up\n2;Heat\n":         "1|2",
	"item,name\n1,\n2,\n3,\n":                  "1|2|3",
	"p1;Up\np2;Heat\n":                         "p1|p2",
	"{\"item\":1,\"n\":\"a\"}\n{\"item\":2}\n": "1|2",
}

func TestListsOfIDs(t *testing.T) {
	for text, want := range listsOfIDs {
		for how, saved := range asSaved(text) {
			if got, err := ingest.ReadList(t.Context(), ingest.Options{}, file(t, saved)); strings.Join(got, "|") != want {
				t.Errorf("%q, %s: got %q, %v", text, how, got, err)
			}
		}
	}
}

func FuzzList(f *testing.F) {
	for text := range listsOfIDs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := ingest.ReadList(t.Context(), ingest.Options{}, file(t, text)); err != nil && strings.Contains(err.Error(), "\n") {
			t.Fatal(err)
		}
	})
}
