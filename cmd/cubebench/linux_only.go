//go:build !linux

package main

import (
	"errors"

	"github.com/spf13/cobra"
)

func outOfCoreCommand() *cobra.Command {
	return &cobra.Command{
		Use: "out-of-core", Short: "Needs Linux",
		RunE: func(*cobra.Command, []string) error { return errors.New("this benchmark needs Linux's memory cgroups") },
	}
}
