package host_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/verbatim"
)

var estimators = host.InProcess{
	verbatim.Estimator{Name: "parts", Additive: true},
	verbatim.Estimator{Name: "whole"},
	verbatim.Estimator{Name: "trained", Trains: true},
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// site is a folder with some CSV files and a catalog.
type site struct {
	*testing.T
	dir string
}

func newSite(t *testing.T) *site {
	s := &site{T: t, dir: t.TempDir()}
	s.write("a", "k,x\n1,1\n1,2\n2,3\n")
	s.write("b", "k,y\n1,1\n3,2\n")
	s.write("c", "k,z\n1,1\n")
	return s
}

func (s *site) path(table string) string { return filepath.Join(s.dir, table+".csv") }

func (s *site) write(table, text string) {
	if err := os.WriteFile(s.path(table), []byte(text), 0o600); err != nil {
		s.Fatal(err)
	}
}

func (s *site) remove(table string) {
	if err := os.Remove(s.path(table)); err != nil {
		s.Fatal(err)
	}
}

func (s *site) data(tables string) *host.Data {
	var sources []string
	for table := range strings.FieldsSeq(tables) {
		sources = append(sources, s.path(table))
	}
	if sources == nil {
		return nil
	}
	return must(host.FromSources(s.Context(), sources, host.SourceOptions{}, host.Observer{}))
}

// try builds, and returns the warnings or the error.
func (s *site) try(tables string, opts host.BuildOptions) string {
	report, err := host.Build(s.Context(), s.dir, estimators, s.data(tables), opts)
	if err != nil {
		return "error: " + err.Error()
	}
	return strings.Join(report.Built[0].Warnings, "; ")
}

// build checks that a build says what it is expected to.
func (s *site) build(tables string, opts host.BuildOptions, want string) {
	s.Helper()
	if got := s.try(tables, opts); !strings.Contains(got, want) || strings.HasPrefix(got, "error") != strings.HasPrefix(want, "error") {
		s.Fatalf("the build said %q, want %q", got, want)
	}
}

// ask checks the answer to a query: a number, or an error's code.
func (s *site) ask(estimator, sql, want string) {
	s.Helper()
	c := must(host.Open(s.dir, estimators))
	defer c.Close()
	answer, err := must(c.Model(s.Context(), estimator)).EstimateSQL(s.Context(), sql, host.EstimateOptions{})
	got := fmt.Sprint(answer.Rows)
	if err != nil {
		got = string(fault.CodeOf(err))
	}
	if got != want {
		s.Errorf("%s: got %s (%v), want %s", sql, got, err, want)
	}
}

func plain(estimator string, workload ...string) host.BuildOptions {
	return host.BuildOptions{Estimators: []string{estimator}, Workload: host.Workload{SQL: workload}, Budget: framework.Budget{Share: 1}}
}

func add(workload ...string) host.BuildOptions {
	return host.BuildOptions{Add: true, Workload: host.Workload{SQL: workload}}
}

const (
	joinAB  = "SELECT * FROM a JOIN b USING (k)"
	filterA = "SELECT * FROM a WHERE x > 1"
	filterB = "SELECT * FROM b WHERE y > 1"
)

func TestOtherEntriesKeepTheirOwnSchema(t *testing.T) {
	s := newSite(t)
	s.build("a", plain("parts"), "")
	s.write("a", "k,renamed\n1,1\n")
	s.build("a b", plain("whole"), "")
	s.ask("parts", filterA, "2")
	s.ask("whole", filterA, "unknown_column")
	s.ask("parts", filterB, "no_synopsis")
	s.build("b", plain("parts"), "")
	s.ask("parts", "SELECT * FROM a", "no_synopsis")
}

func TestAddReadsOnlyWhatItMust(t *testing.T) {
	s := newSite(t)
	s.build("a b c", plain("parts", filterA), "kept [a[x]];")
	s.build("", add(filterB), "kept [b[y]];")
	s.build("", add("SELECT * FROM b WHERE k = 1"), "kept [b[k y]];") // with its old shape
	s.remove("a")
	s.build("", add(joinAB), "kept [b[k y]];")
	s.ask("parts", filterA, "2")
	s.ask("parts", filterB, "1")
	s.ask("parts", joinAB, "no_synopsis")
}

func TestAddDropsThePartsOfAChangedTable(t *testing.T) {
	s := newSite(t)
	s.build("a b", plain("parts"), "")
	s.write("a", "k,x\n1,9\n")
	s.build("c", add(), "kept [c[k z]];")
	s.ask("parts", filterA, "2") // nobody has asked for a to be read again
	s.build("", add(filterA), "table a has changed")
	s.ask("parts", filterA, "1")
	s.ask("parts", joinAB, "no_synopsis")
	s.ask("parts", filterB, "1")
}

func TestAddRebuildsOtherEstimators(t *testing.T) {
	s := newSite(t)
	s.build("a", plain("whole", filterA), "")
	s.build("b", add(filterB), "kept [a[x] b[y]];")
	s.write("b", "k,y\n1,one\n")
	s.build("", add(), "1 of the workload's shapes do not fit the tables")
	s.remove("a")
	s.build("c", add(), "error: whole is built from all its tables together, so --add must read them again: building whole: the source of table a is gone")
	s.ask("whole", filterA, "2")
}

func TestAddKeepsAByteBudget(t *testing.T) {
	s, opts := newSite(t), plain("parts")
	opts.Budget = framework.Budget{Bytes: 1000}
	s.build("a", opts, "")
	s.build("b", add(), "kept [a[k x] b[k y]];") // so that they share it
	s.remove("a")
	opts.Add, opts.Budget.Bytes = true, 100
	s.build("c", opts, "error: parts must keep")
	s.build("c", add(), "kept [c[k z]];")
	s.ask("parts", joinAB, "2")
}

func TestExcludedColumnLeavesOldParts(t *testing.T) {
	s, opts := newSite(t), add()
	s.build("a b", plain("parts"), "")
	opts.Exclude = []string{"x"}
	s.build("c", opts, "kept [a[k] c[k z]];")
	s.ask("parts", filterA, "unknown_column")
	s.remove("b")
	opts.Exclude = []string{"b.y"}
	s.build("", opts, "error: parts has samples of table b with an excluded column")
}

func TestOnlyTrainersGetTheQueries(t *testing.T) {
	s := newSite(t)
	s.build("a", plain("whole", filterA, filterA), "training queries: 0")
	s.build("a", plain("trained", filterA, filterA), "training queries: 2")
}

func TestTableOutsideTheWorkloadIsRecorded(t *testing.T) {
	s := newSite(t)
	s.build("a b", plain("parts", "SELECT * FROM a"), "")
	c := must(host.Open(s.dir, estimators))
	defer c.Close()
	if b := must(c.Entries())[0].Tables[1]; b.Name != "b" || b.Rows != 2 || len(b.Fields) != 2 || b.State() != host.Current {
		t.Errorf("got %+v", b)
	}
	data := c.Data(host.Observer{})
	for sql, want := range map[string]int64{"SELECT * FROM b": 2, filterB: 1, joinAB: 2} {
		if got := must(data.Exact(t.Context(), must(data.Prepare(t.Context(), sql)).Query())); got.Int64() != want {
			t.Errorf("%s: got %v, want %d", sql, got, want)
		}
	}
}

func TestBuildInMemoryEqualsBuildOnDisk(t *testing.T) {
	s, opts := newSite(t), plain("parts", joinAB, "nonsense")
	s.build("a b", opts, "")
	c := must(host.Open(s.dir, estimators))
	defer c.Close()
	builder := must(s.data("a b").Builder(t.Context(), opts.Workload))
	s.remove("a") // it has been read for good
	m, _, err := builder.Build(t.Context(), estimators[0], host.Settings{Budget: opts.Budget, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := must(m.Entry().Parts(t.Context())), must(must(c.Entries())[0].Parts(t.Context())); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if skipped := builder.Skipped(); len(skipped) != 1 || fault.CodeOf(skipped[1]) != fault.Syntax {
		t.Errorf("skipped %v", skipped)
	}
}

func ints(table string, values ...int64) *column.Table {
	t := &column.Table{Schema: column.Schema{Name: table}}
	t.Add("k", &column.Vector{Type: column.Int.Type(), Ints: values})
	return t
}

func TestEmbeddingWithoutSQL(t *testing.T) {
	data := must(host.FromTables(ints("a", 1, 1), ints("b", 1, 1, 2), ints("a", 2, 5)))
	m, _, err := must(data.Builder(t.Context(), host.Workload{})).Build(t.Context(), estimators[0], host.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	k := column.Field{Name: "k", Type: column.Int.Type()}
	q := &query.Query{
		From:   []query.Relation{{Alias: "a", Table: "a"}, {Alias: "b", Table: "b"}},
		Where:  []*expr.Expr{must(expr.Call(expr.Eq, expr.Col(0, k), expr.Col(1, k)))},
		Window: &query.Window{Limit: 3},
	}
	s := must(m.PrepareQuery(q))
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			answer := must(m.Estimate(t.Context(), s, host.EstimateOptions{}))
			got := []float64{answer.Rows, answer.Input.Rows}
			for _, o := range must(m.EstimateSubplans(t.Context(), s, []query.Set{0b01, 0b10, 0b11}, host.EstimateOptions{})) {
				got = append(got, o.Result.Rows)
			}
			if want := []float64{3, 5, 4, 3, 5}; !reflect.DeepEqual(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
	wg.Wait()

	if _, err := m.EstimateSubplans(t.Context(), s, []query.Set{0b100}, host.EstimateOptions{}); err == nil {
		t.Error("a set with a third relation was accepted")
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := m.Estimate(cancelled, s, host.EstimateOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled estimate gave %v", err)
	}
	k.Type = column.Text.Type()
	if _, err := m.PrepareQuery(&query.Query{From: q.From, Select: []*expr.Expr{expr.Col(0, k)}}); fault.CodeOf(err) != fault.Type {
		t.Errorf("a column of the wrong type gave %v", err)
	}
	ragged := ints("a", 1, 2)
	ragged.Rows = 3
	if _, err := host.FromTables(ragged); err == nil {
		t.Error("a table with a short column was accepted")
	}
}

func TestNewerEstimatorsEntryIsRefusedByNumber(t *testing.T) {
	s := newSite(t)
	must(host.Build(t.Context(), s.dir, host.InProcess{verbatim.Estimator{Name: "whole", Version: 7}}, s.data("a"), plain("whole")))
	c := must(host.Open(s.dir, estimators))
	defer c.Close()
	if _, err := c.Model(t.Context(), "whole"); err == nil || !strings.Contains(err.Error(), "version 7") {
		t.Errorf("got %v", err)
	}
}
