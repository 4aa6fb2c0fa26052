package process

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
)

// short is a deadline for what never ends. A healthy call must meet it too, on
// a busy machine.
const short = 1500 * time.Millisecond

func TestStartsWhenNeededAndOnce(t *testing.T) {
	if err := New(Config{Path: "missing"}).Close(); err != nil {
		t.Error(err)
	}
	p := open(t, helperConfig("good"))
	if p.current != nil {
		t.Error("started before it was needed")
	}
	pids := make([]int, 8)
	var callers sync.WaitGroup
	for i := range pids {
		callers.Go(func() { pids[i] = pid(t, load(t, p)) })
	}
	if callers.Wait(); len(slices.Compact(pids)) != 1 {
		t.Errorf("answers came from processes %v", pids)
	}
}

func TestBadStarts(t *testing.T) {
	for mode, want := range map[string][]string{
		"exits":        {"plugin puppet stopped unexpectedly (exit status 3); its last output: cannot find  [31mlibfoo"},
		"junk":         {`printed "Loading..." in place of its handshake`},
		"endless line": {`printed "spam spam`},
		"flood":        {"flooded its output", "spam spam"},
		"version 2":    {"speaks protocol version 2, but this cardctl speaks version 1"},
		"no server":    {"broke off the protocol", "its last output: junk"},
		"junk server":  {"broke off the protocol"},
		"silent":       {"did not start within 1.5s", "warming up"},
		"mute server":  {"did not start within 1.5s"},
	} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			config := helperConfig(mode)
			if strings.HasPrefix(want[0], "did not start") {
				config.StartTimeout = short
			}
			_, err := open(t, config).Estimator(t.Context())
			wantFault(t, err, want...)
		})
	}
}

func TestPathIsNotSearched(t *testing.T) {
	self := must(os.Executable())
	t.Setenv("PATH", filepath.Dir(self))
	config := helperConfig("good")
	config.Path = filepath.Base(self)
	_, err := open(t, config).Estimator(t.Context())
	wantFault(t, err, "could not start")
}

func TestOnlyLocalAddressesAreAccepted(t *testing.T) {
	for address, want := range map[string]bool{"127.0.0.1:1": true, "[::1]:1": true, "192.0.2.1:1": false, "example.invalid:1": false} {
		if _, _, err := new(child).PluginToHost("tcp", address); (err == nil) != want {
			t.Errorf("%s: got %v", address, err)
		}
	}
}

func TestChecksum(t *testing.T) {
	config := helperConfig("good")
	config.SHA256 = fmt.Sprintf("%x", sha256.Sum256(must(os.ReadFile(config.Path))))
	load(t, open(t, config))
	config.SHA256 = strings.Repeat("0", 64)
	_, err := open(t, config).Estimator(t.Context())
	wantFault(t, err, "has changed: its SHA-256 is")
}

func TestInheritsNoSecrets(t *testing.T) {
	t.Setenv("PGPASSWORD", "secret")
	t.Setenv("CARDCTL_TOKEN", "secret")
	t.Setenv("CARDCTL_KERNELS", "portable")
	t.Setenv("LC_TIME", "C")
	stdin := os.Stdin
	os.Stdin = must(os.Open(must(os.Executable())))
	defer func() { os.Stdin = stdin }()
	m := load(t, open(t, helperConfig("good")))
	env := must(m.Estimate(t.Context(), on("environment"))).Warnings
	if strings.Contains(fmt.Sprint(env), "secret") || !slices.Contains(env, "CARDCTL_KERNELS=portable") || !slices.Contains(env, "LC_TIME=C") {
		t.Errorf("the environment is %q", env)
	}
	if must(m.Estimate(t.Context(), on("stdin"))).Method != "true" {
		t.Error("standard input is not the null device")
	}
}

func TestAwkwardTemporaryFolders(t *testing.T) {
	long := filepath.Join(t.TempDir(), strings.Repeat("d", 200))
	if err := os.Mkdir(long, 0o700); err != nil {
		t.Fatal(err)
	}
	for _, dir := range []string{long, "/no/such/folder"} {
		t.Setenv("TMPDIR", dir)
		pid(t, load(t, open(t, helperConfig("good"))))
	}
}

