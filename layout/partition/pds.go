package partition

import (
	"fmt"
	"math/big"

	"github.com/cube3d/cube3d/layout"
)

// pdsMethod is the constrained hash for q² + q + 1 parts, with q prime. A vertex may live
// on a perfect difference set, shifted by its hash. Any two shifts meet in exactly one
// part, so no vertex has more than q + 1 replicas.
func pdsMethod() method {
	return method{name: "pds", check: checkPDS, expect: formula.pds, build: func(g *graph, _ []uint16) rule {
		n, set := g.parts, differenceSet(order(g.parts))
		// a + x = b + y where x − y = b − a.
		step := make([]int, n)
		for _, x := range set {
			for _, y := range set {
				step[(x-y+n)%n] = x
			}
		}
		return func(u, v uint32) int {
			a, b := g.hash(layout.U, u), g.hash(layout.V, v)
			if a == b {
				return (a + set[below(g.pairHash(u, v), len(set))]) % n
			}
			return (a + step[(b-a+n)%n]) % n
		}
	}}
}

// order is the least prime q for which q² + q + 1 is at least parts.
func order(parts int) (q int) {
	for q = 2; q*q+q+1 < parts || !big.NewInt(int64(q)).ProbablyPrime(0); q++ {
	}
	return q
}

func checkPDS(parts int) error {
	if q := order(parts); q*q+q+1 != parts {
		return fmt.Errorf("pds needs q² + q + 1 parts with q prime, and %d is not such a number; use %d, or grid",
			parts, q*q+q+1)
	}
	return nil
}

// differenceSet is Singer's: the places of the zeros in one period of a recurrence of
// the third order, modulo q, that takes the longest to repeat.
func differenceSet(q int) []int {
	n := q*q + q + 1
	for k := 1; ; k++ {
		a := k / (q * q)
		b := k / q % q
		c := k % q
		if c == 0 {
			continue
		}
		set := []int{}
		x := 0
		y := 0
		z := 1
		for i := 0; i < n && (i == 0 || x != 0 || y != 0); i++ {
			if x == 0 {
				set = append(set, i)
			}
			x, y, z = y, z, (a*z+b*y+c*x)%q
			if i == n-1 && x == 0 && y == 0 && len(set) == q+1 {
				return set
			}
		}
	}
}

func (f formula) pds(c *Statistics) {
	set := differenceSet(order(f.total))
	for _, side := range bothSides {
		f.spread(c, side, func(preferredPart int) (parts []int) {
			for _, x := range set {
				parts = append(parts, (preferredPart+x)%f.total)
			}
			return parts
		})
	}
}
