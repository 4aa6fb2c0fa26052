package main

import (
	"os"
	"syscall"
)

// peakMemory returns the most resident bytes of a process or any of its children.
func peakMemory(state *os.ProcessState) int64 { return state.SysUsage().(*syscall.Rusage).Maxrss << 10 }
