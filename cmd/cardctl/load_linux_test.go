package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
)

const (
	loadClients = 64
	loadQueries = 96
)

func init() { programs["empty-server"] = serveNothing }

// serveNothing is the peer: HTTP on loopback, with a handler that does nothing.
func serveNothing() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err == nil {
		fmt.Printf("{\"url\": \"http://%s\"}\n", listener.Addr())
		err = http.Serve(listener, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	}
	fmt.Fprintln(os.Stderr, err)
}

// figures is what must be the same over HTTP as on the command line.
type figures struct{ Estimate, Low, High float64 }

// load is queries over two versions of a database, with the answers of each.
type load struct {
	folder
	bodies []string
	want   [2][]figures
}

func newLoad(t testing.TB, rows int) *load {
	l, random := &load{folder: newFolder(t)}, rand.New(rand.NewPCG(1, 1))
	var workload strings.Builder
	for i := range loadQueries {
		sql := fmt.Sprintf([]string{
			"SELECT * FROM orders WHERE total < %d",
			"SELECT COUNT(DISTINCT customer) FROM orders WHERE total > %d",
			"SELECT * FROM orders o JOIN customers c ON c.id = o.customer WHERE c.age < 50 AND total < %d",
		}[i%3], 100+8*i)
		l.bodies = append(l.bodies, fmt.Sprintf(`{"sql": %q}`, sql))
		workload.WriteString(sql + ";\n")
	}
	l.write("queries.sql", workload.String())
	for _, version := range []int{1, 0} { // so that the catalog ends with the first
		rows := rows * (1 + version)
		orders, customers := []byte("customer,total\n"), []byte("id,age\n")
		for i := range rows {
			if orders = fmt.Appendf(orders, "%d,%d\n", random.IntN(1+random.IntN(rows/10)), random.IntN(1000)); i < rows/10 {
				customers = fmt.Appendf(customers, "%d,%d\n", i, 18+random.IntN(60))
			}
		}
		l.write(fmt.Sprint("orders", version, ".csv"), string(orders))
		l.write(fmt.Sprint("customers", version, ".csv"), string(customers))
		l.build(version)
		for line := range strings.Lines(l.run("estimate", "-f", "queries.sql", "--json")) {
			var f figures
			l.check(json.Unmarshal([]byte(line), &f))
			l.want[version] = append(l.want[version], f)
		}
	}
	return l
}

func (l *load) build(version int) {
	l.run("build", fmt.Sprint("orders=orders", version, ".csv"), fmt.Sprint("customers=customers", version, ".csv"), "-e", "auto", "-w", "queries.sql", "--budget", "16KiB")
}

// pace is what the clients saw.
type pace struct{ requests, perSecond, p99 float64 }

// drive runs the clients, each of which sends a request when its last is answered,
// until a script returns. The script can wait for so many more requests. The first
// error ends the run, and so does a bound on its time.
func drive(t testing.TB, request func(n int) error, script func(wait func(requests int))) pace {
	var sent atomic.Int64
	var over atomic.Bool
	var clients sync.WaitGroup
	defer clients.Wait()
	defer over.Store(true)
	latencies, start := make([][]float64, loadClients), time.Now()
	for c := range loadClients {
		clients.Go(func() {
			for !over.Load() {
				begun := time.Now()
				if err := request(int(sent.Add(1))); err != nil && !over.Swap(true) {
					t.Error(err)
				}
				latencies[c] = append(latencies[c], time.Since(begun).Seconds()*1e3)
			}
		})
	}
	script(func(requests int) {
		for goal := sent.Load() + int64(requests); sent.Load() < goal; time.Sleep(2 * time.Millisecond) {
			if over.Load() || time.Since(start) > 5*time.Minute {
				t.Fatalf("stopped after %d requests in %v", sent.Load(), time.Since(start))
			}
		}
	})
	over.Store(true)
	clients.Wait()
	all := slices.Concat(latencies...)
	return pace{float64(len(all)), float64(len(all)) / time.Since(start).Seconds(), score.Quantile(all, 0.99)}
}

