// Command tpch sets auto beside PostgreSQL's planner on TPC-H at scale 1, and prints
// the tables of docs/tpch.md.
//
//	go run ./tpch -postgres postgres://localhost/tpch -dir /tmp/tpch
//
// It fills the database and the folder on the first run, and uses them as they are
// afterwards. All the work is done by the cardctl command, as a user would run it.
package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/internal/workload"
)

var (
	//go:embed schema.sql
	schema string
	//go:embed tuning.sql
	tuning string
	//go:embed queries.sql
	queries string
)

// experiment is one run, with its files in dir.
type experiment struct {
	cardctl, postgres, dir, budget string
	seeds                          int
	check                          bool
}

func main() {
	var e experiment
	flag.StringVar(&e.cardctl, "cardctl", "cardctl", "the `program` to measure")
	flag.StringVar(&e.postgres, "postgres", "", "the `URL` of a database that is empty, or that an earlier run filled")
	flag.StringVar(&e.dir, "dir", "", "a `folder` for 1.1 GB of data and the results")
	flag.StringVar(&e.budget, "budget", "2MiB", "what auto may store")
	flag.IntVar(&e.seeds, "seeds", 3, "how many samples auto draws")
	flag.BoolVar(&e.check, "check", true, "first compare the exact answers with PostgreSQL's")
	flag.Parse()
	if e.postgres == "" || e.dir == "" || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := e.run(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "tpch:", err)
		os.Exit(1)
	}
}

func (e experiment) path(name string) string { return filepath.Join(e.dir, name) }

func (e experiment) run(ctx context.Context) error {
	conn, err := pgx.Connect(ctx, e.postgres)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // the server cleans up either way
	if err := generate(e.path("data")); err != nil {
		return err
	}
	if err := errors.Join(os.WriteFile(e.path("queries.sql"), []byte(queries), 0o644), load(ctx, conn, e.path("data"))); err != nil {
		return err
	}
	if e.check {
		if err := e.compareAnswers(ctx, conn); err != nil {
			return err
		}
	}
	if _, err := e.command(ctx, "ab", "--export-subplans", e.path("subplans.sql")); err != nil {
		return err
	}
	if _, err := e.command(ctx, "ab", "postgres", "auto", "-f", e.path("subplans.sql"), "-w", e.path("queries.sql"),
		"--postgres", e.postgres, "--budget", e.budget, "--seeds", strconv.Itoa(e.seeds), "--csv", e.path("scores.csv")); err != nil {
		return err
	}
	scores, err := readScores(e.path("scores.csv"))
	if err != nil {
		return err
	}
	fmt.Print(scores.overall(), "\n", scores.byQuery())
	return nil
}

// command runs cardctl on the data and the 22 queries, and returns what it printed.
func (e experiment) command(ctx context.Context, name string, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, e.cardctl, append([]string{name, "--source", e.path("data"), "-f", e.path("queries.sql")}, args...)...)
	cmd.Stderr = os.Stderr
	fmt.Fprintln(os.Stderr, "running cardctl", name)
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("cardctl %s: %w\n%s", name, err, out)
	}
	return out, nil
}

func statements() ([]workload.Statement, error) {
	return workload.Read("queries.sql", strings.NewReader(queries))
}

// compareAnswers fails unless exact and PostgreSQL find as many rows for each query.
func (e experiment) compareAnswers(ctx context.Context, conn *pgx.Conn) error {
	all, err := statements()
	if err != nil {
		return err
	}
	out, err := e.command(ctx, "exact", "--json")
	if err != nil {
		return err
	}
	answers := json.NewDecoder(bytes.NewReader(out))
	for _, s := range all {
		var got struct{ Rows int64 }
		want, err := rowsOf(ctx, conn, s.SQL)
		if err = errors.Join(err, answers.Decode(&got)); err != nil {
			return fmt.Errorf("%s: %w", s.Name, err)
		}
		if got.Rows != want {
			return fmt.Errorf("%s: exact finds %d rows, and PostgreSQL %d", s.Name, got.Rows, want)
		}
	}
	fmt.Printf("exact agrees with PostgreSQL on all %d queries.\n\n", len(all))
	return nil
}
