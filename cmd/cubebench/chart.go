package main

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// chart draws each race's mean as a dot, its range as a bar and its target as a tick, on a scale of doublings.
func chart(all []standing) string {
	const left, span, top, row = 330.0, 400.0, 44.0, 28.0
	lo, hi := -1.0, 3.0
	for _, s := range all {
		lo = min(lo, math.Floor(math.Log2(s.least)))
		hi = max(hi, math.Ceil(math.Log2(s.most)))
	}
	x := func(ratio float64) float64 { return left + span*(math.Log2(ratio)-lo)/(hi-lo) }
	bottom := top + row*float64(len(all))
	var b strings.Builder
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 800 %.0f"
 width="800" font-family="sans-serif" font-size="13">
<rect width="100%%" height="100%%" fill="white"/>
<text x="12" y="22"><tspan font-weight="bold">Times as fast as the fastest peer.</tspan>
Dot: geometric mean. Bar: all cases. Tick: target.</text>
`, bottom+30)
	for power := lo; power <= hi; power++ {
		at := x(math.Exp2(power))
		colour := map[bool]string{true: "#444", false: "#ddd"}[power == 0]
		fmt.Fprintf(&b,
			`<path d="M%.1f %.0fV%.0f" stroke="%s"/><text x="%.1f" y="%.0f" text-anchor="middle">%g</text>`+"\n",
			at, top-6, bottom, colour, at, bottom+18, math.Exp2(power))
	}
	for i, s := range all {
		y := top + row*(float64(i)+0.4)
		fmt.Fprintf(&b, `<text x="12" y="%.0f">%s</text><text x="788" y="%.0f" text-anchor="end">%.1f</text>`,
			y+4, html.EscapeString(strings.ReplaceAll(s.title, "`", "")), y+4, s.mean)
		fmt.Fprintf(&b, `<path d="M%.1f %.0fH%.1f" stroke="#a9c8e8" stroke-width="8"/>`, x(s.least), y, x(s.most))
		fmt.Fprintf(&b, `<circle cx="%.1f" cy="%.0f" r="6" fill="#1f5fa8"/>`+
			`<path d="M%.1f %.0fv20" stroke="#c2410c" stroke-width="2"/>`+"\n", x(s.mean), y, x(s.target), y-10)
	}
	return b.String() + "</svg>\n"
}
