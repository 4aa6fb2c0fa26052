package process

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// pipeDelay is how long the output of a dead process is awaited. Its children
// may hold the pipes open.
const pipeDelay = 100 * time.Millisecond

// child is a plugin's process as go-plugin sees it. It stands in for
// go-plugin's own runner, which passes on the host's standard input, kills no
// grandchildren, and stops reading output at a long line.
type child struct {
	*instance
	cmd       *exec.Cmd
	socketDir string
	handshake chan string
	gone      chan struct{}
}

// Start runs the program until the instance is given up.
func (c *child) Start(context.Context) error {
	if err := c.life.Err(); err != nil {
		return err
	}
	c.handshake, c.gone = make(chan string, 1), make(chan struct{})
	c.cmd.Stdout = &firstLine{rest: &c.output, found: c.greeted}
	c.cmd.Stderr = &c.output
	c.cmd.WaitDelay = pipeDelay
	started := make(chan error)
	go c.supervise(started)
	return <-started
}

func (c *child) supervise(started chan<- error) {
	defer close(c.gone)
	// Linux signals a child when the thread that started it ends, and Go ends
	// threads. So this goroutine keeps its own for as long as the child lives.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	kill, err := startGroup(c.cmd, c.socketDir)
	if started <- err; err != nil {
		return
	}
	killed := make(chan struct{})
	context.AfterFunc(c.life, func() {
		kill()
		close(killed)
	})
	_ = c.cmd.Wait() // ProcessState has the outcome
	c.fail(fmt.Errorf("stopped unexpectedly (%v)", c.cmd.ProcessState))
	<-killed
}

func (c *child) greeted(line string) {
	if err := checkHandshake(line); err != nil {
		c.fail(err)
	} else {
		c.handshake <- line + "\n"
	}
}

// Stdout gives go-plugin a valid handshake, or nothing.
func (c *child) Stdout() io.ReadCloser {
	var line string
	select {
	case line = <-c.handshake:
	case <-c.life.Done():
	}
	return io.NopCloser(strings.NewReader(line))
}

func (c *child) Stderr() io.ReadCloser { return io.NopCloser(strings.NewReader("")) }

func (c *child) Wait(context.Context) error {
	<-c.gone
	return nil
}

// Kill does nothing: giving the instance up kills the process, for a reason
// that go-plugin does not know.
func (c *child) Kill(context.Context) error { return nil }

func (c *child) Name() string                    { return c.config.Name }
func (c *child) Diagnose(context.Context) string { return "" }

func (c *child) ID() string {
	if c.cmd.Process == nil {
		return ""
	}
	return strconv.Itoa(c.cmd.Process.Pid)
}

// PluginToHost keeps the user's rows on this machine.
func (*child) PluginToHost(network, address string) (string, string, error) {
	if at, err := netip.ParseAddrPort(address); network != "unix" && (err != nil || !at.Addr().IsLoopback()) {
		return "", "", fmt.Errorf("it listens on %s %q, which is neither a Unix socket nor a loopback address", network, address)
	}
	return network, address, nil
}

func (*child) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}

func (c *child) removeSocket() {
	_ = os.RemoveAll(c.socketDir) // at worst an empty folder stays among the temporary files
}
