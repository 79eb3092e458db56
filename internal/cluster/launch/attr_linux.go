package launch

import "syscall"

// dieWithParent reaches even a worker that is stopped. Its own process group keeps
// a terminal's Ctrl-C for the parent, which passes the news on.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
