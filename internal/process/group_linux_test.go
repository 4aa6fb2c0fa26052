package process

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

// alive is false for a zombie, which only waits for its new parent to reap it.
func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !strings.Contains(string(stat), ") Z ")
}

// family reads the answer to "spawn": a plugin and its child. It adds their watchdog.
func family(t *testing.T, answer string) []int {
	t.Helper()
	var plugin, child int
	must(fmt.Sscan(answer, &plugin, &child))
	pids := []int{plugin, child, must(syscall.Getpgid(plugin))}
	for _, pid := range pids {
		if !alive(pid) {
			t.Fatalf("process %d of %v is not running", pid, pids)
		}
	}
	return pids
}

func wantGone(t *testing.T, pids []int) {
	t.Helper()
	for _, pid := range pids {
		eventually(t, fmt.Sprintf("process %d of %v is gone", pid, pids), func() bool { return !alive(pid) })
	}
}

func signal(t *testing.T, pid int, s syscall.Signal) {
	t.Helper()
	if err := syscall.Kill(pid, s); err != nil {
		t.Fatal(err)
	}
}

// socketFolder returns a temporary folder whose path is short enough for sockets.
func socketFolder(t *testing.T) (dir string, entries func() int) {
	dir = must(os.MkdirTemp("/tmp", "")) //nolint:usetesting // the path of t.TempDir is too long
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir, func() int { return len(must(os.ReadDir(dir))) }
}

func TestCloseLeavesNothing(t *testing.T) {
	dir, entries := socketFolder(t)
	t.Setenv("TMPDIR", dir)
	for _, frozen := range []bool{false, true} {
		config := helperConfig("good")
		if frozen {
			config.CloseTimeout = 50 * time.Millisecond
		}
		p := New(config)
		pids := family(t, must(load(t, p).Estimate(t.Context(), on("spawn"))).Method)
		if frozen {
			signal(t, pids[0], syscall.SIGSTOP)
			wantFault(t, p.Close(), "did not exit within 50ms, and was killed")
		} else if err := p.Close(); err != nil {
			t.Error(err)
		}
		if alive(pids[0]) || entries() > 0 {
			t.Errorf("frozen: %v; the process or its socket outlasts Close", frozen)
		}
		wantGone(t, pids)
	}
}

func TestCloseEndsAStart(t *testing.T) {
	dir, entries := socketFolder(t)
	t.Setenv("TMPDIR", dir)
	p := New(helperConfig("mute server"))
	failed := make(chan error)
	go func() {
		_, err := p.Estimator(t.Context())
		failed <- err
	}()
	eventually(t, "it is starting", func() bool { return entries() > 0 })
	if err := p.Close(); err != nil || entries() > 0 {
		t.Errorf("Close gave %v, and left %d files", err, entries())
	}
	wantFault(t, <-failed, "is closed")
}

func TestKilledPluginIsReplacedUnnoticed(t *testing.T) {
	t.Parallel()
	m := load(t, open(t, helperConfig("good")))
	pids := family(t, must(m.Estimate(t.Context(), on("spawn"))).Method)
	signal(t, pids[0], syscall.SIGKILL)
	if got, err := m.Estimate(t.Context(), on("part")); err != nil || got.Method != "stored" {
		t.Errorf("got %+v, %v", got, err)
	}
	wantGone(t, pids)
}

func TestPluginOutlivesItsCallersThread(t *testing.T) {
	t.Parallel()
	p := open(t, helperConfig("good"))
	thread := make(chan int)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		must(p.Estimator(context.Background()))
		thread <- syscall.Gettid()
	}()
	tid := <-thread
	first := p.current
	eventually(t, "the thread has ended", func() bool { return tid == os.Getpid() || !alive(tid) })
	if pid(t, load(t, p)); p.current != first {
		t.Error("the plugin was restarted")
	}
}

func TestKilledHostLeavesNothing(t *testing.T) {
	start := func(t *testing.T, mode string) (host *exec.Cmd, answer *bufio.Reader, entries func() int) {
		t.Parallel()
		dir, entries := socketFolder(t)
		host = exec.CommandContext(t.Context(), must(os.Executable()), "helper", "host", mode, "spawn")
		host.Env = append(os.Environ(), "TMPDIR="+dir)
		answer = bufio.NewReader(must(host.StdoutPipe()))
		if err := host.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = host.Wait() })
		return host, answer, entries
	}
	t.Run("with a frozen plugin that has a child", func(t *testing.T) {
		host, answer, entries := start(t, "good")
		pids := family(t, must(answer.ReadString('\n')))
		signal(t, pids[0], syscall.SIGSTOP)
		signal(t, host.Process.Pid, syscall.SIGKILL)
		if wantGone(t, pids); entries() > 0 {
			t.Error("the socket is left")
		}
	})
	t.Run("with no watchdog", func(t *testing.T) {
		host, answer, _ := start(t, "good")
		pids := family(t, must(answer.ReadString('\n')))
		signal(t, pids[2], syscall.SIGKILL)
		signal(t, pids[1], syscall.SIGKILL)
		signal(t, host.Process.Pid, syscall.SIGKILL)
		wantGone(t, pids)
	})
	t.Run("during a start", func(t *testing.T) {
		host, _, entries := start(t, "mute server")
		dir := strings.TrimPrefix(host.Env[len(host.Env)-1], "TMPDIR=")
		eventually(t, "the socket exists", func() bool { return len(must(filepath.Glob(dir+"/*/s"))) > 0 })
		signal(t, host.Process.Pid, syscall.SIGKILL)
		eventually(t, "the socket is gone", func() bool { return entries() == 0 })
	})
}
