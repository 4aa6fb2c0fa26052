package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

// TestSameEverywhere builds every estimator in ways that should not matter. Each
// case changes several things at once, to stay quick.
func TestSameEverywhere(t *testing.T) {
	f := newFolder(t)
	f.writeOtherFormats(f.writeShop(40_000)) // over 1 MiB, so that it is read in several blocks
	build := func(f folder, catalog, orders string, flags ...string) {
		flags = append(flags, "-c", catalog, "-w", "reports.sql", "--budget", "48KiB", "--seed", "3")
		for _, name := range shipped().Names() {
			flags = append(flags, "-e", name)
		}
		f.run(append([]string{"build", "data/customers.csv", "orders=" + orders, "data/products.csv"}, flags...)...)
	}
	build(f, "plain", "data/orders.csv")
	samples, answers := f.synopses("plain"), f.answers("plain", shipped().Names())

	for i, c := range []struct {
		name, orders string
		env, flags   []string
	}{
		{"one worker, portable kernels, gzip", "orders.csv.gz", []string{"GOMAXPROCS=1", "CARDCTL_KERNELS=portable"}, nil},
		{"seven workers, Parquet in small groups", "orders.parquet", []string{"GOMAXPROCS=7"}, nil},
		{"JSON Lines in many parts", "parts/*.jsonl", nil, nil},
		{"less memory than the data takes", "data/orders.csv", nil, []string{"--memory", "1MiB"}},
		{"hardly any memory, Parquet in batches", "orders.parquet", []string{"GOMAXPROCS=3"}, []string{"--memory", "128KiB"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			f, catalog := folder{t, f.dir, c.env}, fmt.Sprint("catalog", i)
			build(f, catalog, c.orders, c.flags...)
			f.wantSamples(f.synopses(catalog), samples)
			f.wantAnswers(f.answers(catalog, shipped().Names()), answers)
		})
	}
	t.Run("in process, from small batches, one query at a time", func(t *testing.T) {
		t.Parallel()
		f := folder{TB: t, dir: f.dir}
		_, err := host.Build(t.Context(), f.path("embedded"), shipped(), f.inBatches(777), host.BuildOptions{
			Estimators: shipped().Names(), Workload: host.Workload{SQL: workload.Texts(f.statements())},
			Budget: framework.Budget{Bytes: 48 << 10}, Seed: new(uint64(3)),
		})
		f.check(err)
		f.wantSamples(f.synopses("embedded"), samples)
		f.wantAnswers(f.answersInProcess("embedded"), answers)
	})
}

func (f folder) writeOtherFormats(orders []order) {
	var packed, columnar bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, err := io.WriteString(z, csvOf(orders))
	f.check(errors.Join(err, z.Close(), parquet.Write(&columnar, orders, parquet.MaxRowsPerRowGroup(3001))))
	f.write("orders.csv.gz", packed.String())
	f.write("orders.parquet", columnar.String())
	for part := range slices.Chunk(orders, 5003) {
		var lines bytes.Buffer
		for _, o := range part {
			f.check(json.NewEncoder(&lines).Encode(o))
		}
		f.write(fmt.Sprintf("parts/%06d.jsonl", part[0].ID), lines.String())
	}
}

// inBatches returns the tables of data/ as a Go program would give them.
func (f folder) inBatches(size int) *host.Data {
	files, err := host.FromSources(f.Context(), []string{f.path("data")}, host.SourceOptions{}, host.Observer{})
	f.check(err)
	defer files.Close()
	var batches []*column.Table
	for _, name := range files.Tables() {
		table, err := files.Table(f.Context(), name)
		f.check(err)
		for rows := range slices.Chunk(column.FullBitmap(table.Rows).Rows(), size) {
			batches = append(batches, table.Take(rows))
		}
	}
	data, err := host.FromTables(batches...)
	f.check(err)
	return data
}

func (f folder) statements() []workload.Statement {
	statements, err := workload.Read("reports.sql", strings.NewReader(f.read("reports.sql")))
	f.check(err)
	return statements
}

// synopses returns the contents of a catalog's samples, by the names of their files.
func (f folder) synopses(catalog string) map[string]string {
	paths, err := filepath.Glob(f.path(catalog + "/*.synopsis"))
	f.check(err)
	files := map[string]string{}
	for _, path := range paths {
		files[filepath.Base(path)] = f.read(filepath.Join(catalog, filepath.Base(path)))
	}
	return files
}

func (f folder) wantSamples(got, want map[string]string) {
	if f.Helper(); len(want) == 0 || !maps.Equal(got, want) {
		f.Errorf("the samples are %v, not %v", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

// reply is an estimator's numbers for a query, or the code of its refusal.
type reply struct {
	Entry   string    `json:"entry"`
	Query   string    `json:"query"`
	Numbers []float64 `json:"numbers,omitempty"` // the estimate, and then any interval
	Refusal string    `json:"refusal,omitempty"`
}

func replyOf(entry string, l answer.Line) reply {
	r := reply{Entry: entry, Query: l.Name}
	if l.Failed() {
		r.Refusal = string(l.Error.Code)
	} else if r.Numbers = []float64{l.Rows}; l.Low != nil {
		r.Numbers = append(r.Numbers, *l.Low, *l.High)
	}
	return r
}

// answers asks the command about reports.sql. Each entry must answer some of it.
func (f folder) answers(catalog string, entries []string) (all []reply) {
	for _, entry := range entries {
		out, err := f.command("cardctl", "estimate", "--json", "-c", catalog, "-e", entry, "-f", "reports.sql").Output()
		answered := false
		for text := range bytes.Lines(out) {
			var line answer.Line
			f.check(json.Unmarshal(text, &line))
			all, answered = append(all, replyOf(entry, line)), answered || !line.Failed()
		}
		if !answered {
			f.Fatalf("%s answered nothing (%v): %s", entry, err, out)
		}
	}
	return all
}

func (f folder) answersInProcess(catalog string) (all []reply) {
	c, err := host.Open(f.path(catalog), shipped())
	f.check(err)
	defer c.Close()
	for _, name := range shipped().Names() {
		model, err := c.Model(f.Context(), name)
		f.check(err)
		for one := range slices.Chunk(f.statements(), 1) {
			all = append(all, replyOf(name, answer.Ask(f.Context(), model, one, answer.Options{})[0]))
		}
	}
	return all
}

func (f folder) wantAnswers(got, want []reply) {
	if f.Helper(); len(got) != len(want) {
		f.Fatalf("%d answers, want %d", len(got), len(want))
	}
	for i, w := range want {
		g := got[i]
		near := slices.EqualFunc(g.Numbers, w.Numbers, func(a, b float64) bool { return math.Abs(a-b) <= 1e-9*b })
		if !near || g.Entry != w.Entry || g.Query != w.Query || g.Refusal != w.Refusal {
			f.Errorf("got %v, want %v", g, w)
		}
	}
}
