package page_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/cmd/cube/internal/page"
)

func render(t *testing.T, p page.Page) string {
	var out strings.Builder
	if err := p.Write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTextStaysText(t *testing.T) {
	const text = `</title></svg>"><script>alert(1)</script>`
	series := []page.Series{{Name: text, Points: []page.Point{{X: 1, Y: 2}}}}
	got := render(t, page.Page{
		Title: text, Lead: text, Code: text, Facts: []page.Fact{{Name: text, Value: text}},
		Charts: []page.Chart{{Title: text, XName: text, Series: series, Format: func(float64) string { return text }}},
		Tables: []page.Table{{Title: text, Header: []string{text}, Rows: [][]string{{text}}}},
	})
	if strings.Contains(got, "<script") || strings.Count(got, "&lt;script&gt;") < 14 {
		t.Errorf("got %s", got)
	}
}

func TestPointsStayInThePicture(t *testing.T) {
	for _, ys := range [][]float64{{}, {0}, {0, 0}, {5, 5, 5}, {1e-9, 2e-9}, {-3, 1e18}, {0.8416, 0.8417}} {
		for _, fromZero := range []bool{false, len(ys) > 0 && ys[0] >= 0} {
			s := page.Series{}
			for i, y := range ys {
				s.Points = append(s.Points, page.Point{X: float64(i + 1), Y: y})
			}
			d := page.Chart{Series: []page.Series{s}, LogX: fromZero, FromZero: fromZero, Format: func(v float64) string { return fmt.Sprint(v) }}.Draw()
			if len(ys) > 0 && (len(d.YTicks) < 2 || len(d.YTicks) > 8 || len(d.Lines[0].Dots) != len(ys)) {
				t.Fatalf("%v: got %+v", ys, d)
			}
			for i := range ys {
				if p := d.Lines[0].Dots[i]; !(p.X >= 80 && p.X <= 500 && p.Y >= 12 && p.Y <= 250) {
					t.Errorf("%v: a dot is at %+v", ys, p)
				}
			}
		}
	}
}
