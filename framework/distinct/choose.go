package distinct

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// job is one sample that a build makes.
type job struct {
	target
	columns []expr.Ref // kept with each row
	queries float64    // how many of the workload's queries it serves
	// drawn is how many relations the plan applies to. Walks add the others.
	drawn int

	profile   framework.Profile
	valued    int64      // the keys without a NULL
	input     float64    // the rows that a budget's share is taken of
	rows      float64    // the expected rows to keep
	keySample *keySample // while it is being drawn
	part      framework.Part
	complete  bool                         // whether the part holds every row
	last      struct{ rows, size float64 } // of the draw before
}

// choose lists the samples that serve a workload. Shapes that differ only in
// their columns share one, and so does a join with a walk that passes through it.
func choose(req framework.BuildRequest, walk bool) (jobs []*job, warnings []string) {
	if len(req.Shapes) == 0 {
		return everyColumn(req.Tables), nil
	}
	var wanted []*job
	skipped := map[string]int{}
	for _, shape := range req.Shapes {
		j, err := newJob(shape)
		if err != nil {
			skipped[err.Error()] += shape.Count
			continue
		}
		wanted = append(wanted, j)
	}
	for _, why := range slices.Sorted(maps.Keys(skipped)) {
		warnings = append(warnings, fmt.Sprintf("no sample serves %d of the workload's queries: %s", skipped[why], why))
	}
	slices.SortStableFunc(wanted, func(a, b *job) int { return len(a.from) - len(b.from) })
	for _, j := range wanted {
		if walk && !j.startWalk() {
			warnings = append(warnings, fmt.Sprintf("no walk can start from a key in several tables, so the join was computed for %s", j))
		}
		jobs = add(jobs, j)
	}
	return jobs, warnings
}

// everyColumn samples each column of each table, and the table's rows.
func everyColumn(tables []column.Schema) []*job {
	var jobs []*job
	for _, table := range tables {
		port := framework.TablePort(table, table.Names(), table.Names())
		from := []relation{lift(0, port.From[0]).relation}
		for i := range len(port.Key) + 1 {
			key := port.Key[i:min(i+1, len(port.Key))]
			jobs = append(jobs, &job{target: target{from: from, key: key}, columns: slices.Clone(port.Columns), queries: 1, drawn: 1})
		}
	}
	return jobs
}

func newJob(shape framework.Shape) (*job, error) {
	q, err := parse(shape.Query)
	if err != nil {
		return nil, err
	}
	j := &job{target: q.target, queries: float64(shape.Count), drawn: len(q.from)}
	j.keep(expr.Refs(slices.Concat(q.filters, q.key)...))
	port := j.port(0, len(j.from), j.key, nil)
	for block := range (&query.Query{From: port.From, Select: port.Key}).Walk {
		if unknown(block.Exprs()...) {
			return nil, fmt.Errorf("%s depends on an unbound parameter", j)
		}
	}
	return j, nil
}

// keep adds columns to those that the sample keeps.
func (j *job) keep(columns []expr.Ref) {
	j.columns = slices.Concat(j.columns, columns)
	slices.SortFunc(j.columns, func(a, b expr.Ref) int { return cmp.Or(a.Rel-b.Rel, cmp.Compare(a.Name, b.Name)) })
	j.columns = slices.Compact(j.columns)
}

// startWalk puts first a relation that has the whole key, and reports whether
// there is one.
func (j *job) startWalk() bool {
	for _, candidates := range []query.Set{query.Reads(j.key...), 1<<len(j.from) - 1} {
		for rel := range candidates.All {
			if key := j.keyIn(rel); query.Reads(key...).Within(query.SetOf(rel)) {
				j.setKey(key)
				j.keep(expr.Refs(key...))
				j.drawn = 1
				j.arrange([]int{rel})
				return true
			}
		}
	}
	return false
}

// keyIn returns the key, with relation rel's equivalent for each part that has one.
func (j *job) keyIn(rel int) []*expr.Expr {
	key := slices.Clone(j.key)
	for _, member := range slices.Concat(j.classes...) {
		for i, e := range key {
			if relOf(member) == rel && j.equates(e, member) {
				key[i] = member
			}
		}
	}
	return key
}

// arrange puts the given relations first. Each of the rest follows as soon as
// it has the most equalities with those before it, so that a cycle closes early
// and no step is a cross product that need not be.
func (j *job) arrange(first []int) {
	order := slices.Clone(first)
	for len(order) < len(j.from) {
		placed, best, most := query.SetOf(order...), 0, -1
		for rel := range j.from {
			links := 0
			for _, class := range j.classes {
				if reads := query.Reads(class...); reads.Has(rel) && reads&placed != 0 {
					links++
				}
			}
			if !placed.Has(rel) && (links > most || links == most && j.from[rel].name < j.from[best].name) {
				best, most = rel, links
			}
		}
		order = append(order, best)
	}
	j.target = j.reorder(order)
	for i, ref := range j.columns {
		j.columns[i].Rel = slices.Index(order, ref.Rel)
	}
	j.keep(nil)
}

// add returns the jobs with j, which has no fewer relations than any of them.
// It takes the place of the largest that it can serve.
func add(jobs []*job, j *job) []*job {
	for i, other := range slices.Backward(jobs) {
		if j.absorb(other) {
			return append(slices.Delete(jobs, i, i+1), j)
		}
	}
	return append(jobs, j)
}

// absorb arranges for j's sample to serve other's queries too, if it can.
func (j *job) absorb(other *job) bool {
	n := len(other.from)
	if j.drawn != other.drawn {
		return false
	}
	for order := range embeddings(&other.target, n, &j.target) {
		if !sameKey(&other.target, &j.target, order) {
			continue
		}
		trial := &job{target: j.target, columns: slices.Clone(j.columns), queries: j.queries + other.queries, drawn: j.drawn}
		trial.arrange(order)
		if len(extraJoins(&other.target, &trial.target, n)) > 0 {
			continue
		}
		trial.key = other.key
		trial.keep(other.columns)
		for rel, r := range other.from {
			maps.Copy(trial.from[rel].columns, r.columns)
		}
		*j = *trial
		return true
	}
	return false
}
