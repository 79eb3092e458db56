package cost

import "math"

// Class is some vertices that have about the same number of edges.
type Class struct{ Degree, Vertices float64 }

// Degrees is one side's degree distribution, from the highest degree down.
type Degrees []Class

// Sum adds up f over the vertices' degrees.
func (d Degrees) Sum(f func(degree float64) float64) (total float64) {
	for _, c := range d {
		total += c.Vertices * f(c.Degree)
	}
	return total
}

// Top is the share of the edges that belong to the n vertices with the most.
func (d Degrees) Top(n float64) float64 {
	var top, all float64
	for _, c := range d {
		taken := min(n, c.Vertices)
		top += taken * c.Degree
		all += c.Vertices * c.Degree
		n -= taken
	}
	if all == 0 {
		return 1
	}
	return top / all
}

// Law states a degree distribution for data that does not exist yet. It gives the
// relative degree of the vertex at a rank, counted from 0 at the highest, among n.
type Law func(rank, n float64) float64

// Uniform gives every vertex the same degree.
func Uniform() Law { return func(_, _ float64) float64 { return 1 } }

// Zipf makes degrees fall as a power of the rank. As in real catalogues the head
// is flat: ranks count from 10.
func Zipf(exponent float64) Law {
	return func(rank, _ float64) float64 { return math.Pow(rank+10, -exponent) }
}

// LogNormal gives the degrees' logarithms a standard deviation of sigma.
func LogNormal(sigma float64) Law {
	return func(rank, n float64) float64 { return math.Exp(sigma * math.Sqrt2 * math.Erfcinv(2*rank/n)) }
}

// degrees shares edges among n vertices. None gets more than limit and, if there
// are enough, each gets at least one.
func (law Law) degrees(n, edges, limit float64) (d Degrees) {
	for lo := 0.0; lo < n; {
		width := min(math.Ceil(min(lo+1, n-lo)/16), n-lo) // narrow at both ends
		d = append(d, Class{law(lo+width/2, n), width})
		lo += width
	}
	scaled := func(logScale float64) func(float64) float64 {
		return func(weight float64) float64 { return min(max(weight*math.Exp(logScale), min(edges/n, 1)), limit) }
	}
	lo, hi := -300.0, 300.0
	for range 64 {
		if mid := (lo + hi) / 2; d.Sum(scaled(mid)) < edges {
			lo = mid
		} else {
			hi = mid
		}
	}
	for i := range d {
		d[i].Degree = scaled(hi)(d[i].Degree)
	}
	return d
}
