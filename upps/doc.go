// Package upps is the programming model: Update, Push, Pull and Sink over a
// graph whose vertices and edges hold vectors.
//
// A program is ordinary sequential Go that calls an [Engine]. It does not know
// which engine that is, how many layers there are, or where the data lies.
//
// # Data
//
// A [Prop] gives each vertex, or each edge, a row of numbers. A [Shared] row is
// seen whole by every layer. A [Layered] row is cut into one run of elements for
// each layer, so that a layer needs a fraction of the memory. Properties start
// at zero, and an engine stores one from its first use until [Engine.Drop].
//
// # Operations
//
//	UpdateVertex  vertex          -> the same vertex
//	UpdateEdge    edge            -> the same edge
//	Push          sources, edges  -> target
//	Pull          targets, edges  -> source
//	Sink          both ends, edge -> edge
//
// Each is described by an [Op], which names what it reads and writes, so that
// the engine moves nothing else, and gives up to two kernels. A kernel is called
// with a [Batch] of many vertices or edges, because a call for each element
// would cost more than the arithmetic. Package element offers the
// element-at-a-time form for trying out an idea.
//
// Kernels run concurrently on different batches. They must keep no slice from a
// batch, and change nothing but what their operation declares, or a [Forest].
//
// # Active sets
//
// A [Set] restricts an operation to some vertices (Op.Active), or to the edges that
// come from some (Op.From), so that a step of a search costs what its frontier costs.
// As in Ligra, the engine chooses at each step between pushing from the frontier and
// pulling at every vertex.
//
// # The dataset, and chance
//
// A [Reader] gives a kernel any vertex's degree, id and neighbours. [Random] draws
// numbers that repeat on any engine, and [SampleNegatives] shows every kernel some
// vertices that its edges do not reach. Package linalg has the arithmetic.
//
// # Results
//
// An engine cuts the work and adds partial results in an order that does not
// depend on its number of threads, so a program gives the same bits for any
// number. Other layer counts or grids may round differently.
//
// The model is that of "3-D Partitioning for Large-scale Graph Processing" (Li,
// Zhang, Chen, Wu, Qian and Zheng), with rounds, hops and spans added.
package upps
