// Package cube is the UPPS engine for many processes, connected by gRPC.
//
// Every process runs the same program and calls [Open]. The N processes form L
// layers of N/L parts. A part holds a share of the edges, and a master or a mirror
// of each vertex that they touch; each of its L processes holds one layer of those
// vertices' vectors. Push, Pull and Sink then talk only within a layer.
//
// Whatever needs whole vectors runs on the same processes arranged flat, as one
// layer of N parts that subdivide the N/L. A variable moves between the two
// arrangements, and from masters to mirrors, only when it is read where it is stale.
//
// A solver's Push or Pull would send far more for a split vertex than for its
// neighbours. Where that is so, its edges are copied to their masters once.
//
// If the parts would not fit in memory, each process keeps its own in scratch files,
// and works on it as package singlecube does on a whole graph.
//
// A process that dies, hangs or is cut off fails the operation on all the others,
// with an error that names it. There is no scheduler and no recovery here: the
// launcher starts the job again, from a checkpoint.
package cube
