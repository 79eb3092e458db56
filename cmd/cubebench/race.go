package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
)

// heat is one case of a race.
type heat struct {
	Case string
	Ours timings
	// Peers has the times of those that finished.
	Peers map[string]timings
	// Notes says how the results compare.
	Notes string
	// Behind is set if ours was worse, so that the times cannot be compared.
	Behind bool
}

// record takes a peer's times, and returns its failure unless it is only missing or beaten.
func (h *heat) record(name string, err error, seconds ...float64) error {
	if errors.Is(err, peer.ErrMissing) || errors.Is(err, peer.ErrSlower) {
		return nil
	}
	if h.Peers == nil {
		h.Peers = map[string]timings{}
	}
	if err == nil {
		h.Peers[name] = append(h.Peers[name], seconds...)
	}
	return err
}

// fastest returns the name of the fastest peer, if any ran, and its time over ours.
func (h heat) fastest() (name string, ratio float64) {
	for candidate, t := range h.Peers {
		if r := t.median() / h.Ours.median(); name == "" || r < ratio {
			name, ratio = candidate, r
		}
	}
	return name, ratio
}

func (h heat) behind() bool { return h.Behind }

func printHeatHeader() {
	printHeader("Case", "cube3d, s", "Fastest peer", "Peer, s", "Ratio", "Results")
}

func (h heat) print() {
	if name, ratio := h.fastest(); name == "" {
		printRow(h.Case, h.Ours.String(), "missing", "", "", "")
	} else {
		printRow(h.Case, h.Ours.String(), name, h.Peers[name].String(), fmt.Sprintf("%.2f", ratio),
			h.Notes+map[bool]string{true: "; **worse**"}[h.Behind])
	}
}

// standing is what a race's heats come to.
type standing struct {
	title             string
	target            float64
	mean, least, most float64
	met               bool
}

// leastShare is the share of its target below which no single case may fall.
const leastShare = 2.0 / 3

// judge reports false if a heat had no peer.
func judge(title string, target, least float64, heats []heat) (s standing, ok bool) {
	var ratios []float64
	var logs float64
	for _, h := range heats {
		name, ratio := h.fastest()
		if name == "" {
			return s, false
		}
		ratios = append(ratios, ratio)
		logs += math.Log(ratio)
	}
	if ratios == nil {
		return s, false
	}
	s = standing{
		title: title, target: target, mean: math.Exp(logs / float64(len(ratios))), least: slices.Min(ratios),
		most: slices.Max(ratios),
	}
	s.met = s.mean >= target && s.least >= cmp.Or(least, leastShare*target) && !slices.ContainsFunc(heats, heat.behind)
	return s, true
}

func printStandings(all []standing) {
	printHeader("Work", "Times as fast", "Range", "Target", "Met")
	for _, s := range all {
		printRow(s.title, fmt.Sprintf("%.2f", s.mean), fmt.Sprintf("%.2f–%.2f", s.least, s.most),
			fmt.Sprintf("%.3g", s.target),
			map[bool]string{true: "yes", false: "**no**"}[s.met])
	}
}
