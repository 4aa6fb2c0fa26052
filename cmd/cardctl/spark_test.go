package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/spark/sparktest"
	"github.com/cardctl/cardctl/internal/testenv"
)

// shopper is a user with a folder "shop" of two small tables.
func shopper(t *testing.T) user { return shopperWith(t, 4000) }

func shopperWith(t *testing.T, rows int) user {
	u := user{TB: t, dir: t.TempDir()}
	customers, orders := []byte("id,city\n"), []byte("id,customer_id,total\n")
	for i := range rows {
		if orders = fmt.Appendf(orders, "%d,%d,%d.50\n", i, i*i%997%(1+i%900), i%90); i < rows/4 {
			customers = fmt.Appendf(customers, "%d,city %d\n", i, i*i%211)
		}
	}
	u.save("shop/customers.csv", string(customers))
	u.save("shop/orders.csv", string(orders))
	return u
}

func (u user) save(name, text string) {
	u.Helper()
	path := filepath.Join(u.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		u.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		u.Fatal(err)
	}
}

const countCities = "SELECT COUNT(DISTINCT city) FROM customers WHERE id < 50"

func TestSparkBuild(t *testing.T) {
	engine, u := testenv.Spark(t), shopper(t)
	u.expect(u.run("", "build", "shop/customers.csv", "--engine", engine+"/;token="+planted, "-e", "uds", "--query", countCities), "1,000")
	u.expect(u.run("", "estimate", countCities, "--json"), `"estimate":50,`)
	u.expect(u.run("", "exact", countCities, "--json"), `"rows":50`)
	u.expect(u.run("", "list"), "customers live")
	u.expect(u.files(), "!"+planted)
	u.fails("was built on Spark", "build", "--add", "shop/orders.csv")
	u.fails("cannot be mixed", "build", "--add", "shop/orders.csv", "-e", "wds")
	u.fails("is on a Spark cluster", "workload", "generate")
}

// stalled returns a server that describes any table, and calls a function in place of
// scanning it.
func stalled(t *testing.T, scanning func(*sparktest.Server)) (*sparktest.Server, string) {
	server := &sparktest.Server{Token: planted}
	server.Answer = func(ctx context.Context, sql string) (*column.Table, error) {
		if !strings.Contains(sql, "DESCRIBE QUERY SELECT * FROM `sales`.`orders`") {
			scanning(server)
			<-ctx.Done()
			return nil, ctx.Err()
		}
		described := &column.Table{}
		described.Add("col_name", column.Of(column.Text.Type(), column.TextValue("id")))
		described.Add("data_type", column.Of(column.Text.Type(), column.TextValue("bigint")))
		return described, nil
	}
	return server, server.Start(t) + "/;token=" + planted
}

func TestFailedSparkBuildLeavesTheCatalog(t *testing.T) {
	u := shopper(t)
	u.run("", "build", "shop", "-e", "uds")
	before := u.files()
	_, engine := stalled(t, func(s *sparktest.Server) { go s.Stop() })
	u.fails("--engine takes sc://HOST:PORT", "build", "sales.orders", "--engine", "spark:15002")
	u.fails("--skip does not apply with --engine", "build", "sales.orders", "--engine", engine, "--skip", "1")
	u.fails("refused access", "build", "sales.orders", "--engine", engine+"x")
	u.fails("uds was built on this machine", "build", "--add", "sales.orders", "--engine", engine)
	u.fails("lost the Spark server", "build", "--table", "sales.orders", "--engine", engine, "-e", "uds")
	if u.files() != before {
		t.Error("the catalog has changed")
	}
}

func TestInterruptCancelsSparkJobs(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a test cannot press Ctrl-C on Windows")
	}
	scanning := make(chan struct{})
	server, engine := stalled(t, func(*sparktest.Server) { close(scanning) })
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "cardctl", "build", "sales.orders", "--engine", engine)
	cmd.Dir, cmd.Stderr = t.TempDir(), &stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		select {
		case <-scanning:
			_ = cmd.Process.Signal(os.Interrupt) // Wait tells whether it worked
		case <-t.Context().Done():
		}
	}()
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitFailed || stderr.String() != "cardctl: interrupted\n" {
		t.Errorf("got %v and %q", err, stderr.String())
	}
	if len(server.Calls("Interrupt")) == 0 || len(server.Calls("ReleaseSession")) != 1 {
		t.Error("the job was not cancelled, or the session not ended")
	}
}
