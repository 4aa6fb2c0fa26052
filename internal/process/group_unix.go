//go:build unix

package process

import (
	"os/exec"
	"syscall"
)

// watchdogScript waits for its input to close, which takes the host's death,
// and then removes the socket and kills its process group.
const watchdogScript = `trap '' HUP INT TERM; read _; rm -rf -- "$1"; kill -s KILL 0`

// startGroup starts cmd in a new process group, which dies with the host. The
// function that it returns kills the group, and must be called once.
//
// A killed host can do nothing, and a plugin may be frozen or have children, so
// a shell leads the group and watches the host. On a system with no shell, only
// dieWithHost does.
func startGroup(cmd *exec.Cmd, socketDir string) (kill func(), err error) {
	watchdog := exec.Command("/bin/sh", "-c", watchdogScript, "watchdog", socketDir)
	watchdog.Env = []string{"PATH=/usr/bin:/bin"}
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := watchdog.StdinPipe(); err != nil { // open until Wait
		return nil, err
	}
	group := 0 // a new one
	if watchdog.Start() == nil {
		group = watchdog.Process.Pid
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: group}
	dieWithHost(cmd.SysProcAttr)
	if err = cmd.Start(); err == nil && group == 0 {
		group = cmd.Process.Pid
	}
	// Each of these fails only if there is nothing left for it to do.
	kill = func() {
		if group != 0 {
			_ = syscall.Kill(-group, syscall.SIGKILL)
		}
		if cmd.Process != nil {
			_ = cmd.Process.Kill() // it may have left the group
		}
		_ = watchdog.Wait()
	}
	if err != nil {
		kill()
		return nil, err
	}
	return kill, nil
}
