package mesh

import (
	"net"
	"strings"
	"testing"
	"time"
)

// joiner starts ranks of a job of two.
type joiner struct {
	*testing.T
	address string
}

type joined struct {
	*Mesh
	err error
}

func (j *joiner) start(rank int, change func(*Config)) <-chan joined {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		j.Fatal(err)
	}
	if rank == 0 {
		j.address = l.Addr().String()
	}
	c := Config{Rank: rank, Size: 2, Listener: l, Coordinator: j.address, Token: "secret", JoinTimeout: time.Minute, Silence: 3 * time.Second}
	change(&c)
	result := make(chan joined, 1)
	go func() {
		m, err := Join(j.Context(), c)
		result <- joined{m, err}
	}()
	return result
}

func asIs(*Config) {}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func pair(t *testing.T) (a, b *Mesh) {
	t.Parallel()
	j := &joiner{T: t}
	first := j.start(0, asIs)
	wantError(t, (<-j.start(1, func(c *Config) { c.Token = "guess" })).err, "token")
	y, x := <-j.start(1, asIs), <-first
	if x.err != nil || y.err != nil {
		t.Fatal(x.err, y.err)
	}
	return x.Mesh, y.Mesh
}

func closeBoth(a, b *Mesh) (errA, errB error) {
	done := make(chan error)
	go func() { done <- a.Close() }()
	errB = b.Close()
	return <-done, errB
}

func TestAnotherVersionIsTurnedAway(t *testing.T) {
	j := &joiner{T: t}
	first := j.start(0, asIs)
	wantError(t, (<-j.start(1, func(c *Config) { c.Version = "9" })).err, `its version is "9"`)
	wantError(t, (<-first).err, "rank 1 at 127.0.0.1 was turned away")
}

// The receiver is busy for longer than the silence that marks a rank as hung.
func TestASlowReceiverHoldsBackTheSenderAndIsNotBlamed(t *testing.T) {
	a, b := pair(t)
	const size = 16 * MaxWindow
	filled := make(chan int, size/ChunkBytes)
	a.Send(1, size, func(chunk []byte) { filled <- len(chunk) })
	time.Sleep(a.Silence + time.Second)
	if ahead := len(filled) * ChunkBytes; ahead > 2*MaxWindow {
		t.Errorf("the sender ran %d bytes ahead", ahead)
	}
	got := 0
	err := b.Receive(0, size, func(chunk []byte) { got += len(chunk) })
	if errA, errB := closeBoth(a, b); err != nil || errA != nil || errB != nil || got != size {
		t.Errorf("got %d bytes and %v, %v, %v", got, err, errA, errB)
	}
}

func TestAMessageOfTheWrongSizeFailsBothRanks(t *testing.T) {
	a, b := pair(t)
	a.SendBytes(1, make([]byte, 100))
	wantError(t, b.ReceiveBytes(0, make([]byte, 99)), "does not call for")
	errA, _ := closeBoth(a, b)
	wantError(t, errA, "rank 1 failed")
}

func TestARankThatLeavesEarlyIsNamed(t *testing.T) {
	a, b := pair(t)
	done := make(chan error)
	go func() { done <- b.Close() }()
	wantError(t, a.ReceiveBytes(1, make([]byte, 1)), "left before the job was over")
	wantError(t, <-done, "rank 1")
	wantError(t, a.Close(), "rank 1")
}