func TestProfile(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("CARDCTL_PROFILE", dir)
	p := open(t, helperConfig("good"))
	load(t, p)
	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	files := must(filepath.Glob(filepath.Join(dir, "puppet-*.pprof")))
	if len(files) != 1 || !strings.HasPrefix(string(must(os.ReadFile(files[0]))), "\x1f\x8b") {
		t.Errorf("want one gzipped profile, got %v", files)
	}
}

func TestOptionalCallsAreOfferedOnlyIfThePluginHasThem(t *testing.T) {
	e := must(open(t, helperConfig("good")).Estimator(t.Context()))
	for _, offers := range []string{"", "plan", "learn", "plan learn"} {
		m := must(e.Load(t.Context(), doing(offers))).(Model)
		var got []string
		if p, ok := m.(framework.SubplanModel); ok && must(p.EstimateSubplans(t.Context(), on("t"), []query.Set{5}))[0].Result.Rows == 5 {
			got = append(got, "plan")
		}
		if l, ok := m.(framework.Learner); ok && string(must(l.Learn(t.Context(), []framework.Observation{{Rows: 6}}))[0].Data) == "6" {
			got = append(got, "learn")
		}
		if strings.Join(got, " ") != offers {
			t.Errorf("a model with %q offers %q", offers, got)
		}
	}
}

func TestManySubplansTakeSeveralTrips(t *testing.T) {
	t.Parallel()
	e := must(open(t, helperConfig("good")).Estimator(t.Context()))
	sets := make([]query.Set, 2*subplansPerTrip+1)
	for i := range sets {
		sets[i] = query.Set(i + 1)
	}
	m := must(e.Load(t.Context(), doing("plan"))).(framework.SubplanModel)
	outcomes := must(m.EstimateSubplans(t.Context(), on("t"), sets))
	if len(outcomes) != len(sets) || outcomes[len(sets)-1].Result.Method != "1" {
		t.Fatalf("got %d outcomes for %d sets, or the last was not alone in its trip", len(outcomes), len(sets))
	}
	for i, o := range outcomes {
		if o.Result.Rows != float64(sets[i]) {
			t.Fatalf("set %d got the answer to %v", sets[i], o.Result.Rows)
		}
	}
}

func TestHarmlessFaultsLeaveTheProcessAlone(t *testing.T) {
	t.Parallel()
	m := load(t, open(t, helperConfig("good")))
	before := pid(t, m)
	_, err := m.Estimate(t.Context(), on("panic"))
	wantFault(t, err, "panicked at helper_test.go", "recovered")
	if _, err := m.Estimate(t.Context(), on("refuse")); fault.CodeOf(err) != fault.Unsupported {
		t.Errorf("a refusal became %v", err)
	}
	must(m.Estimate(t.Context(), on("chatter")))
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := m.Estimate(ctx, on("hang")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a cancelled call gave %v", err)
	}
	if pid(t, m) != before {
		t.Error("the plugin was restarted")
	}
}

func TestAFatalQueryFailsAlone(t *testing.T) {
	for table, want := range map[string][]string{
		"exit":  {"plugin puppet stopped unexpectedly (exit status 7); its last output: out of cheese"},
		"crash": {"exit status 2", "panic: in a goroutine"},
		"flood": {"flooded its output"},
		"hang":  {"plugin puppet did not answer within 1.5s"},
	} {
		t.Run(table, func(t *testing.T) {
			t.Parallel()
			config := helperConfig("good")
			if table == "hang" {
				config.EstimateTimeout = short
			}
			m := load(t, open(t, config))
			reqs := slices.Repeat([]framework.Request{on("stored")}, batchSize+10)
			const fatal = batchSize + 3
			reqs[fatal], reqs[fatal+1] = on(table), on("part") // which the reloaded model must read
			outcomes := must(m.EstimateBatch(t.Context(), reqs))
			wantFault(t, outcomes[fatal].Err, want...)
			for i := range reqs {
				if o := outcomes[i]; i != fatal && (o.Err != nil || o.Result.Method != "stored") {
					t.Fatalf("query %d: got %+v", i, o)
				}
			}
		})
	}
}

