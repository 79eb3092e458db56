// Package cf trains and serves collaborative-filtering recommenders.
//
// [Train] factorises an engine's bipartite graph, whose sources are users and
// whose targets are items, by alternating least squares or by descent.
//
// For explicit ratings it minimises
//
//	Σ (r − μ − bᵤ − bᵢ − xᵤ·yᵢ)²  +  Σ λ·nᵛ·‖x‖²  +  λ_b·Σ b²
//
// over the observed pairs, where n is a user's or an item's number of ratings.
// Ratings are first divided by their standard deviation, so one set of defaults
// suits any scale.
//
// For implicit feedback (Hu, Koren and Volinsky) it minimises
//
//	Σ c·(p − xᵤ·yᵢ)²  +  Σ λ·nᵛ·‖x‖²
//
// over all pairs. The preference p is 1 for a positive value and otherwise 0.
// The confidence c is 1 + α·log(1 + |value|/median), so it is 1 for a pair that
// was not observed.
//
// The resulting [Model] is one self-contained file.
package cf
