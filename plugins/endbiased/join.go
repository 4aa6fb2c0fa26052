package endbiased

import (
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// join is a query in terms of summaries: one for each relation, all on one key.
type join struct {
	key     key
	sides   []*summary
	filters []*expr.Expr // they read only the key
}

func (j *join) complete() bool {
	return !slices.ContainsFunc(j.sides, func(s *summary) bool { return !s.complete() })
}

// canApply reports whether a condition can be evaluated on some side's keys.
func (j *join) canApply(cond *expr.Expr) bool {
	return slices.ContainsFunc(j.sides, func(s *summary) bool { return j.fits(cond, s.keys) })
}

// fits reports whether a condition reads only the key, in the types of these values.
func (j *join) fits(cond *expr.Expr, values []*column.Vector) bool {
	for e := range cond.Walk {
		if e.Op != expr.Column {
			continue
		}
		if part := j.key.part(e.Ref); part < 0 || values[part].Type != e.Type {
			return false
		}
	}
	return true
}

// keyInput gives the same values for the key's columns in every relation.
type keyInput struct {
	key    key
	values []*column.Vector
}

func (in keyInput) Len() int                           { return in.values[0].Len() }
func (in keyInput) Column(ref expr.Ref) *column.Vector { return in.values[in.key.part(ref)] }

// passing returns the keys that pass every filter that fits them, whichever
// relation it was written for.
func (j *join) passing(values []*column.Vector) (column.Bitmap, error) {
	fitting := slices.DeleteFunc(slices.Clone(j.filters), func(cond *expr.Expr) bool { return !j.fits(cond, values) })
	return expr.Filter(keyInput{j.key, values}, fitting...)
}

// named returns the keys that a filter such as k = 1 or k IN (1, 2) confines the
// join to, or nil.
func (j *join) named() []*column.Vector {
	for _, cond := range j.filters {
		if len(j.key) != 1 || cond.Op != expr.Eq && cond.Op != expr.In || cond.Args[0].Op != expr.Column {
			continue
		}
		t, list := cond.Args[0].Type, cond.Args[1:]
		if slices.ContainsFunc(list, func(e *expr.Expr) bool { return e.Op != expr.Const || e.Type != t || !e.Value.Valid }) {
			continue
		}
		values := column.NewBuilder(t, len(list))
		for _, e := range list {
			values.Append(e.Value)
		}
		return []*column.Vector{values.Vector()}
	}
	return nil
}

// lineup sets the sides' entries beside each other.
type lineup struct {
	lists    [][]*column.Vector // each side's keys, and then any named ones
	ids      [][]int32          // for each of those keys, its number below
	counts   []float64          // for each key, its count on each side, or 0
	sides    int
	rejected column.Bitmap // the keys that fail a filter
}

func (j *join) lineUp(named []*column.Vector) (*lineup, error) {
	l := &lineup{sides: len(j.sides)}
	for _, s := range j.sides {
		l.lists = append(l.lists, s.keys)
	}
	if named != nil {
		l.lists = append(l.lists, named)
	}
	enc := keys.Encode(false, l.lists...)
	l.ids, l.counts, l.rejected = enc.IDs, make([]float64, enc.Keys*l.sides), column.NewBitmap(enc.Keys)
	for i, s := range j.sides {
		for row, id := range l.ids[i] {
			l.counts[int(id)*l.sides+i] += float64(s.counts[row]) // a random sample repeats keys
		}
	}
	for i := 0; i < len(l.lists) && len(j.filters) > 0; i++ {
		failing, err := j.passing(l.lists[i])
		if err != nil {
			return nil, err
		}
		failing.Invert(len(l.ids[i]))
		for row := range failing.All {
			l.rejected.Set(int(l.ids[i][row]))
		}
	}
	return l, nil
}

// all yields the number and the counts of each key that passes.
func (l *lineup) all(yield func(id int, counts []float64) bool) {
	for id := range len(l.counts) / l.sides {
		if !l.rejected.Has(id) && !yield(id, l.counts[id*l.sides:(id+1)*l.sides]) {
			return
		}
	}
}

// byKey gathers a value for each key, from a function of a list of keys.
func byKey[T any](l *lineup, of func(values []*column.Vector) []T) []T {
	out := make([]T, len(l.counts)/l.sides)
	for i, list := range l.lists {
		for row, value := range of(list) {
			out[l.ids[i][row]] = value
		}
	}
	return out
}

// most returns a size that the join cannot exceed: no row of one side joins more
// rows than the other sides' most frequent keys have.
func (j *join) most() float64 {
	most := math.MaxFloat64
	for i, s := range j.sides {
		bound := float64(s.rows)
		for other, o := range j.sides {
			if other != i {
				bound = min(bound*float64(o.largest), math.MaxFloat64)
			}
		}
		most = min(most, bound)
	}
	return most
}

func (j *join) describe(q *query.Query) []framework.Detail {
	details := make([]framework.Detail, len(j.sides))
	for rel, s := range j.sides {
		details[rel] = detail(q.Name(rel), "%d entries for %d keys in %d rows; threshold %.6g, most frequent key %d",
			len(s.counts), s.distinct, s.rows, s.threshold, s.largest)
		if n := len(s.bins.rows); n > 0 {
			details[rel] = detail(q.Name(rel), "%d frequent keys and %d bins for %d keys in %d rows", len(s.counts), n, s.distinct, s.rows)
		} else if n := len(s.counters); n > 0 {
			details[rel] = detail(q.Name(rel), "%d frequent keys and %d counters for %d keys in %d rows", len(s.counts), n, s.distinct, s.rows)
		}
	}
	return details
}