func TestOtherCallersSurviveCrashes(t *testing.T) {
	t.Parallel()
	m := load(t, open(t, helperConfig("good")))
	crashing, done := context.WithCancel(t.Context())
	var callers sync.WaitGroup
	defer callers.Wait()
	defer done()
	for i := range 8 {
		callers.Go(func() {
			for table := fmt.Sprint(i); crashing.Err() == nil; time.Sleep(time.Millisecond) {
				if got, err := m.Estimate(t.Context(), on(table)); err != nil || got.Method != table {
					t.Errorf("caller %d got %q, %v", i, got.Method, err)
					return
				}
			}
		})
	}
	for range 3 {
		_, err := m.Estimate(t.Context(), on("exit"))
		wantFault(t, err, "exit status 7")
		pid(t, m)
	}
}

func TestBackOff(t *testing.T) {
	t.Parallel()
	p := open(t, helperConfig("good"))
	m := load(t, p)
	begun := time.Now()
	outcomes := must(m.EstimateBatch(t.Context(), slices.Repeat([]framework.Request{on("exit")}, 100)))
	// Pauses of 10 to 640 ms are sat out, and the next is not.
	if took := time.Since(begun); took < 1270*time.Millisecond {
		t.Errorf("eight restarts took only %v", took)
	}
	wantFault(t, outcomes[99].Err, "no restart for", "out of cheese")
	eventually(t, "it answers again", func() bool {
		_, err := m.Estimate(t.Context(), on("t"))
		return err == nil
	})
	if p.failures != 0 {
		t.Errorf("%d failures still count after an answer", p.failures)
	}
	if got := pause(1000); got != longestPause {
		t.Errorf("the pause grows to %v", got)
	}
}

func TestBuildsAndLoads(t *testing.T) {
	t.Parallel()
	build := func(config Config, what string) error {
		e := must(open(t, config).Estimator(t.Context()))
		_, err := e.Build(t.Context(), framework.BuildRequest{Options: framework.Options{"do": what}})
		return err
	}
	config := helperConfig("good")
	wantFault(t, build(config, "exit"), "exit status 7", "out of cheese")
	_, err := must(open(t, config).Estimator(t.Context())).Load(t.Context(), doing("exit"))
	wantFault(t, err, "exit status 7")

	config.EstimateTimeout = time.Millisecond
	if err := build(config, "slow"); err != nil {
		t.Errorf("a build had a deadline: %v", err)
	}
	_, err = must(open(t, config).Estimator(t.Context())).Load(t.Context(), doing("hang"))
	wantFault(t, err, "did not answer within 1ms")
	config.BuildTimeout = 2 * time.Millisecond
	wantFault(t, build(config, "hang"), "did not answer within 2ms")
}

func TestImpatientCallersFindAHangOut(t *testing.T) {
	t.Parallel()
	config := helperConfig("good")
	config.EstimateTimeout = short
	m := load(t, open(t, config))
	before := pid(t, m)
	for range 4 {
		ctx, cancel := context.WithTimeout(t.Context(), short/3)
		_, _ = m.Estimate(ctx, on("hang"))
		cancel()
	}
	if pid(t, m) == before {
		t.Error("the plugin was not restarted")
	}
}

func TestReplacedProgramIsRefused(t *testing.T) {
	t.Parallel()
	mark := filepath.Join(t.TempDir(), "version")
	setVersion := func(n int) {
		if err := os.WriteFile(mark, make([]byte, n), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	setVersion(1)
	m := load(t, open(t, helperConfig("marked", mark)))
	setVersion(2)
	_, err := m.Estimate(t.Context(), on("exit"))
	wantFault(t, err, "changed from puppet version 1 to puppet version 2")
}

func TestClosedThingsStayClosed(t *testing.T) {
	t.Parallel()
	p := open(t, helperConfig("good"))
	closed, other := load(t, p), load(t, p)
	if err := closed.Close(); err != nil {
		t.Fatal(err)
	}
	_, err := closed.Estimate(t.Context(), on("t"))
	wantFault(t, err, "model of plugin puppet is closed")
	pid(t, other)
	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	_, err = other.Estimate(t.Context(), on("t"))
	wantFault(t, err, "plugin puppet is closed")
}
