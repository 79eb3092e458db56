package cube

import (
	"cmp"
	"net"
	"regexp"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/cube/internal/mesh"
	"github.com/cube3d/cube3d/internal/cluster/launch"
	"github.com/cube3d/cube3d/internal/host/option"
)

// endpoint is where a rank listens.
type endpoint struct {
	// host is "" for every interface. advertised is "" unless the options give one.
	host, advertised string
	// It takes the first free port from first to last, but for rank 0's. Port 0 is any.
	first, last, reserved int
}

var hostName = regexp.MustCompile(`^[\w][\w.-]{0,252}$`)

// endpoint also checks that traffic off loopback is protected.
func (o Options) endpoint(at launch.Place) (end endpoint, err error) {
	coordinator, port, _ := net.SplitHostPort(at.Coordinator)
	end.advertised, end.first, err = splitAdvertised(o.Advertise)
	if err != nil {
		return end, err
	}
	end.last = end.first
	if o.Ports != "" && end.first == 0 {
		end.first, end.last, err = splitPorts(o.Ports)
		end.reserved, _ = strconv.Atoi(port)
	}
	if err != nil {
		return end, err
	}
	outside := ""
	for _, host := range []string{end.advertised, coordinator} {
		if host != "" && !mesh.IsLoopback(host) {
			outside = host
		}
	}
	switch {
	case outside == "" && coordinator != "" && at.SeveralHosts:
		return end, option.Errorf("the ranks are on several hosts, so they cannot all reach rank 0 at %s; "+
			"give its host's name with Options.Coordinator", at.Coordinator)
	case outside == "" && coordinator != "":
		end.host = coordinator
		if at.Rank != 0 {
			end.host = cmp.Or(end.advertised, coordinator)
		}
	case o.TLS == "" && !o.Insecure:
		return end, option.Errorf("%s is not loopback, so traffic must be protected; "+
			`pass Options.TLS with a folder from "cube certs", or Options.Insecure`, cmp.Or(outside, at.Coordinator))
	}
	if at.Rank == 0 {
		end.first, err = net.LookupPort("tcp", port)
		end.last, end.reserved = end.first, 0
	}
	return end, err
}

func splitAdvertised(address string) (host string, port int, err error) {
	host, portText, splitErr := net.SplitHostPort(address)
	if splitErr != nil {
		host = strings.Trim(address, "[]")
	} else {
		port = parsePort(portText)
	}
	ip := net.ParseIP(host)
	usable := ip != nil && !ip.IsUnspecified() || ip == nil && hostName.MatchString(host)
	if address != "" && (!usable || port < 0) {
		return "", 0, option.Errorf("Options.Advertise cannot be %q; give one HOST or HOST:PORT that the others can reach",
			address)
	}
	return host, port, nil
}

func splitPorts(ports string) (first, last int, err error) {
	from, to, isRange := strings.Cut(ports, "-")
	if !isRange {
		to = from
	}
	first, last = parsePort(from), parsePort(to)
	if first < 0 || last < first {
		return 0, 0, option.Errorf("Options.Ports cannot be %q; give a range such as 30000-30015", ports)
	}
	return first, last, nil
}

// parsePort returns -1 for what is not one.
func parsePort(text string) int {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return -1
	}
	return int(port)
}

func (end endpoint) listen(rank int) (l net.Listener, err error) {
	for port := end.first; port <= end.last; port++ {
		if port == end.reserved && end.first < end.last {
			continue
		}
		l, err = net.Listen("tcp", net.JoinHostPort(end.host, strconv.Itoa(port)))
		if err == nil {
			return l, nil
		}
	}
	if rank == 0 {
		return nil, option.Errorf("%w; choose another port with Options.Coordinator", err)
	}
	return nil, option.Errorf("%w; give Options.Ports a range with a free port for each rank on a host", err)
}
