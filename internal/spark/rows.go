package spark

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// lookup asks a port for rows of some distinct keys.
type lookup struct {
	*port
	salt  uint64           // of the hash that ranks rows
	keys  []*column.Vector // of the port's types
	wants []want           // by key

	result *column.Table   // the rows that were found; nil if none was wanted
	slots  []sparksql.Slot // of the port's columns in it
}

const unknown = -1

// want asks for a key's first rows by rank, or for those of some ranks.
type want struct {
	degree int64
	bound  int64 // on the rows' hashes, if the degree is unknown
	floor  int64 // leaves out the rows whose hashes under the inverted salt are below it
	rows   int64
	ranks  []int64 // ascending

	found []int32 // rows of the result, by rank
}

// size returns how many rows will be found, where the degree is known.
func (w want) size() int64 { return min(w.rows, w.degree) + int64(len(w.ranks)) }

// limit returns a bound under which the hashes of all wanted rows lie, and few others.
// That keeps the rows of a heavy key from meeting in one task.
func (w want) limit() int64 {
	switch {
	case w.degree == unknown:
		return w.bound
	case w.size() == 0:
		return 0
	case len(w.ranks) > 0:
		return boundOf(enough(w.ranks[len(w.ranks)-1]+1) / float64(w.degree))
	}
	return boundOf(enough(w.rows) / float64(w.degree))
}

// fetchRows finds the rows of every want.
func (e *Engine) fetchRows(ctx context.Context, lookups []*lookup) error {
	var total int64
	lookups = slices.DeleteFunc(slices.Clone(lookups), func(l *lookup) bool {
		return !slices.ContainsFunc(l.wants, func(w want) bool { return w.limit() > 0 })
	})
	for _, l := range lookups {
		for _, w := range l.wants {
			if total += max(0, w.size()); total > math.MaxInt32 {
				return errTooManyRows
			}
		}
	}
	return inBatches(lookups, func(batch []*lookup) error { return e.fetchBatch(ctx, batch) })
}

var errTooManyRows = fault.Errorf(fault.Limit, "a sample cannot have more than %d rows", math.MaxInt32)

// rowsStatement groups the rows of the wanted keys by their content, and numbers the
// copies in each group, in blocks so that no array is long. Content and number make a
// row's identity, whose hash ranks it.
const rowsStatement = `SELECT /*+ BROADCAST(p) */ r.tag, r.want, r.place, id, hash{data} FROM (
 SELECT *, row_number() OVER (PARTITION BY tag, want ORDER BY hash, id) - 1L AS place FROM (
  SELECT tag, want, depth, bound, lowest, salt, xxhash64(content, copy) AS id, shiftrightunsigned(xxhash64(salt, xxhash64(content, copy)), 11) AS hash{data} FROM (
   SELECT /*+ BROADCAST(w) */ w.tag, want, depth, bound, lowest, salt, content{data}, count(*) AS copies
   FROM {stack} s JOIN {wants} w ON {match}
   WHERE {early} GROUP BY w.tag, want, depth, bound, lowest, salt, content{data})
  LATERAL VIEW explode(sequence(0L, copies - 1, 65536L)) AS block
  LATERAL VIEW explode(sequence(block, least(copies, block + 65536) - 1)) AS copy)
 WHERE hash < bound AND shiftrightunsigned(xxhash64(~salt, id), 11) >= lowest) r
LEFT JOIN {picks} p ON r.tag = p.tag AND r.want = p.want AND r.place = p.place
WHERE r.place < depth OR p.tag IS NOT NULL`

// fewCopies is the most copies whose hashes are tried before a row is shuffled.
const fewCopies = 16

func (e *Engine) fetchBatch(ctx context.Context, lookups []*lookup) error {
	copies, err := e.mostCopies(ctx, lookups)
	if err != nil {
		return err
	}
	var stack sparksql.Stack
	wants, picks := newKeySheet(&stack, lookups, "depth", "bound", "lowest", "salt", "unbounded"), newSheet("tag", "want", "place")
	var tried int64
	for tag, l := range lookups {
		l.slots = stack.Carry(l.rows, l.columns)
		most, ok := copies[l.table()]
		if ok = ok && most <= fewCopies; ok {
			tried = max(tried, most)
		}
		for i, w := range l.wants {
			if bound := w.limit(); bound > 0 {
				wants.add(tag, i, w.rows, bound, w.floor, int64(l.salt), column.BoolValue(!ok).Int)
			}
			for _, rank := range w.ranks {
				picks.add(int64(tag), int64(i), rank)
			}
		}
	}
	// Where a row has few copies, the scan drops it if none of them could pass.
	early := "unbounded = 1"
	for n := range tried {
		early += fmt.Sprintf(" OR shiftrightunsigned(xxhash64(salt, xxhash64(content, %dL)), 11) < bound", n)
	}
	result, err := e.cluster.queryWith(ctx, "fetching sampled rows", func(uploaded []string) string {
		return strings.NewReplacer("{data}", sparksql.List([]string{""}, stack.Data().Names()), "{stack}", stack.SQL(), "{wants}", uploaded[0],
			"{match}", matching("s", "w", stack.Key().Names()), "{early}", early, "{picks}", uploaded[1]).Replace(rowsStatement)
	}, wants.table(), picks.table())
	if err != nil {
		return err
	}
	for tag, rows := range byTag(result, len(lookups)) {
		if err := lookups[tag].receive(rows); err != nil {
			return err
		}
	}
	return nil
}

