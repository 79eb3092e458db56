// Package replica lays out the masters and mirrors that one part of a graph holds.
package replica

import (
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/layout"
)

// Roles is a set of sides. A replica has a role if some edge has it on that side.
type Roles uint8

// RoleOf returns the set of one side.
func RoleOf(side layout.Side) Roles { return 1 << side }

// Zones lists the sets of roles in the order that they are laid out. Vertices
// whose in-edges are split, which under hybrid-cut are the high-degree ones, come first.
func Zones() [4]Roles { return [4]Roles{3, 2, 1, 0} }

// Run is the replicas from Lo up to Hi.
type Run struct{ Lo, Hi int }

// Replicas numbers one part's replicas of one set of vertices, by PowerLyra's
// four steps:
//
//   - Zones: masters come before mirrors. Mirrors are divided by their roles on
//     this part, and masters by the roles of their mirrors.
//   - Groups: within a zone, mirrors whose masters share a part are together.
//   - Sorting: each group, and each zone of masters, is in order of vertex.
//   - Rolling: part n's groups start with part n+1's, so that not all parts turn
//     to the same one at once.
//
// Both ends of a message then know its order, and it carries no ids.
type Replicas struct {
	// Vertices gives each replica's number in the dataset.
	Vertices []uint32
	// Masters is the number of masters.
	Masters int
	// Zone holds the masters, by the roles of their mirrors.
	Zone [4]Run
	// Group holds the mirrors, by their master's part and by their roles.
	Group [][4]Run
	// Served lists, in the order of each other part's Group, the masters that it mirrors.
	Served [][4][]uint32
}

// Mirrors groups the vertices that a part needs and does not master, by their
// master's part and by their roles.
func Mirrors(part, parts int, roles *Map, master func(vertex uint32) int) [][4][]uint32 {
	groups := make([][4][]uint32, parts)
	for v, r := range roles.inOrder() {
		if owner := master(v); owner != part {
			groups[owner][r] = append(groups[owner][r], v)
		}
	}
	return groups
}

// Lay lays out a part of a graph of so many vertices, and returns its [Replicas.Index] too. mirrors is its
// result from [Mirrors], and asked[q] is what part q's result lists for this part.
func Lay(part, vertices int, master func(vertex uint32) int, mirrors, asked [][4][]uint32) (*Replicas, *Map, error) {
	mirrorRoles := NewMap(vertices)
	for _, lists := range asked {
		for roles, list := range lists {
			for _, v := range list {
				if int(v) >= vertices || master(v) != part {
					return nil, nil, fmt.Errorf("vertex %d is not mastered by part %d", v, part)
				}
				mirrorRoles.AddRoles(v, Roles(roles))
			}
		}
	}
	var zones [4][]uint32
	for v := range uint32(vertices) {
		if master(v) == part {
			roles := mirrorRoles.At(v)
			zones[roles] = append(zones[roles], v)
		}
	}
	r := &Replicas{Group: make([][4]Run, len(mirrors)), Served: make([][4][]uint32, len(mirrors))}
	add := func(vertices []uint32) Run {
		r.Vertices = append(r.Vertices, vertices...)
		return Run{len(r.Vertices) - len(vertices), len(r.Vertices)}
	}
	for _, roles := range Zones() {
		r.Zone[roles] = add(zones[roles])
	}
	r.Masters = len(r.Vertices)
	for _, roles := range Zones() {
		for step := 1; step < len(mirrors); step++ {
			owner := (part + step) % len(mirrors)
			r.Group[owner][roles] = add(mirrors[owner][roles])
		}
	}
	index := r.Index(vertices)
	for q, lists := range asked {
		for roles, list := range lists {
			r.Served[q][roles] = slices.Clone(list)
			for i, v := range list {
				r.Served[q][roles][i] = index.At(v)
			}
		}
	}
	return r, index, nil
}
