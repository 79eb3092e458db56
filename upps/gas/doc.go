// Package gas runs vertex programs: gather, apply and scatter, as in PowerGraph. It is the
// one-layer case of package upps, and runs on the same engines.
//
// A [Graph] gives each vertex, and each edge, a value of a type of one's own. A [Program]
// then takes each active vertex through three phases:
//
//	Gather   sums something over its edges
//	Apply    changes its value, given that sum and the signals that it was sent
//	Scatter  if it changed, signals its neighbours, which makes them active
//
// Gather and Scatter get a run of edges at a time. A vertex's edges may come in several
// runs, on several processes. Functions run concurrently on different vertices, and
// must keep nothing that they are passed.
//
// # What a step costs
//
// A step is a few UPPS operations on the set of active vertices, so it visits only those and
// their edges, even if the edges are on disk. If the vertices' values do not fit in memory,
// Scatter goes over every block of the grid that a changed vertex has edges in.
//
// On a cluster, a vertex whose gathered edges all lie with its master is gathered and
// applied there, and its mirrors hear only of the result, as in PowerLyra. Only mirrors
// that have such edges are asked to gather. In one step, a mirror sends and receives at most:
//
//	1  message, if it has only the edges that a natural program scatters along
//	4  otherwise: the request, its sum, the new value, and a signal
//	2  under [DeltaGAS]: a signal, and the new value
//	5  with Options.Uniform, as in PowerGraph
//
// A mirror with edges in both directions sends a sum, and a signal, for each one that the program uses.
package gas
