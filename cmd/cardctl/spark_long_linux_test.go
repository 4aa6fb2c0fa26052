package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/cardctl/cardctl/framework/stattest"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/workload"
)

func fatalIf(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type estimated struct {
	Estimate, Low, High float64
	Error               json.RawMessage
}

func (u user) estimates(args ...string) (all []estimated) {
	u.Helper()
	for line := range strings.Lines(u.run("", append([]string{"estimate", "--json"}, args...)...)) {
		var e estimated
		fatalIf(u.TB, json.Unmarshal([]byte(line), &e))
		all = append(all, e)
	}
	return all
}

func TestLongEveryEstimatorBuildsOnSpark(t *testing.T) {
	engine, _ := testenv.SparkCluster(t)
	u := shopper(t)
	t.Setenv("CARDCTL_PLUGIN_DIR", filepath.Join(u.dir, "added"))
	u.run("", "plugin", "new", "my-own", "--sdk", testenv.Root(t))
	compile := exec.CommandContext(t.Context(), "sh", "-ec", "cd my-own; go mod tidy; go build -o plugin .")
	compile.Dir = u.dir
	if out, err := compile.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	u.run("", "plugin", "add", "my-own/plugin")

	const (
		filter   = "SELECT * FROM orders WHERE total < 45"
		join     = "SELECT * FROM orders o, customers c WHERE o.customer_id = c.id"
		distinct = "SELECT DISTINCT city FROM orders o, customers c WHERE o.customer_id = c.id AND total < 45"
		antijoin = "SELECT * FROM customers c WHERE NOT EXISTS (SELECT * FROM orders o WHERE o.customer_id = c.id)"
	)
	u.save("w.sql", strings.Join([]string{filter, join, distinct, antijoin}, ";\n"))
	queries := map[string]string{
		"auto": distinct, "wds": distinct, "wds:method=walk": distinct, "uds": distinct, "endbiased": join, "antijoin": antijoin, "classic": join, "my-own": filter,
	}
	build := []string{"build", "shop", "-w", "w.sql", "--budget", "25%"}
	for estimator := range queries {
		build = append(build, "-e", estimator)
	}
	u.run("", append(build, "--engine", engine)...)
	u.run("", append(build, "-c", "local")...)
	u.expect(u.run("", "build", "shop", "--engine", engine, "--budget", "8KiB", "-c", "general", "--json"), `"auto"`)
	for estimator, text := range queries {
		var truth struct{ Rows float64 }
		fatalIf(t, json.Unmarshal([]byte(u.run("", "exact", text, "--json", "-c", "local")), &truth))
		for _, catalog := range []string{".cardctl", "general"} {
			if catalog == "general" && estimator != "auto" {
				continue
			}
			got, here := u.estimates(text, "-e", estimator, "-c", catalog)[0], u.estimates(text, "-e", estimator, "-c", "local")[0]
			t.Logf("%s in %s: %.0f on Spark, %.0f locally, and the truth is %.0f", estimator, catalog, got.Estimate, here.Estimate, truth.Rows)
			// End-biased samples hold no rows, so they are the local ones.
			if ratio := got.Estimate / truth.Rows; ratio < 0.5 || ratio > 2 || estimator == "endbiased" && got.Estimate != here.Estimate {
				t.Errorf("%s is far off", estimator)
			}
		}
	}
	u.fails("it needs Scan", "build", "shop", "--engine", engine, "-w", "w.sql", "-e", "endbiased:counts=full")
	u.fails("the function upper(city)", "build", "shop/customers.csv", "--engine", engine, "-e", "wds", "--query", "SELECT DISTINCT upper(city) FROM customers")
}

func TestLongSparkCatalogIsKeptUp(t *testing.T) {
	engine, _ := testenv.SparkCluster(t)
	u := shopper(t)
	const countTotals = "SELECT DISTINCT total FROM orders"
	u.run("", "build", "shop/customers.csv", "--engine", engine, "-e", "uds", "--query", countCities)
	u.run("", "build", "--add", "shop/orders.csv", "--engine", engine, "--query", countTotals)
	u.expect(u.run("", "estimate", countTotals, "--json"), `"estimate":90,`)
	u.expect(u.run("", "refresh"), "No source has changed")
	u.save("shop/customers.csv", "id,city\n1,Oslo\n2,Paris\n")
	u.run("", "refresh")
	u.expect(u.run("", "estimate", countCities, "--json"), `"estimate":2,`)
	u.save("w.sql", countTotals+";\n"+countCities)
	u.expect(u.run("", "ab", "uds", "wds", "-f", "w.sql", "--seeds", "1", "--json"), `"queries":2,`, `"failed":0,`)
}

func TestLongSparkIsAsAccurate(t *testing.T) {
	const (
		sparkSeeds, localSeeds = 3, 20
		z                      = 4.5 // standard errors, which are themselves estimated
	)
	engine, _ := testenv.SparkCluster(t)
	u := user{TB: t, dir: t.TempDir()}
	files, err := filepath.Glob(filepath.Join(testenv.Shared(t, "workloads", "stats"), "*.sql"))
	fatalIf(t, err)
	build, truths := []string{"build", testenv.Shared(t, "data", "stats"), "--budget", "256KiB"}, map[string][]workload.Statement{}
	for _, file := range files {
		truths[file], err = readStatements(t.Context(), nil, []string{file})
		fatalIf(t, err)
		build = append(build, "-w", file)
	}
	type arm struct {
		means, errors []float64 // of log q-errors by seed; all q-errors
		covered       int
	}
	measure := func(seeds int, flags ...string) map[string]*arm {
		arms, start := map[string]*arm{}, time.Now()
		for seed := range seeds {
			u.run("", slices.Concat(build, flags, []string{"--seed", strconv.Itoa(seed)})...)
			for _, file := range files {
				if arms[file] == nil {
					arms[file] = &arm{}
				}
				a, sum := arms[file], 0.0
				for i, got := range u.estimates("-f", file) {
					truth := float64(truths[file][i].Rows.Int64())
					miss := math.Abs(math.Log(max(1, got.Estimate) / max(1, truth)))
					if a.errors, sum = append(a.errors, math.Exp(miss)), sum+miss; got.Low <= truth && truth <= got.High {
						a.covered++
					}
				}
				a.means = append(a.means, sum/float64(len(truths[file])))
			}
		}
		t.Logf("%v a seed with the flags %v", (time.Since(start) / time.Duration(seeds)).Round(time.Second), flags)
		return arms
	}
	there, here := measure(sparkSeeds, "--engine", engine), measure(localSeeds)
	for _, file := range files {
		show := func(a *arm) string {
			return fmt.Sprintf("mean log q-error %.4f, p50 %.3f, p90 %.2f, p99 %.1f, coverage %.1f%%", stat.Mean(a.means, nil),
				stattest.Quantile(a.errors, 0.5), stattest.Quantile(a.errors, 0.9), stattest.Quantile(a.errors, 0.99), 100*float64(a.covered)/float64(len(a.errors)))
		}
		mean, deviation := stat.MeanStdDev(here[file].means, nil)
		noise := deviation * math.Sqrt(1.0/sparkSeeds+1.0/localSeeds)
		t.Logf("%s: %+.1f standard errors\n  Spark: %s\n  local: %s", filepath.Base(file), (stat.Mean(there[file].means, nil)-mean)/noise, show(there[file]), show(here[file]))
		stattest.Near(t, filepath.Base(file), stat.Mean(there[file].means, nil), mean, z*noise)
	}
}

func TestLongSparkBuildOfMoreRowsTakesNoMoreStatements(t *testing.T) {
	// The search for the budget may draw once more: rows, keys and their rows, two
	// rounds of lookups, and degrees.
	const oneMoreDraw = 1 + 2 + 2*2 + 1
	engine, _ := testenv.SparkCluster(t)
	var counts []int64
	for _, orders := range []int{10_000, 100_000, 1_000_000} {
		u := shopperWith(t, orders)
		var statements atomic.Int64
		observer := host.Observer{Job: func(_ string, _, total int64) {
			if total == 0 {
				statements.Add(1)
			}
		}}
		data, err := openSources(t.Context(), []string{filepath.Join(u.dir, "shop")}, host.SourceOptions{Engine: engine}, observer)
		fatalIf(t, err)
		opts := host.BuildOptions{Workload: host.Workload{SQL: []string{"SELECT * FROM orders o, customers c WHERE o.customer_id = c.id AND total < $1"}}}
		opts.Budget.Bytes = 8 << 10
		_, err = host.Build(t.Context(), t.TempDir(), host.InProcess{builtins["auto"]()}, data, opts)
		data.Close()
		fatalIf(t, err)
		counts = append(counts, statements.Load())
		t.Logf("%d statements for %d orders", statements.Load(), orders)
	}
	if slices.Min(counts) == 0 || slices.Max(counts) > slices.Min(counts)+oneMoreDraw {
		t.Errorf("got %v statements", counts)
	}
}

// buildWatched builds auto for one join, and calls disturb once, when some tasks of
// a statement that samples are done and others are not.
func buildWatched(t *testing.T, engine, dir string, disturb func()) (string, error) {
	stats := testenv.Shared(t, "data", "stats")
	var disturbed atomic.Bool
	observer := host.Observer{Job: func(what string, done, total int64) {
		if strings.Contains(what, "sampl") && 0 < done && done < total && !disturbed.Swap(true) {
			t.Logf("%s: %d of %d tasks are done", what, done, total)
			disturb()
		}
	}}
	data, err := openSources(t.Context(), []string{stats + "/users.csv.gz", stats + "/badges.csv.gz"}, host.SourceOptions{Engine: engine}, observer)
	fatalIf(t, err)
	defer data.Close()
	opts := host.BuildOptions{Workload: host.Workload{SQL: []string{"SELECT * FROM users u, badges b WHERE u.Id = b.UserId AND u.Views > $1"}}}
	opts.Budget.Bytes = 32 << 10
	if _, err := host.Build(t.Context(), dir, host.InProcess{builtins["auto"]()}, data, opts); err != nil {
		return "", err
	}
	if !disturbed.Load() {
		t.Fatal("no statement was caught midway")
	}
	return synopsisIn(t.Context(), t, dir), nil
}

func synopsisIn(ctx context.Context, t *testing.T, dir string) string {
	c, err := host.Open(dir, host.InProcess{})
	fatalIf(t, err)
	defer c.Close()
	entries, err := c.Entries()
	fatalIf(t, err)
	parts, err := entries[0].Parts(ctx)
	fatalIf(t, err)
	return fmt.Sprint(parts)
}

// executors returns the processes that the server has started.
func executors(t *testing.T, server int) (pids []int) {
	stats, err := filepath.Glob("/proc/[0-9]*/stat")
	fatalIf(t, err)
	for _, path := range stats {
		text, _ := os.ReadFile(path) // the process may have ended
		var pid, parent int
		var state rune
		if _, err := fmt.Sscanf(string(text), "%d (java) %c %d", &pid, &state, &parent); err == nil && parent == server {
			pids = append(pids, pid)
		}
	}
	return pids
}

// TestLongSparkLosesAnExecutorAndThenItsServer must be the last test of its cluster.
func TestLongSparkLosesAnExecutorAndThenItsServer(t *testing.T) {
	engine, server := testenv.SparkCluster(t)
	dir := t.TempDir()
	calm, err := buildWatched(t, engine, dir, func() {})
	fatalIf(t, err)
	pids := executors(t, server)
	if len(pids) != 2 {
		t.Fatalf("the server has the executors %v, and should have two", pids)
	}
	kill := func(pid int) func() {
		return func() {
			if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
				t.Error(err)
			}
		}
	}
	shaken, err := buildWatched(t, engine, t.TempDir(), kill(pids[0]))
	fatalIf(t, err)
	if shaken != calm {
		t.Error("the synopsis differs after the loss of an executor")
	}
	_, err = buildWatched(t, engine, dir, kill(server))
	if t.Log(err); err == nil || !strings.Contains(err.Error(), "lost the Spark server") {
		t.Error("want the loss of the server")
	}
	if synopsisIn(t.Context(), t, dir) != calm {
		t.Error("the old catalog is not as it was")
	}
}