// asker returns a request that checks its answer. That must be the old catalog's or
// the new one's, and the new one's if any such answer came before it was asked.
func (l *load) asker(d *daemon, swapped *atomic.Bool) func(n int) error {
	return func(n int) error {
		i, mustBeNew := n%loadQueries, swapped.Load()
		var got struct {
			figures
			ID string
		}
		reply, err := d.call("/v1/estimate", l.bodies[i])
		switch {
		case err != nil:
			return err
		case json.Unmarshal(reply, &got) != nil || got.figures != l.want[1][i] && (mustBeNew || got.figures != l.want[0][i]):
			return fmt.Errorf("%s: got %s, want %v, or before the swap %v", l.bodies[i], reply, l.want[1][i], l.want[0][i])
		case got.figures != l.want[0][i]:
			swapped.Store(true)
		}
		if n%101 == 0 {
			_, err = d.call("/v1/feedback", fmt.Sprintf(`{"id": %q, "rows": 1}`, got.ID))
		}
		return err
	}
}

// plugin returns the process of the server's plugin.
func (d *daemon) plugin() int {
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, dir := range processes {
		pid, _ := strconv.Atoi(filepath.Base(dir))
		if statusOf(pid, "PPid") != d.cmd.Process.Pid {
			continue
		}
		if command, _ := os.ReadFile(dir + "/cmdline"); bytes.HasSuffix(command, []byte("serve-builtin\x00auto\x00")) {
			return pid
		}
	}
	d.Fatal("the server has no plugin")
	return 0
}

// statusOf returns a number from the system's status of a process.
func statusOf(pid int, name string) (n int) {
	status, _ := os.ReadFile(fmt.Sprint("/proc/", pid, "/status"))
	_, rest, _ := strings.Cut(string(status), "\n"+name+":")
	_, _ = fmt.Sscan(rest, &n) // 0 for a process that has gone
	return n
}

// upheaval swaps the catalog and kills the plugin under load. It calls measure after
// each of its four stages.
func (l *load) upheaval(d *daemon, stage int, measure func()) pace {
	var swapped atomic.Bool
	return drive(l, l.asker(d, &swapped), func(wait func(int)) {
		wait(stage)
		measure()
		for l.build(1); !swapped.Load(); {
			wait(loadClients)
		}
		wait(stage)
		measure()
		for range 2 {
			victim := d.plugin()
			l.check(syscall.Kill(victim, syscall.SIGKILL))
			if wait(stage); d.plugin() == victim {
				l.Fatal("the plugin was not replaced")
			}
			measure()
		}
	})
}

func TestLoadWithASwapAndAKill(t *testing.T) {
	l := newLoad(t, 3000)
	d := l.serve("--poll", "10ms", "--timeout", "1m")
	l.upheaval(d, 6*loadClients, func() {})
	// Nothing of the old catalog is held on to.
	files, _ := filepath.Glob(fmt.Sprint("/proc/", d.cmd.Process.Pid, "/fd/*"))
	for _, fd := range files {
		if target, _ := os.Readlink(fd); strings.Contains(target, ".synopsis (deleted)") {
			t.Errorf("%s is still open", target)
		}
	}
	last := d.plugin()
	if l.check(d.end(syscall.SIGTERM)); statusOf(last, "PPid") != 0 {
		t.Error("the plugin outlived the server")
	}
}

// BenchmarkServe runs a fixed load, so give it -benchtime 1x. Servers are processes
// of their own, and share the cores with the clients.
func BenchmarkServe(b *testing.B) {
	const stage = 10_000
	l := newLoad(b, 100_000)
	report := func(prefix string, d *daemon, p pace) {
		_ = d.end(syscall.SIGTERM)                                             // which the empty server does not survive
		cpu := d.cmd.ProcessState.UserTime() + d.cmd.ProcessState.SystemTime() // with its plugins'
		b.ReportMetric(p.perSecond, prefix+"req/s")
		b.ReportMetric(p.p99, prefix+"p99-ms")
		b.ReportMetric(cpu.Seconds()*1e6/p.requests, prefix+"cpu-µs/req")
	}
	empty := l.launch("empty-server")
	report("empty-", empty, drive(b, func(n int) error {
		_, err := empty.call("/", l.bodies[n%loadQueries])
		return err
	}, func(wait func(int)) { wait(4 * stage) }))

	d, stages := l.serve("--window", "100", "--timeout", "1m"), 0
	report("", d, l.upheaval(d, stage, func() {
		stages++
		b.ReportMetric(float64(statusOf(d.cmd.Process.Pid, "VmRSS"))/1024, fmt.Sprint("server-MiB@", stages))
		b.ReportMetric(float64(statusOf(d.plugin(), "VmRSS"))/1024, fmt.Sprint("plugin-MiB@", stages))
	}))
	b.ReportMetric(0, "ns/op")
}
