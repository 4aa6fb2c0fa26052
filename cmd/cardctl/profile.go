package main

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/pprof"
)

// startProfile writes a CPU profile into the folder that CARDCTL_PROFILE names,
// if it names one. Each plugin puts its own beside it.
func startProfile() (stop func(), err error) {
	dir := os.Getenv("CARDCTL_PROFILE")
	if dir == "" {
		return func() {}, nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("CARDCTL_PROFILE: %w", err)
	}
	f, err := os.Create(filepath.Join(dir, fmt.Sprintf("cardctl-%d.pprof", os.Getpid())))
	if err != nil {
		return nil, fmt.Errorf("CARDCTL_PROFILE: %w", err)
	}
	return func() {
		pprof.StopCPUProfile()
		if err := f.Close(); err != nil {
			fmt.Fprintln(os.Stderr, "cardctl: CARDCTL_PROFILE:", err)
		}
	}, pprof.StartCPUProfile(f)
}
