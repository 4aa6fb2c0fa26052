//go:build unix && !linux

package process

import "syscall"

// dieWithHost leaves it to the watchdog: macOS has no signal for a parent's death.
func dieWithHost(*syscall.SysProcAttr) {}
