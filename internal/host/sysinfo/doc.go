// Package sysinfo asks the operating system about this process and its limits.
package sysinfo
