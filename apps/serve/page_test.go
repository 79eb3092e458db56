package serve_test

import (
	"html"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/serve"
	"github.com/cube3d/cube3d/layout/catalog"
	"github.com/cube3d/cube3d/layout/ingest"
)

// shown returns the page as Chromium has it once its script has run.
func shown(t *testing.T, address string) string {
	browser, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CUBE3D_REQUIRE_DATA") == "" || testing.Short() {
		t.Skip("needs chromium, and takes too long for -short")
	}
	profile := sure(os.MkdirTemp("", "chromium")) //nolint:usetesting // Its helpers may outlive it, and still write there.
	defer os.RemoveAll(profile)
	flags := []string{
		"--headless", "--disable-gpu",
		"--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + profile, "--virtual-time-budget=20000", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox") // It does not start as root otherwise.
	}
	page := string(sure(exec.CommandContext(t.Context(), browser, append(flags, address)...).Output()))
	page, _, _ = strings.Cut(page, "<script>")
	return page
}

func TestThePageShowsListsAndKeepsIDsAndLabelsAsText(t *testing.T) {
	const title = "<b>Heat</b> & Dust"
	path := filepath.Join(t.TempDir(), "labels.tsv")
	must(os.WriteFile(path, []byte("item\ttitle\n1\t"+title+"\n2\tAlien\n"), 0o600))
	labels := sure(catalog.LoadLabels(t.Context(), ingest.Options{}, path, cf.Items))
	t.Cleanup(labels.Close)
	s := newSite(t, cf.Options{Implicit: true}, serve.Options{Labels: labels})
	best := sure(s.model.Recommend(markup, 1)).Items[0].Item
	for view, wanted := range map[string][]string{
		"":                                {"121 users", "Pick a user", `href="#user=0"`},
		"user=" + url.QueryEscape(markup): {"History of user " + markup + ": 2 of 2", "Because of " + title, `href="#item=` + best + `"`},
		"q=dust+HEAT":                     {`href="#item=1">` + title},
		"item=1":                          {"Similar to " + title, "Users most likely"},
		"item=%3Cb%3E":                    {`the model has no item "<b>"`},
	} {
		page := shown(t, s.URL+"/#"+view)
		for _, want := range wanted {
			if !strings.Contains(html.UnescapeString(page), want) {
				t.Errorf("#%s lacks %s:\n%s", view, want, page[strings.Index(page, "<body"):])
			}
		}
		if strings.Contains(page, "<img") || strings.Contains(page, "<b>") {
			t.Errorf("#%s has users' text as markup", view)
		}
	}
	guarded := newSite(t, cf.Options{}, serve.Options{Token: "secret"})
	if page := shown(t, guarded.URL); !strings.Contains(page, `<form id="token">`) {
		t.Error("the page does not ask for the token")
	}
}
