// Package plugintest helps to test estimators.
//
// [Conform] is the conformance kit, which "cardctl plugin test" also runs. It
// checks that an estimator keeps the SDK's contract, not that it estimates well.
//
// For that there is [Database], which builds an estimator over tables in memory
// and asks it SQL, under the same checks as the host's, and quickly enough for
// the thousands of seeds that a statistical test needs.
package plugintest

import (
	"cmp"
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/local"
	"github.com/cardctl/cardctl/internal/runner"
	"github.com/cardctl/cardctl/internal/spec"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/workload"
)

// CSV returns a table with the rows of a CSV text, which has a header.
func CSV(t testing.TB, name, text string) *column.Table {
	t.Helper()
	path := filepath.Join(t.TempDir(), "table.csv")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return Read(t, name+"="+path)[0]
}

// Read returns the tables of sources, which are named as on the command line.
func Read(t testing.TB, sources ...string) []*column.Table {
	t.Helper()
	found, err := input.Resolve(sources, input.Options{})
	check(t, err)
	tables := make([]*column.Table, len(found))
	for i, source := range found {
		tables[i], _, err = source.Read(t.Context(), input.ReadOptions{})
		check(t, err)
	}
	return tables
}

// Database is a set of tables in memory. It is safe for concurrent use.
type Database struct {
	tables tableSet
	engine *local.Engine
	bound  sync.Map // SQL text to *sql.Statement
}

// New returns a database of the tables, which must have distinct names.
func New(t testing.TB, tables ...*column.Table) *Database {
	t.Helper()
	db := &Database{tables: tableSet{}}
	for _, table := range tables {
		if table.Name == "" || db.tables[table.Name] != nil {
			t.Fatalf("every table needs a name of its own; got %q", table.Name)
		}
		db.tables[table.Name] = table
	}
	db.engine = local.Over(db.tables)
	return db
}

type tableSet exec.Tables

func (s tableSet) Tables() []string { return slices.Sorted(maps.Keys(s)) }

func (s tableSet) Schema(name string) (column.Schema, error) { return s[name].Schema, nil }

// Source returns what a build reads the tables through.
func (db *Database) Source() framework.Source { return db.engine }

// Bind returns the query that an estimator is given for a statement.
func (db *Database) Bind(t testing.TB, text string) *query.Query {
	t.Helper()
	statement, err := db.bind(text)
	check(t, err)
	return statement.Input
}

func (db *Database) bind(text string) (*sql.Statement, error) {
	if known, ok := db.bound.Load(text); ok {
		return known.(*sql.Statement), nil
	}
	statement, err := sql.Bind(text, db.tables, sql.Options{})
	if err == nil {
		db.bound.Store(text, statement)
	}
	return statement, err
}

// Exact returns the true rows of the query that [Database.Bind] gives.
func (db *Database) Exact(t testing.TB, text string) float64 {
	t.Helper()
	count, err := exec.Count(t.Context(), db.Bind(t, text), exec.Tables(db.tables))
	check(t, err)
	rows, _ := count.Float64()
	return rows
}

// Config sets up a build.
type Config struct {
	Options  string // as after the colon of an estimator's name: "method=x,size=3"
	Budget   string // as for --budget; 256KiB if empty
	Seed     uint64
	Workload []string         // statements
	Links    []framework.Link // for a build without a workload
}

// Model is an estimator that has been built and loaded.
type Model struct {
	framework.Synopsis
	db     *Database
	loaded *runner.Model
}

// Build builds an estimator and loads it, or ends the test.
func (db *Database) Build(t testing.TB, est framework.Estimator, config Config) *Model {
	t.Helper()
	m, err := db.TryBuild(t.Context(), est, config)
	check(t, err)
	return m
}

// TryBuild is [Database.Build] for a build that may fail.
func (db *Database) TryBuild(ctx context.Context, est framework.Estimator, config Config) (*Model, error) {
	about := est.Describe()
	req, err := db.request(about, config)
	if err != nil {
		return nil, err
	}
	m := &Model{db: db}
	if m.Synopsis, err = runner.Build(ctx, est, req); err != nil {
		return nil, err
	}
	m.loaded, err = runner.Load(ctx, est, framework.Stored{
		Version: about.Version, Options: req.Options, Seed: req.Seed, Tables: req.Tables, Parts: framework.Memory(m.Parts),
	})
	return m, err
}

func (db *Database) request(about framework.Description, config Config) (framework.BuildRequest, error) {
	req := framework.BuildRequest{Source: db.engine, Seed: config.Seed, Links: config.Links}
	for _, name := range db.tables.Tables() {
		req.Tables = append(req.Tables, db.tables[name].Schema)
	}
	for _, text := range config.Workload {
		statement, err := db.bind(text)
		if err != nil {
			return req, err
		}
		req.Training = append(req.Training, statement.Input)
	}
	req.Shapes = workload.Shapes(req.Training)
	given, err := spec.Parse(about.Name + ":" + config.Options)
	if err != nil {
		return req, err
	}
	if req.Options, err = given.Resolve(about); err != nil {
		return req, err
	}
	req.Budget, err = framework.ParseBudget(cmp.Or(config.Budget, "256KiB"))
	return req, err
}

// Estimate answers a statement with a 95% interval and an explanation, or ends
// the test.
func (m *Model) Estimate(t testing.TB, text string) framework.Result {
	t.Helper()
	result, err := m.Try(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return result
}

// Try is [Model.Estimate] for a statement that may be refused.
func (m *Model) Try(text string) (framework.Result, error) {
	statement, err := m.db.bind(text)
	if err != nil {
		return framework.Result{}, err
	}
	outcome := m.loaded.Estimate(context.Background(), framework.Request{Query: statement.Input, Confidence: 0.95, Explain: true})[0]
	return outcome.Result, outcome.Err
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
