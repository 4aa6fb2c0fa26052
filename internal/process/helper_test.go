package process

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/plugin"
	"github.com/cardctl/cardctl/framework/query"
)

// The test binary is also every plugin that the tests need, and a host to kill.
func TestMain(m *testing.M) {
	if len(os.Args) > 2 && os.Args[1] == "helper" {
		helper(os.Args[2], os.Args[3:])
		return
	}
	os.Exit(m.Run())
}

func helper(mode string, args []string) {
	if builtin := builtins[mode]; builtin != nil {
		plugin.Serve(builtin())
		return
	}
	switch mode {
	case "good":
	case "exits":
		fmt.Fprintln(os.Stderr, "cannot find \x1b[31mlibfoo")
		os.Exit(3)
	case "junk":
		fmt.Println("Loading...")
	case "endless line":
		flood(os.Stdout)
	case "flood":
		flood(os.Stderr)
	case "silent":
		fmt.Fprintln(os.Stderr, "warming up")
		time.Sleep(time.Hour)
	case "version 2":
		fmt.Println("1|2|unix|socket|grpc")
		time.Sleep(time.Hour)
	case "no server":
		fmt.Printf("1|1|unix|%s|grpc\njunk\n", socketPath())
		time.Sleep(time.Hour)
	case "junk server", "mute server":
		fakeServer(mode == "junk server")
	case "marked": // its version is the size of a file
		info, err := os.Stat(args[0])
		if err != nil {
			panic(err)
		}
		plugin.Serve(puppet{version: int(info.Size())})
		return
	case "host":
		host(args[0], args[1])
	}
	plugin.Serve(puppet{})
}

func socketPath() string { return filepath.Join(os.Getenv("PLUGIN_UNIX_SOCKET_DIR"), "s") }

func fakeServer(junk bool) {
	listener := must(net.Listen("unix", socketPath()))
	fmt.Printf("1|1|unix|%s|grpc\n", socketPath())
	for {
		if conn := must(listener.Accept()); junk {
			fmt.Fprint(conn, strings.Repeat("this is not HTTP/2\n", 10))
		}
	}
}

func flood(w io.Writer) {
	for block := strings.Repeat("spam ", 1<<14); ; {
		fmt.Fprint(w, block)
	}
}

// host runs a plugin, prints the answer to a query, and waits to be killed.
func host(mode, table string) {
	ctx := context.Background()
	e := must(New(helperConfig(mode)).Estimator(ctx))
	model := must(e.Load(ctx, synopsis))
	fmt.Println(must(model.Estimate(ctx, on(table))).Method)
	time.Sleep(time.Hour)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// puppet is an estimator that does what the name of a query's table says.
type puppet struct{ version int }

func (p puppet) Describe() framework.Description {
	return framework.Description{Name: "puppet", Version: p.version}
}

func (puppet) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	_, err := puppetModel{}.Estimate(ctx, on(req.Options["do"]))
	return framework.Synopsis{Warnings: []string{"built"}}, err
}

func (puppet) Load(ctx context.Context, stored framework.Stored) (framework.Model, error) {
	m := puppetModel{stored.Parts}
	switch do := stored.Options["do"]; do {
	case "":
		return m, nil
	case "plan":
		return struct {
			puppetModel
			plans
		}{m, plans{}}, nil
	case "learn":
		return struct {
			puppetModel
			learns
		}{m, learns{}}, nil
	case "plan learn":
		return struct {
			puppetModel
			plans
			learns
		}{m, plans{}, learns{}}, nil
	default:
		_, err := m.Estimate(ctx, on(do))
		return m, err
	}
}

type puppetModel struct{ parts framework.PartReader }

func (m puppetModel) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	result := framework.Result{Rows: float64(os.Getpid()), Method: req.Query.From[0].Table}
	switch result.Method {
	case "exit":
		fmt.Fprintln(os.Stderr, "out of cheese")
		os.Exit(7)
	case "crash":
		go panic("in a goroutine")
		time.Sleep(time.Hour)
	case "panic":
		panic("recovered")
	case "hang":
		time.Sleep(time.Hour)
	case "slow":
		time.Sleep(400 * time.Millisecond)
	case "chatter":
		fmt.Println("1|debugging", strings.Repeat("x", 1<<17))
	case "flood":
		flood(os.Stdout)
	case "refuse":
		return result, fault.Errorf(fault.Unsupported, "refused")
	case "part":
		data, err := m.parts.Read(ctx, "p")
		return framework.Result{Method: string(data)}, err
	case "environment":
		result.Warnings = os.Environ()
	case "stdin":
		result.Method = fmt.Sprint(os.SameFile(must(os.Stdin.Stat()), must(os.Stat(os.DevNull))))
	case "spawn":
		child := exec.Command(os.Args[0], "helper", "silent")
		child.Stdout = os.Stdout
		if err := child.Start(); err != nil {
			return result, err
		}
		result.Method = fmt.Sprint(os.Getpid(), child.Process.Pid)
	}
	return result, nil
}

type plans struct{}

func (plans) EstimateSubplans(_ context.Context, _ framework.Request, sets []query.Set) ([]framework.Outcome, error) {
	outcomes := make([]framework.Outcome, len(sets))
	for i, set := range sets {
		outcomes[i].Result = framework.Result{Rows: float64(set), Method: fmt.Sprint(len(sets))}
	}
	return outcomes, nil
}

type learns struct{}

func (learns) Learn(_ context.Context, seen []framework.Observation) ([]framework.Part, error) {
	return []framework.Part{{Data: fmt.Append(nil, seen[0].Rows)}}, nil
}

var synopsis = framework.Stored{Parts: framework.Memory{{PartInfo: framework.PartInfo{Name: "p"}, Data: []byte("stored")}}}

func doing(what string) framework.Stored {
	return framework.Stored{Options: framework.Options{"do": what}, Parts: synopsis.Parts}
}

func on(table string) framework.Request {
	return framework.Request{Query: &query.Query{From: []query.Relation{{Table: table}}}}
}

func helperConfig(args ...string) Config {
	// A program built with -race sleeps for a second before it exits.
	return Config{Name: "puppet", Path: must(os.Executable()), Args: append([]string{"helper"}, args...), CloseTimeout: time.Minute}
}

func open(t testing.TB, config Config) *Plugin {
	p := New(config)
	t.Cleanup(func() {
		if err := p.Close(); err != nil {
			t.Error(err)
		}
	})
	return p
}

func load(t testing.TB, p *Plugin) Model {
	return must(must(p.Estimator(t.Context())).Load(t.Context(), synopsis)).(Model)
}

// pid returns the process that answers for a model.
func pid(t *testing.T, m framework.Model) int {
	t.Helper()
	result, err := m.Estimate(t.Context(), on("t"))
	if err != nil {
		t.Fatal(err)
	}
	return int(result.Rows)
}

// wantFault checks for a one-line fault.Plugin error with the given texts.
func wantFault(t *testing.T, err error, texts ...string) {
	t.Helper()
	if fault.CodeOf(err) != fault.Plugin || strings.ContainsAny(err.Error(), "\n\x1b") || len(err.Error()) > 3*tailBytes {
		t.Fatalf("got %.500q with code %q, want a plugin fault of one line", err, fault.CodeOf(err))
	}
	for _, text := range texts {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("got %q, want %q in it", err, text)
		}
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("still waiting until", what)
		}
	}
}
