package main

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// twoHosts runs in new network, mount and name spaces, which become the host "head", and makes a second
// set for "other". As on Debian, head's own name means loopback there. Ranks 0 and 1 are on head.
const twoHosts = `
set -e
printf '127.0.0.1 localhost\n127.0.1.1 head\n' > head.hosts
printf '127.0.0.1 localhost\n127.0.1.1 other\n10.77.0.1 head\n' > other.hosts
mount --bind head.hosts /etc/hosts
hostname head
ip link set lo up
ip link add head0 type veth peer name other0
ip address add 10.77.0.1/24 dev head0
ip link set head0 up
export TRAIN="cube train data -o model --iters 2 --report report.json --cluster --cluster-size 4 --coordinator head:29400 \
  --insecure --join-timeout 40s --ports 29400-29402"
unshare -n -m -u timeout 100 sh -e -c '
  mount --bind other.hosts /etc/hosts
  hostname other
  touch ready
  until ip link set other0 up 2>/dev/null; do sleep 0.05; done
  ip link set lo up
  ip address add 10.77.0.2/24 dev other0
  $TRAIN --cluster-rank 2 --advertise 10.77.0.2:31000 & two=$!
  $TRAIN --cluster-rank 3
  wait $two' & other=$!
until [ -e ready ]; do kill -0 $other; sleep 0.05; done
ip link set other0 netns $other
$TRAIN --cluster-rank 1 & one=$!
$TRAIN --cluster-rank 0
wait $one
wait $other
`

func TestRanksJoinWhereAHostsOwnNameIsLoopback(t *testing.T) {
	probe := exec.Command("unshare", "-n", "-m", "-u", "ip", "link", "add", "one0", "type", "veth", "peer", "name", "two0")
	if err := probe.Run(); err != nil {
		t.Skip("needs root, unshare and iproute2:", err)
	}
	f := newFolder(t)
	hosts := exec.CommandContext(t.Context(), "unshare", "-n", "-m", "-u", "sh", "-c", twoHosts)
	hosts.Dir = f.dir
	if out, err := hosts.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	f.finish(f.start("train data -o alone --iters 1 --report alone.json"), 0, "")
	// What is available drifts a little, so only the ratio's neighbourhood is known.
	if share := float64(f.report("report.json").MemoryBytes) / float64(f.report("alone.json").MemoryBytes); share < 0.35 || share > 0.7 {
		t.Errorf("one of a host's two ranks takes %.2f of its memory", share)
	}
}

func (f folder) report(name string) (r report) {
	f.Helper()
	text, err := os.ReadFile(filepath.Join(f.dir, name))
	if err == nil {
		err = json.Unmarshal(text, &r)
	}
	if err != nil {
		f.Fatal(err)
	}
	return r
}

func TestARankListensWhereItIsTold(t *testing.T) {
	f := newFolder(t)
	const train = "train data -o model --iters 1"
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	_, port, _ := net.SplitHostPort(taken.Addr().String())
	for flags, want := range map[string]string{
		"--ports 9-3": "--ports cannot be", "--advertise 0.0.0.0": "--advertise cannot be", "--advertise a:b": "--advertise cannot be",
		"--advertise node7": "node7 is not loopback.*--tls",
	} {
		f.finish(f.rank(1, 2, train+" "+flags), 2, want)
	}
	f.finish(f.rank(1, 2, train+" --ports "+port), 1, "give --ports a range")
	f.finish(f.rank(1, 2, train+" --advertise 127.0.0.1:"+port), 1, port)
	spread := []string{"PMI_RANK=0", "PMI_SIZE=2", "MPI_LOCALNRANKS=1", "MASTER_ADDR=127.0.1.1"}
	f.finish(f.start(train+" --cluster", spread...), 2, "several hosts.*--coordinator")

	// Each listens only at its own address, which is not the one that rank 0 sees it come from.
	var ranks []*process
	for rank := range 3 {
		ranks = append(ranks, f.rank(rank, 3, fmt.Sprintf("%s --advertise 127.0.0.%d", train, 5+rank)))
	}
	for _, p := range ranks {
		f.finish(p, 0, "")
	}
}
