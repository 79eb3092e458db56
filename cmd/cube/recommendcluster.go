package main

// With several processes, user k is rank k mod N's. The others send their lists to rank 0, which takes one
// from each after each of its own, and so writes the rows that one process would.

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/cube3d/cube3d/internal/store/formats"

	"github.com/zeebo/xxh3"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/store/container"
)

// packetBytes is about how much a rank sends at a time.
const packetBytes = 64 << 10

// A packet's first byte says whether another follows.
const (
	lastPacket byte = iota
	morePackets
)

func (a *app) checkRecommenders(f *recommendFlags) error {
	if err := a.checkCluster(&f.cluster, 0); err != nil || !f.cluster.wanted() {
		return err
	}
	for _, list := range []string{f.allow, f.deny, f.usersFile} {
		if file, err := os.Stat(list); list == "-" || err == nil && !file.Mode().IsRegular() {
			return usagef("every process reads %s, so it cannot be a pipe; write it to a file", list)
		}
	}
	if a.follower {
		f.out = output{}
	}
	return nil
}

func (a *app) recommendTogether(ctx context.Context, m *cf.Model, path string, f *recommendFlags) error {
	file, err := container.Map(path, formats.Model)
	if err != nil {
		return err
	}
	defer file.Close()
	asked := xxh3.HashString(fmt.Sprintf("%q %v %v", f.Users, f.Filter, f.KeepSeen))
	settings := fmt.Sprintf("recommend model=%s top=%d users-and-items=%x", file.Fingerprint(), f.top, asked)
	if f.History != nil {
		settings += " history=" + container.FileOf(f.History).Fingerprint()
	}
	if err := a.agree(ctx, &f.cluster, settings); err != nil {
		return err
	}
	group := a.group
	f.Part, f.Parts = group.Rank(), group.Size()
	f.Memory, f.Threads = group.Resources()
	own := func(visit func(cf.Recommendation) error) error {
		return m.RecommendEach(ctx, f.top, f.RecommendOptions, visit)
	}
	if group.Rank() > 0 {
		return sendLists(group, own)
	}
	return a.listRecommendations(ctx, m, f, oneByOne(merged(group, own)))
}

// listStream shows visit each user's list, in order.
type listStream func(visit func(cf.Recommendation) error) error

func oneByOne(each listStream) recommendations {
	return func(prepare batchFunc) error {
		return each(func(r cf.Recommendation) error { return prepare([]cf.Recommendation{r})() })
	}
}

func sendLists(group *cube.Group, each listStream) error {
	packet := []byte{morePackets}
	err := each(func(r cf.Recommendation) error {
		packet = appendList(packet, r)
		if len(packet) < packetBytes {
			return nil
		}
		err := group.Send(0, packet)
		packet = packet[:1]
		return err
	})
	if err != nil {
		return err
	}
	packet[0] = lastPacket
	return group.Send(0, packet)
}

func appendText(packet []byte, text string) []byte {
	return append(binary.AppendUvarint(packet, uint64(len(text))), text...)
}

func appendList(packet []byte, r cf.Recommendation) []byte {
	packet = appendText(packet, r.User)
	packet = appendText(packet, string(r.Basis))
	packet = binary.AppendUvarint(packet, uint64(len(r.Items)))
	for _, scored := range r.Items {
		packet = appendText(packet, scored.Item)
		packet = binary.AppendUvarint(packet, math.Float64bits(scored.Score))
	}
	return packet
}

// merged is rank 0's own lists with the others' between them. No rank has more than it.
func merged(group *cube.Group, own listStream) listStream {
	var others []*listReader
	for rank := 1; rank < group.Size(); rank++ {
		others = append(others, &listReader{group: group, rank: rank})
	}
	oneFromEach := func(visit func(cf.Recommendation) error) error {
		for _, other := range others {
			if err := other.next(visit); err != nil {
				return err
			}
		}
		return nil
	}
	return func(visit func(cf.Recommendation) error) error {
		err := own(func(r cf.Recommendation) error {
			if err := visit(r); err != nil {
				return err
			}
			return oneFromEach(visit)
		})
		if err != nil {
			return err
		}
		return oneFromEach(func(cf.Recommendation) error { return errBadLists })
	}
}

var errBadLists = errors.New("another rank sent lists that were not asked for; start every rank alike")

// listReader takes one rank's lists.
type listReader struct {
	group *cube.Group
	rank  int
	// rest is what is left of packet.
	packet, rest []byte
	err          error
}

// next shows visit one more list, if there is one.
func (r *listReader) next(visit func(cf.Recommendation) error) error {
	for len(r.rest) == 0 {
		if len(r.packet) > 0 && r.packet[0] == lastPacket {
			return nil
		}
		r.packet, r.err = r.group.Receive(r.rank, r.packet[:0])
		if r.err != nil || len(r.packet) == 0 {
			return cmp.Or(r.err, errBadLists)
		}
		r.rest = r.packet[1:]
	}
	var list cf.Recommendation
	list.User = r.text()
	list.Basis = cf.Basis(r.text())
	for n := r.number(); n > 0 && r.err == nil; n-- {
		item := r.text()
		list.Items = append(list.Items, cf.Scored{Item: item, Score: math.Float64frombits(r.number())})
	}
	if r.err != nil {
		return r.err
	}
	return visit(list)
}

func (r *listReader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.err = errBadLists
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *listReader) text() string {
	n := r.number()
	if n > uint64(len(r.rest)) {
		r.err = errBadLists
		return ""
	}
	text := string(r.rest[:n])
	r.rest = r.rest[n:]
	return text
}
