package page

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Chart is lines over whole numbers.
type Chart struct {
	Title, XName   string
	LogX, FromZero bool
	// Format writes a value of Y.
	Format func(float64) string
	Series []Series
	// Mark, unless 0, is an X to point out.
	Mark float64
}

// Series is one line, in rising order of X.
type Series struct {
	Name   string
	Points []Point
}

// Point is a place in a chart's units.
type Point struct{ X, Y float64 }

// AddLeast gives a series, which may be new, a point. Of two points at one X, it keeps the lower.
func (c *Chart) AddLeast(series string, p Point) {
	at := slices.IndexFunc(c.Series, func(s Series) bool { return s.Name == series })
	if at < 0 {
		at = len(c.Series)
		c.Series = append(c.Series, Series{Name: series})
	}
	s := &c.Series[at]
	if i, found := slices.BinarySearchFunc(s.Points, p, compareX); found {
		s.Points[i].Y = min(s.Points[i].Y, p.Y)
	} else {
		s.Points = slices.Insert(s.Points, i, p)
	}
}

func compareX(a, b Point) int { return cmp.Compare(a.X, b.X) }

// The plot's edges within the picture, whose size is in the template.
const (
	left, right = 80.0, 500.0
	top, bottom = 12.0, 250.0
	// maxDots is the most points of a line that are each drawn.
	maxDots = 64
)

// Drawing is a chart in the picture's units.
type Drawing struct {
	XTicks, YTicks []Label
	Lines          []Line
	Mark           float64
}

// Label is text at a place.
type Label struct {
	Point
	Text string
}

// Line is a series as the points of a polyline, and as dots.
type Line struct {
	Path string
	Dots []Label
}

func round(v float64) float64 { return math.Round(v*10) / 10 }

// Draw lays the chart out.
func (c Chart) Draw() (d Drawing) {
	lo, hi := Point{math.Inf(1), math.Inf(1)}, Point{math.Inf(-1), math.Inf(-1)}
	for _, s := range c.Series {
		for _, p := range s.Points {
			lo = Point{min(lo.X, p.X), min(lo.Y, p.Y)}
			hi = Point{max(hi.X, p.X), max(hi.Y, p.Y)}
		}
	}
	if lo.X > hi.X {
		return d
	}
	if c.FromZero {
		lo.Y = 0
	}
	if hi.Y-lo.Y <= 1e-4*math.Abs(hi.Y) {
		hi.Y += math.Max(1e-3*math.Abs(hi.Y), 1e-3)
	}
	step := niceStep((hi.Y - lo.Y) / 5)
	first, last := math.Floor(lo.Y/step), math.Ceil(hi.Y/step)
	scale := func(x float64) float64 { return x }
	if c.LogX {
		scale = math.Log
	}
	place := func(p Point) Point {
		x := 0.5
		if hi.X > lo.X {
			x = (scale(p.X) - scale(lo.X)) / (scale(hi.X) - scale(lo.X))
		}
		return Point{round(left + x*(right-left)), round(bottom - (p.Y/step-first)/(last-first)*(bottom-top))}
	}
	for n := first; n <= last; n++ {
		d.YTicks = append(d.YTicks, Label{place(Point{lo.X, n * step}), c.Format(n * step)})
	}
	var points []Point
	for _, s := range c.Series {
		d.Lines = append(d.Lines, c.line(s, place))
		points = append(points, s.Points...)
	}
	slices.SortFunc(points, compareX)
	// X is labelled at the data's own values, wherever there is room.
	for _, p := range points {
		if n, at := len(d.XTicks), place(p); n == 0 || at.X-d.XTicks[n-1].X >= 14+8*float64(len(d.XTicks[n-1].Text)) {
			d.XTicks = append(d.XTicks, Label{at, fmt.Sprintf("%.0f", p.X)})
		}
	}
	if c.Mark != 0 {
		d.Mark = place(Point{X: c.Mark}).X
	}
	return d
}

func (c Chart) line(s Series, place func(Point) Point) (l Line) {
	var path strings.Builder
	for _, p := range s.Points {
		at := place(p)
		fmt.Fprint(&path, at.X, ",", at.Y, " ")
		if len(s.Points) <= maxDots {
			l.Dots = append(l.Dots, Label{at, fmt.Sprintf("%s at %.0f: %s", s.Name, p.X, c.Format(p.Y))})
		}
	}
	l.Path = path.String()
	return l
}

// niceStep is the least of 1, 2 or 5 times a power of ten that is at least v.
func niceStep(v float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(v)))
	for _, times := range []float64{1, 2, 5} {
		if times*power >= v {
			return times * power
		}
	}
	return 10 * power
}
