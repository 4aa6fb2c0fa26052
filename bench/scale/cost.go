package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// build is one build of auto.
type build struct {
	rows     int
	memory   string
	workload bool
	cpus     string // as taskset names them; all if empty
}

// cost is what a command took.
type cost struct {
	wall, cpu time.Duration
	peak      int64    // the resident bytes of its largest process
	disk      int64    // the most bytes of temporary files that were seen
	synopsis  [32]byte // a hash of what a build made
	notes     []byte   // its standard error
}

var costNames = []string{"Time", "CPU time", "Peak memory", "Temporary files"}

func (c cost) cells(before ...string) []string {
	return append(before, fmt.Sprintf("%.1f s", c.wall.Seconds()), fmt.Sprintf("%.1f s", c.cpu.Seconds()), fmt.Sprintf("%d MB", c.peak/1e6), fmt.Sprintf("%d MB", c.disk/1e6))
}

func (l *lab) catalog() string { return filepath.Join(l.work, "catalog") }

// timed runs cardctl with --json, on the given processors or on all.
func (l *lab) timed(cpus string, args ...string) (c cost, out []byte, err error) {
	temp := filepath.Join(l.work, "temp")
	if err := os.MkdirAll(temp, 0o700); err != nil {
		return c, nil, err
	}
	if args = slices.Concat([]string{l.cardctl}, args, []string{"--json", "-c", l.catalog()}); cpus != "" {
		args = append([]string{"taskset", "-c", cpus}, args...)
	}
	cmd := exec.CommandContext(l.ctx, args[0], args[1:]...)
	cmd.Env = append(os.Environ(), "TMPDIR="+temp)
	start, stop := time.Now(), watch(temp)
	out, c.notes, err = output(cmd)
	if c.wall, c.disk = time.Since(start), stop(); err != nil {
		return c, nil, err
	}
	if left := sizeOf(temp); left > 0 {
		return c, nil, fmt.Errorf("%s left %d bytes in %s", cmd, left, temp)
	}
	c.cpu, c.peak = cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime(), peakMemory(cmd.ProcessState)
	return c, out, nil
}

func (l *lab) run(b build) (c cost, err error) {
	data, err := l.data(b.rows)
	if err != nil {
		return c, err
	}
	args := []string{"build", data, "--memory", b.memory}
	if b.workload {
		path, err := l.workload()
		if err != nil {
			return c, err
		}
		args = append(args, "-w", path)
	}
	if c, _, err = l.timed(b.cpus, args...); err != nil {
		return c, err
	}
	made, _ := filepath.Glob(filepath.Join(l.catalog(), "*.synopsis")) // it fails only on a bad pattern
	if len(made) != 1 {
		return c, fmt.Errorf("%s has %d synopses", l.catalog(), len(made))
	}
	content, err := os.ReadFile(made[0])
	c.synopsis = sha256.Sum256(content)
	return c, err
}

// watch returns a function that ends it, and returns the largest size that a folder had.
func watch(dir string) (stop func() int64) {
	done, result := make(chan struct{}), make(chan int64)
	go func() {
		for most := int64(0); ; most = max(most, sizeOf(dir)) {
			select {
			case <-done:
				result <- most
				return
			case <-time.After(50 * time.Millisecond):
			}
		}
	}()
	return func() int64 { close(done); return <-result }
}

func sizeOf(dir string) (bytes int64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() { // files vanish during the walk
			bytes += info.Size()
		}
		return nil
	})
	return bytes
}

func (l *lab) byRows(out io.Writer) error {
	printHeader(out, append([]string{"Workload", "Rows"}, costNames...)...)
	for _, workload := range []bool{true, false} {
		for _, rows := range []int{l.rows / 100, l.rows / 10, l.rows} {
			c, err := l.run(build{rows: rows, memory: l.memory, workload: workload})
			if err != nil {
				return err
			}
			printRow(out, c.cells(map[bool]string{true: "given", false: "none"}[workload], millions(rows))...)
		}
	}
	return nil
}

func (l *lab) byMemory(out io.Writer) error {
	return l.vary(out, "`--memory`", []string{"16MiB", "64MiB", "256MiB", "1GiB", "4GiB"}, func(b *build, limit string) { b.memory = limit })
}

func (l *lab) byCores(out io.Writer) error {
	return l.vary(out, "Cores", []string{"1", "2"}, func(b *build, cores string) { b.cpus = map[string]string{"1": "0", "2": "0,1"}[cores] })
}

// vary measures builds that must all make the same synopsis.
func (l *lab) vary(out io.Writer, name string, values []string, set func(*build, string)) error {
	printHeader(out, append([]string{name}, costNames...)...)
	var first cost
	for i, value := range values {
		b := build{rows: l.rows / 10, memory: l.memory, workload: true}
		set(&b, value)
		c, err := l.run(b)
		if i == 0 {
			first = c
		}
		if err != nil {
			return err
		} else if c.synopsis != first.synopsis {
			return fmt.Errorf("%s and %s make different synopses", values[0], value)
		}
		printRow(out, c.cells(value)...)
	}
	return nil
}
