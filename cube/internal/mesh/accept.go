package mesh

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	grpcpeer "google.golang.org/grpc/peer"
)

// accept serves one incoming stream for as long as the mesh lasts.
func (m *Mesh) accept(s grpc.ServerStream) error {
	n, err := receiveNote(s)
	from, ok := grpcpeer.FromContext(s.Context())
	if err != nil || !ok || n.Hello == nil {
		return errors.New("not a cube3d process")
	}
	h := n.Hello
	host, _, _ := net.SplitHostPort(from.Addr.String())
	why, ours := m.objection(h)
	if why == "" {
		if err := sendNote(s, note{}); err != nil {
			return err
		}
		if m.attach(m.peers[h.Rank], net.JoinHostPort(cmp.Or(h.Host, host), strconv.Itoa(h.Port)), s, h.Data, nil) {
			<-m.wires.Done()
		}
		return nil
	}
	err = sendNote(s, note{Refusal: why})
	refusal := fmt.Sprintf("rank %d at %s was turned away: %s", h.Rank, host, why)
	m.mu.Lock()
	m.refusal = refusal
	m.mu.Unlock()
	// A stranger must not be able to end the job, but it cannot go on without one of its own.
	if ours && len(m.missing(func(p *peer) bool { return p.data != nil })) > 0 {
		time.AfterFunc(10*retryDelay, func() { m.blame("%s", refusal) })
	}
	return err
}

// objection says why a process may not join, and whether it is of this job.
func (m *Mesh) objection(h *hello) (why string, ours bool) {
	switch {
	case subtle.ConstantTimeCompare([]byte(h.Token), []byte(m.Token)) != 1:
		return "it does not have this job's token", false
	case h.Job != m.Job:
		return differs("job", h.Job, m.Job, m.Rank), false
	case h.Version != m.Version:
		return differs("version", h.Version, m.Version, m.Rank), true
	case h.Size != m.Size:
		return differs("number of ranks", strconv.Itoa(h.Size), strconv.Itoa(m.Size), m.Rank), true
	case h.Rank <= m.Rank || h.Rank >= m.Size:
		return "its rank is out of range", true
	case h.Identity != m.Identity:
		return otherWork(h.Identity, m.Identity, m.Rank), true
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if p := m.peers[h.Rank]; p.data != nil || !h.Data && p.control != nil {
		return "another process has that rank; give each its own", true
	}
	return "", true
}

func differs(what, theirs, mine string, rank int) string {
	return fmt.Sprintf("its %s is %.300q, and rank %d's is %.300q; start every rank alike", what, theirs, rank, mine)
}

// otherWork says how a process's dataset or settings differ from a rank's.
func otherWork(theirs, mine Identity, rank int) string {
	if theirs.Dataset != mine.Dataset {
		return differs("dataset", theirs.Dataset, mine.Dataset, rank)
	}
	theirWord, myWord := firstDifference(theirs.Settings, mine.Settings)
	return differs("setting", theirWord, myWord, rank)
}

// CheckAlike is for ranks that joined before they knew their work.
func CheckAlike(byRank []Identity) error {
	for rank, theirs := range byRank {
		if theirs != byRank[0] {
			return fmt.Errorf("rank %d was turned away: %s", rank, otherWork(theirs, byRank[0], 0))
		}
	}
	return nil
}

// firstDifference returns the first words in which two settings differ.
func firstDifference(a, b string) (string, string) {
	x, y := strings.Fields(a), strings.Fields(b)
	for i := range min(len(x), len(y)) {
		if x[i] != y[i] {
			return x[i], y[i]
		}
	}
	return a, b
}
