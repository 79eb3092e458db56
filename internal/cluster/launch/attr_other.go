//go:build !linux

package launch

import "syscall"

// dieWithParent has no help from this system; FollowParent does the work.
func dieWithParent() *syscall.SysProcAttr { return nil }
