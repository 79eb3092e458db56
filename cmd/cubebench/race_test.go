package main

import (
	"encoding/xml"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
)

func heatOf(peers ...float64) heat {
	h := heat{Ours: timings{0.5, 1, 9}}
	for i, seconds := range peers {
		_ = h.record(string(rune('a'+i)), nil, seconds)
	}
	return h
}

func TestARaceIsJudgedByItsFastestPeers(t *testing.T) {
	worse := heatOf(8)
	worse.Behind = true
	for name, c := range map[string]struct {
		heats []heat
		mean  float64
		met   bool
	}{
		"met":             {[]heat{heatOf(30, 2), heatOf(8, 9)}, 4, true},
		"a low mean":      {[]heat{heatOf(2), heatOf(2)}, 2, false},
		"one slow case":   {[]heat{heatOf(1), heatOf(100)}, 10, false},
		"a worse outcome": {[]heat{worse}, 8, false},
	} {
		if s, ok := judge(name, 3, 0, c.heats); !ok || !(math.Abs(s.mean-c.mean) <= 1e-9) || s.met != c.met {
			t.Errorf("%s: got %+v", name, s)
		}
	}
}

func TestAMissingPeerGivesNoRatio(t *testing.T) {
	h, broken := heatOf(), errors.New("broken")
	if h.record("a", peer.ErrMissing, 0) != nil || !errors.Is(h.record("b", broken, 0), broken) {
		t.Error("only a missing peer is no failure")
	}
	if s, ok := judge("", 1, 0, []heat{heatOf(5), h}); ok {
		t.Errorf("got %+v", s)
	}
}

func TestTheChartKeepsTitlesAsText(t *testing.T) {
	var svg struct {
		Text []string `xml:"text"`
	}
	err := xml.Unmarshal([]byte(chart([]standing{{title: "a <b> & c", target: 2, mean: 3, least: 0.2, most: 40}})), &svg)
	if err != nil || !strings.Contains(strings.Join(svg.Text, " "), "0.125 0.25 0.5 1 2 4 8 16 32 64 a <b> & c 3.0") {
		t.Errorf("got %q, %v", svg.Text, err)
	}
}
