package distinct

import (
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// keySample is what one part holds: some keys of a target, each the root of a tree
// of rows. The first level is what the plan drew, from a table or from a whole
// join. Each further level is a step of a walk, and adds one relation.
type keySample struct {
	target
	census
	refine  bool
	details []framework.Detail

	p       []float64 // for each sampled key, the probability that it was
	degrees []int64   // for each sampled key, its rows in what the plan drew from
	levels  []*level
}

// census is what is known exactly of the rows that the plan drew from.
type census struct {
	rows    int64
	keys    int64 // D
	valued  int64 // the keys without a NULL
	dropped int64 // D-M: the keys that had no chance
	// The greatest 1/p, and the greatest degree/p, of any key that had one.
	rarest, heaviest float64
}

// level is a sample of a prefix of the join.
type level struct {
	// parent holds, for each row, the row of the level before that it extends,
	// or in the first level its key. It ascends.
	parent []int32
	data   expr.Tables // the kept columns of the relations that this level adds
	// weight is the number of results that each row stands for within its key.
	// It is 0 for a row that is kept only for the sake of a later level.
	weight []float64
	open   column.Bitmap // the keys that may have results which were not kept

	view func() *view // set when the sample is loaded
}

// view is a level's sample as plain rows.
type view struct {
	data   expr.Tables
	key    []int32
	weight []float64
	// For each key, its rows here, and an estimate of its results in the join.
	kept    []int32
	results []float64
}

// complete reports whether a level holds every result of its join.
func (s *keySample) complete(level int) bool {
	return int64(len(s.p)) == s.keys && s.levels[level].open.Count() == 0
}

// kept reports whether the sample has a column.
func (s *keySample) kept(ref expr.Ref) bool {
	level := max(0, ref.Rel-len(s.levels[0].data)+1)
	if level > 0 {
		ref.Rel = 0
	}
	return s.levels[level].data.Column(ref) != nil
}

// keysOf returns the key of each row of a level.
func (s *keySample) keysOf(level int) []int32 {
	if level == 0 {
		return s.levels[0].parent
	}
	return gather(s.keysOf(level-1), s.levels[level].parent)
}

func (s *keySample) newView(depth int) *view {
	last := s.levels[depth]
	rows := slices.DeleteFunc(count(len(last.parent)), func(row int32) bool { return last.weight[row] == 0 })
	v := &view{weight: gather(last.weight, rows), kept: make([]int32, len(s.p)), results: make([]float64, len(s.p))}
	for _, l := range slices.Backward(s.levels[:depth+1]) {
		data := l.data
		if depth > 0 {
			data = data.Take(rows)
		}
		v.data, rows = slices.Concat(data, v.data), gather(l.parent, rows)
	}
	v.key = rows
	for row, key := range v.key {
		v.kept[key]++
		v.results[key] += v.weight[row]
	}
	return v
}

// prune removes what only the walks needed: the rows that no level's sample
// leads through, and the columns other than those given.
func (s *keySample) prune(columns []expr.Ref) {
	var children []int32 // the parents of the level after
	for rel := len(s.levels) - 1; rel > 0; rel-- {
		l := s.levels[rel]
		needed := column.NewBitmap(len(l.parent))
		for row, weight := range l.weight {
			if weight > 0 {
				needed.Set(row)
			}
		}
		for _, row := range children {
			needed.Set(int(row))
		}
		rows := needed.Rows()
		for i, row := range children {
			at, _ := slices.BinarySearch(rows, row)
			children[i] = int32(at)
		}
		l.parent, l.weight, l.data = gather(l.parent, rows), gather(l.weight, rows), l.data.Take(rows)
		children = l.parent
	}
	rel := 0
	for _, l := range s.levels {
		for i, t := range l.data {
			l.data[i] = project(t, func(name string) bool { return slices.Contains(columns, expr.Ref{Rel: rel, Name: name}) })
			rel++
		}
	}
}

// project returns the columns of t that keep accepts.
func project(t *column.Table, keep func(name string) bool) *column.Table {
	out := &column.Table{Rows: t.Rows}
	for i, f := range t.Fields {
		if keep(f.Name) {
			out.Add(f.Name, t.Columns[i])
		}
	}
	return out
}

func gather[T any](values []T, at []int32) []T {
	out := make([]T, len(at))
	for i, j := range at {
		out[i] = values[j]
	}
	return out
}

// count returns the numbers below n.
func count(n int) []int32 {
	out := make([]int32, n)
	for i := range out {
		out[i] = int32(i)
	}
	return out
}

// addKey appends a key to a sample that has only its first level, and makes
// room for the given number of its rows.
func (s *keySample) addKey(p float64, degree, kept int64) {
	first, key := s.levels[0], len(s.p)
	s.p, s.degrees = append(s.p, p), append(s.degrees, degree)
	if key%64 == 0 {
		first.open = append(first.open, 0)
	}
	if kept < degree {
		first.open.Set(key)
	}
	for range kept {
		first.parent, first.weight = append(first.parent, int32(key)), append(first.weight, float64(degree)/float64(kept))
	}
}

// starts returns the first row of each parent of a level, and then its length.
func (l *level) starts(parents int) []int32 {
	starts := make([]int32, parents+1)
	for _, parent := range l.parent {
		starts[parent+1]++
	}
	for i := range parents {
		starts[i+1] += starts[i]
	}
	return starts
}
