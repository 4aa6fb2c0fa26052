package endbiased

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/sample"
)

// With counts=full a synopsis has two more kinds of part, which only updates read.
const (
	countsPrefix = "full counts of "  // a port: every key, with its count
	rosterPrefix = "fingerprints of " // a table: its roster
)

func isSample(name string) bool {
	return !strings.HasPrefix(name, countsPrefix) && !strings.HasPrefix(name, rosterPrefix)
}

func keepsCounts(o framework.Options) bool { return o["counts"] == "full" }

// tally is a port's whole frequency distribution (§3.3).
type tally struct {
	framework.Columns
	*census
}

func (t tally) part() framework.Part {
	var w codec.Writer
	w.Text(t.Table)
	codec.WriteList(&w, t.Names, w.Text)
	(&summary{totals: t.totals, entries: t.entries, threshold: 1}).write(&w)
	name := countsPrefix + strings.TrimPrefix(t.name, "sample of ")
	return framework.Part{PartInfo: framework.PartInfo{Name: name, Tables: []string{t.Table}}, Data: w.Data()}
}

func readTally(r *codec.Reader) tally {
	t := tally{Columns: framework.Columns{Table: r.Text(), Names: codec.ReadList(r, r.Text)}}
	if s := readSummary(r); r.Require(r.Err() == nil && len(s.keys) == len(t.Names)) {
		t.census = &census{totals: s.totals, entries: s.entries, hashes: keys.Hash(s.salt, s.keys...), name: partName(t.Columns)}
	}
	return t
}

// roster has a fingerprint for each row of a table, in ascending order. The counts
// alone would let a row be deleted that was never there, if each of its keys was.
type roster []int64

// A row that is not among n passes for one of them with chance n/2^fingerprintBits.
const fingerprintBits = 44

func fingerprints(seed uint64, t *column.Table) []int64 {
	prints := make([]int64, t.Rows)
	for i, h := range keys.Hash(keys.Derive(seed, "end-biased rows"), t.Columns...) {
		prints[i] = int64(h >> (64 - fingerprintBits))
	}
	return prints
}

func (r roster) part(table string) framework.Part {
	var w codec.Writer
	w.Ints(r)
	return framework.Part{PartInfo: framework.PartInfo{Name: rosterPrefix + table, Tables: []string{table}}, Data: w.Data()}
}

// buildWithCounts reads every key of each port, and every row of their tables.
func (b *builder) buildWithCounts(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	draws := make([]framework.Draw, len(b.ports))
	for i, p := range b.ports {
		draws[i] = p.draw
		draws[i].Top = int(max(1, p.distinct))
	}
	drawn, err := b.source.Draw(ctx, draws...)
	if err != nil {
		return framework.Synopsis{}, err
	}
	tallies, rosters := make([]tally, len(b.ports)), map[string]roster{}
	for i, p := range b.ports {
		tallies[i] = tally{Columns: p.Columns, census: newCensus(p.totals, partName(p.Columns), drawn[i])}
		if _, done := rosters[p.Table]; done {
			continue
		}
		var rows roster
		schema := req.Table(p.Table)
		err := b.source.Scan(ctx, framework.TablePort(schema, nil, schema.Names()), func(batch expr.Tables) error {
			rows = append(rows, fingerprints(req.Seed, batch[0])...)
			return nil
		})
		if err != nil {
			return framework.Synopsis{}, err
		}
		slices.Sort(rows)
		rosters[p.Table] = rows
	}
	return b.synopsisOf(ctx, req.Budget, tallies, rosters)
}

// synopsisOf keeps the counts, and samples them within what they leave of the budget.
// A build and an update both end here, which is why they agree.
func (m method) synopsisOf(ctx context.Context, budget framework.Budget, tallies []tally, rosters map[string]roster) (framework.Synopsis, error) {
	slices.SortFunc(tallies, func(a, b tally) int { return strings.Compare(a.name, b.name) })
	b := &builder{method: m}
	var kept []framework.Part
	for i, t := range tallies {
		b.ports = append(b.ports, &port{Columns: t.Columns, totals: t.totals, draw: framework.Draw{Top: len(t.counts)}, summarize: m.prepare(t.census)})
		kept = append(kept, t.part())
		if !slices.ContainsFunc(tallies[:i], func(u tally) bool { return u.Table == t.Table }) {
			kept = append(kept, rosters[t.Table].part(t.Table))
		}
	}
	if size := framework.Size(kept...); budget.Bytes > size {
		budget.Bytes -= size
	} else if budget.Bytes > 0 {
		return framework.Synopsis{}, fmt.Errorf("%w: the full counts alone take %d bytes, not %d; build with a larger --budget, or one in rows, such as 5000rows, which limits only the samples",
			sample.ErrTooSmall, size, budget.Bytes)
	}
	parts, err := b.fit(ctx, budget)
	return framework.Synopsis{Parts: append(parts, kept...)}, err
}