// mostCopies returns, for the stored tables that lookups read alone, the greatest
// number of equal rows.
func (e *Engine) mostCopies(ctx context.Context, lookups []*lookup) (map[string]int64, error) {
	var names []string
	for _, l := range lookups {
		if l.table() != "" {
			names = append(names, l.table())
		}
	}
	counts, err := recall(&e.copies, names, func(name string) string { return name }, func(names []string) ([]int64, error) {
		var stack sparksql.Stack
		for tag, name := range names {
			p, err := e.port(ctx, framework.Port{From: []query.Relation{{Table: name}}})
			if err != nil {
				return nil, err
			}
			stack.Add(p.rows, tag, 0, nil)
			stack.Carry(p.rows, nil)
		}
		result, err := e.cluster.query(ctx, "looking for equal rows",
			"SELECT tag, max(copies) AS most FROM (SELECT tag, count(*) AS copies FROM "+stack.SQL()+" GROUP BY tag, content) GROUP BY tag")
		if err != nil {
			return nil, err
		}
		most := make([]int64, len(names))
		for row, tag := range result.Column("tag").Ints {
			most[tag] = result.Column("most").Ints[row]
		}
		return most, nil
	})
	copies := map[string]int64{}
	for i, name := range names {
		copies[name] = counts[i]
	}
	return copies, err
}

func (l *lookup) receive(result *column.Table) error {
	l.result = result
	for row, i := range result.Column("want").Ints {
		l.wants[i].found = append(l.wants[i].found, int32(row))
	}
	places := result.Column("place").Ints
	for _, w := range l.wants {
		if w.degree != unknown && int64(len(w.found)) != w.size() {
			return errChanged
		}
		slices.SortFunc(w.found, func(a, b int32) int { return cmp.Compare(places[a], places[b]) })
	}
	return nil
}

// asking is one entry of a request. Several may share a want.
type asking struct {
	want  int // -1 if the port cannot have its key
	rows  int64
	ranks []int64
}

func (l *lookup) degree(a asking) int64 {
	if a.want < 0 {
		return 0
	}
	return l.wants[a.want].degree
}

// collect answers each entry from the rows that were found.
func (l *lookup) collect(asked []asking) (framework.Rows, error) {
	out := framework.Rows{Degrees: make([]int64, len(asked)), Starts: make([]int32, 1, len(asked)+1)}
	var picked []int32
	for i, a := range asked {
		if out.Degrees[i] = l.degree(a); a.want >= 0 {
			w := l.wants[a.want]
			picked = append(picked, w.found[:min(a.rows, w.degree)]...)
			for _, rank := range a.ranks {
				at, _ := slices.BinarySearch(w.ranks, rank)
				picked = append(picked, w.found[at])
			}
		}
		if len(picked) > math.MaxInt32 {
			return out, errTooManyRows
		}
		out.Starts = append(out.Starts, int32(len(picked)))
	}
	out.IDs, out.Data = l.take(picked)
	return out, nil
}

// take returns the identities and the columns of some rows of the result.
func (l *lookup) take(rows []int32) ([]uint64, expr.Tables) {
	ids, tables := make([]uint64, len(rows)), make(expr.Tables, len(l.From))
	for i, row := range rows {
		ids[i] = uint64(l.result.Column("id").Ints[row])
	}
	for rel, r := range l.From {
		tables[rel] = &column.Table{Schema: column.Schema{Name: r.Table}, Rows: len(rows)}
	}
	for i, ref := range l.Columns {
		v := column.Of(l.columns[i].Type)
		if len(rows) > 0 {
			v = l.slots[i].Read(l.result).Take(rows).Compact()
		}
		if !slices.Contains(l.Columns[:i], ref) {
			tables[ref.Rel].Add(ref.Name, v)
		}
	}
	return ids, tables
}
