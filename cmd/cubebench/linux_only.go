//go:build !linux

package main

import (
	"errors"

	"github.com/spf13/cobra"
)

func needsLinux(name string) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: "Needs Linux",
		RunE: func(*cobra.Command, []string) error {
			return errors.New("this benchmark needs Linux's cgroups and namespaces")
		},
	}
}

func outOfCoreCommand() *cobra.Command { return needsLinux("out-of-core") }
func clusterCommand() *cobra.Command   { return needsLinux("cluster") }
func planCommand() *cobra.Command      { return needsLinux("plan") }
func peersCommand() *cobra.Command     { return needsLinux("peers") }
