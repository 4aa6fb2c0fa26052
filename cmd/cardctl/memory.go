package main

import (
	"cmp"
	"errors"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
)

// addMemoryFlag adds --memory to a command that reads the full data.
func (a *app) addMemoryFlag(cmd *cobra.Command) {
	cmd.Flags().Func("memory", "work within `SIZE`, such as 2GiB, and keep the rest in $TMPDIR (default a quarter of the memory)", func(text string) error {
		size, err := framework.ParseBudget(text)
		if a.memory = size.Bytes; err != nil || size.Bytes == 0 {
			return errors.New("give bytes with their unit, such as 256MiB or 4GB")
		}
		return nil
	})
	cmd.PreRun = func(*cobra.Command, []string) { a.limitGarbage() }
}

// limitGarbage makes the collector run before the process outgrows --memory, with
// an allowance for what the process needs whatever its data.
func (a *app) limitGarbage() {
	const allowance, small = 32 << 20, 512 << 20
	if os.Getenv("GOMEMLIMIT") != "" || os.Getenv("GOGC") != "" {
		return
	}
	limit := cmp.Or(a.memory, host.DefaultMemory())
	if debug.SetMemoryLimit(limit + allowance); limit <= small {
		debug.SetGCPercent(-1) // chunks pass through a small heap, so it would run all the time
	}
}
