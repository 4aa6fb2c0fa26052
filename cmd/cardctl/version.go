package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/protocol/rpc"
	"github.com/cardctl/cardctl/kernels"
)

// release is set by the linker, in the archives of internal/release.
var release string

// version is the release's, or else the module's, as the Go toolchain recorded it.
func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Show the versions, and the kernels chosen for this CPU",
		Example: "  cardctl version\n  CARDCTL_KERNELS=portable cardctl version --json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			v := struct {
				Version  string `json:"version"`
				Format   int    `json:"format"`
				Protocol int    `json:"protocol"`
				Kernels  string `json:"kernels"`
				Go       string `json:"go"`
				Platform string `json:"platform"`
			}{version(), host.Format, rpc.Version, kernels.Name(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			if a.json {
				return a.printJSON(v)
			}
			fmt.Fprintf(a.out, "cardctl   %s (%s, %s)\nformat    %d\nprotocol  %d\nkernels   %s\n", v.Version, v.Go, v.Platform, v.Format, v.Protocol, v.Kernels)
			return nil
		},
	}
}
