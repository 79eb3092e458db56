package main

// Faults are injected below the program, with seccomp: each of its calls on a file waits until
// the test says what becomes of it. So no call can be missed, and the product needs no hooks.

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	interceptVariable = "CUBE3D_TEST_INTERCEPT"
	// interceptSocket carries the filter's listener to the test.
	interceptSocket = 3
)

var (
	// The second argument of these is a path, and the first of those a descriptor.
	pathCalls = []uint32{
		unix.SYS_OPENAT, unix.SYS_NEWFSTATAT, unix.SYS_RENAMEAT, unix.SYS_RENAMEAT2, unix.SYS_LINKAT, unix.SYS_UNLINKAT, unix.SYS_MKDIRAT,
	}
	fileCalls = []uint32{
		unix.SYS_READ, unix.SYS_PREAD64, unix.SYS_WRITE, unix.SYS_PWRITE64, unix.SYS_FSTAT, unix.SYS_LSEEK, unix.SYS_FSYNC, unix.SYS_FALLOCATE,
		unix.SYS_FTRUNCATE, unix.SYS_FCHMOD, unix.SYS_FLOCK, unix.SYS_GETDENTS64, unix.SYS_CLOSE, unix.SYS_MMAP,
	}
)

// init runs in the copy of this binary that plays the command.
func init() {
	if os.Getenv(interceptVariable) == "" {
		return
	}
	calls := slices.Concat(pathCalls, fileCalls)
	filter := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}}
	for i, call := range calls {
		filter = append(filter, unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: call, Jt: uint8(len(calls) - i)})
	}
	filter = append(filter,
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF})
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_TSYNC | unix.SECCOMP_FILTER_FLAG_TSYNC_ESRCH
	// Until the listener is sent, nothing may need more memory from the system.
	rights, program := unix.UnixRights(0), &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if os.Unsetenv(interceptVariable) != nil || unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != nil {
		os.Exit(1)
	}
	listener, _, errno := unix.RawSyscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(program)))
	*(*int32)(unsafe.Pointer(&rights[unix.CmsgLen(0)])) = int32(listener)
	if errno != 0 || unix.Sendmsg(interceptSocket, rights[:1], rights, nil, 0) != nil {
		os.Exit(1)
	}
}

// request and reply are the kernel's seccomp_notif and seccomp_notif_resp.
type request struct {
	id            uint64
	thread, flags uint32
	call, arch    uint32
	address       uint64
	args          [6]uint64
}

type reply struct {
	id    uint64
	value int64
	errno int32
	flags uint32
}

// path returns the file that a call is about.
func (r *request) path() string {
	if !slices.Contains(pathCalls, r.call) {
		fd := r.args[0]
		if r.call == unix.SYS_MMAP {
			fd = r.args[4]
		}
		if path, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", r.thread, int32(fd))); strings.HasPrefix(path, "/") {
			return path
		}
		return "/"
	}
	text := make([]byte, 512)
	local := []unix.Iovec{{Base: &text[0], Len: uint64(len(text))}}
	_, _ = unix.ProcessVMReadv(int(r.thread), local, []unix.RemoteIovec{{Base: uintptr(r.args[1]), Len: len(text)}}, 0)
	path, _, _ := bytes.Cut(text, []byte{0})
	return string(path)
}

// outcome is how a command ended. Its code is -1 after a kill.
type outcome struct {
	code   int
	stderr string
	// calls counts those on files of its folder.
	calls int
}

// intercepted runs a command in dir. Before its nth call on a file there, it calls before(n),
// and fails the call with the result unless that is 0.
func intercepted(t *testing.T, dir, line string, before func(n int, p *os.Process) unix.Errno) (o outcome) {
	t.Helper()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	ours, theirs := os.NewFile(uintptr(pair[0]), "ours"), os.NewFile(uintptr(pair[1]), "theirs")
	defer ours.Close()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "cube", strings.Fields(line+" --quiet --temp-dir .")...)
	// A signal would restart a call, which would then count twice.
	cmd.Dir, cmd.Stderr, cmd.ExtraFiles, cmd.Env = dir, &stderr, []*os.File{theirs}, append(os.Environ(), interceptVariable+"=1", "GODEBUG=asyncpreemptoff=1")
	must(t, cmd.Start())
	must(t, theirs.Close())
	defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // The exit code is what counts.
		close(ended)
	}()

	rights := make([]byte, unix.CmsgSpace(4))
	if _, n, _, _, _ := unix.Recvmsg(pair[0], make([]byte, 1), rights, unix.MSG_CMSG_CLOEXEC); n == 0 {
		<-ended
		t.Skip("needs seccomp's notifications, from Linux 5.9")
	}
	listener := *(*int32)(unsafe.Pointer(&rights[unix.CmsgLen(0)]))
	defer os.NewFile(uintptr(listener), "listener").Close()
	for wait := []unix.PollFd{{Fd: listener, Events: unix.POLLIN}}; wait[0].Revents&unix.POLLHUP == 0; {
		var r request
		if _, err := unix.Poll(wait, -1); err != nil || wait[0].Revents&unix.POLLIN == 0 {
			continue
		}
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(&r))); errno != 0 {
			continue
		}
		answer := reply{id: r.id}
		if path := r.path(); !strings.HasPrefix(path, "/") || strings.HasPrefix(path, dir) {
			if o.calls++; before != nil {
				answer.errno = -int32(before(o.calls, cmd.Process))
			}
		}
		// Only a power cut could tell a sync from none, and thousands of them take long.
		if answer.errno == 0 && r.call != unix.SYS_FSYNC {
			answer.flags = unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE
		}
		_, _, _ = unix.Syscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&answer)))
	}
	<-ended
	o.code, o.stderr = cmd.ProcessState.ExitCode(), stderr.String()
	return o
}
