package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
)

// network is hosts in namespaces of their own, joined by a bridge in one more.
// It touches nothing outside those namespaces.
type network struct {
	prefix   string
	megabits int
	made     []string
}

func (n *network) host(i int) string    { return fmt.Sprint(n.prefix, i) }
func (n *network) address(i int) string { return fmt.Sprint("10.77.0.", i+1) }

// hardware is the flags that describe the hosts to a planner.
func (n *network) hardware() string {
	return fmt.Sprintf(" --network %dMbit --cores %g", n.megabits, sharedCores())
}

// The links, in megabits a second. The slow one gives a quarter of a core what 10 Gbit/s gives each of 16.
const fastLink, slowLink = 1000, 150

// newNetwork shapes each host's link to so many megabits a second, both ways. Close it even after an error.
func newNetwork(ctx context.Context, hosts, megabits int) (n *network, err error) {
	n = &network{prefix: fmt.Sprintf("cubebench%d-%d-", os.Getpid(), megabits), megabits: megabits}
	do := func(format string, args ...any) {
		words := strings.Fields(fmt.Sprintf(format, args...))
		if err == nil {
			if out, failure := exec.CommandContext(ctx, words[0], words[1:]...).CombinedOutput(); failure != nil {
				err = fmt.Errorf("%v: %w %s; this needs root and iproute2", words, failure, out)
			}
		}
	}
	add := func(name string) {
		do("ip netns add %s", name)
		if err == nil {
			n.made = append(n.made, name)
		}
	}
	hub := n.prefix + "hub"
	add(hub)
	do("ip -n %s link add bridge0 up type bridge", hub)
	for i := range hosts {
		add(n.host(i))
		do("ip -n %s link add port%d type veth peer name eth0 netns %s", hub, i, n.host(i))
		do("ip -n %s link set port%d master bridge0 up", hub, i)
		do("ip -n %s address add %s/24 dev eth0", n.host(i), n.address(i))
		do("ip -n %s link set eth0 up", n.host(i))
		shape := fmt.Sprintf("root tbf rate %dmbit burst %dkb latency 200ms", megabits, max(megabits/2, 128))
		do("tc -n %s qdisc add dev eth0 %s", n.host(i), shape)
		do("tc -n %s qdisc add dev port%d %s", hub, i, shape)
	}
	return n, err
}

func (n *network) close() (err error) {
	for _, name := range n.made {
		err = errors.Join(err, exec.Command("ip", "netns", "delete", name).Run())
	}
	return err
}

// sent is the bytes that the hosts' interfaces have sent.
func (n *network) sent(ctx context.Context) (total int64, err error) {
	for _, name := range n.made[1:] {
		table, err := exec.CommandContext(ctx, "ip", "netns", "exec", name, "cat", "/proc/net/dev").Output()
		if err != nil {
			return 0, err
		}
		total += sentBy(string(table), "eth0")
	}
	return total, nil
}

// sentBy finds an interface's sent bytes in the text of /proc/net/dev.
func sentBy(table, name string) int64 {
	_, rest, _ := strings.Cut(table, " "+name+":")
	const column = 8
	if fields := strings.Fields(rest); len(fields) > column {
		n, _ := strconv.ParseInt(fields[column], 10, 64)
		return n
	}
	return 0
}
