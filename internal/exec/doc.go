// Package exec is the executor: it runs an operation over one [Part] of a graph, within a
// memory budget. Package singlecube gives it the whole graph. Package cube gives it a
// process's share, and exchanges rows before, during and after.
//
// An operation goes through these files in turn:
//
//	planner.go  decides where its variables lie and how fine a grid it needs, touching no data
//	store.go    makes those tables, in memory or in scratch files
//	hops.go     takes each layer through the operation's hops
//	pass.go     goes over the graph once for each layer, by whole rows or by blocks
//	task.go     cuts the rows into tasks, by the data alone
//	sweep.go    runs the tasks on all threads, and adds up their results in order
//	worker.go   brings a task's rows together
//	runner.go   calls the kernels, a batch at a time
//
// Since tasks and the order of sums do not depend on the threads, no result does.
package exec
