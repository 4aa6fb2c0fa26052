package endbiased

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
)

// totals describes a whole port.
type totals struct {
	salt     uint64
	rows     int64 // those that have a key
	keyless  int64 // those with a NULL in it
	distinct int64
	largest  int64 // the rows of the most frequent key
}

// entries lists keys in ascending order, each with a count.
type entries struct {
	keys   []*column.Vector
	counts []int64
}

// summary is all that is stored of a port. It refers to no other.
type summary struct {
	totals
	entries
	// threshold is T, or for a sample of rows the inverse of its rate. It is 1 if
	// the entries are all keys, with their true counts.
	threshold float64
	bins      bins    // only in a histogram
	counters  []int64 // only in a sketch
}

func (s *summary) complete() bool { return s.threshold == 1 }

// take returns the given entries.
func (e entries) take(rows []int32) entries {
	out := entries{counts: make([]int64, len(rows))}
	for _, v := range e.keys {
		out.keys = append(out.keys, v.Take(rows))
	}
	for i, row := range rows {
		out.counts[i] = e.counts[row]
	}
	return out
}

// where returns the entries that pass a test.
func (e entries) where(keep func(i int) bool) entries {
	var rows []int32
	for i := range e.counts {
		if keep(i) {
			rows = append(rows, int32(i))
		}
	}
	return e.take(rows)
}

// partName names a port. Its columns' order matters, as it does to the hash.
func partName(port framework.Columns) string {
	return "sample of " + quoted(port.Table) + "(" + quoted(port.Names...) + ")"
}

// quoted lists names, and quotes those that could be taken for several.
func quoted(names ...string) string {
	names = slices.Clone(names)
	for i, name := range names {
		if strings.ContainsAny(name, `,()"`) {
			names[i] = strconv.Quote(name)
		}
	}
	return strings.Join(names, ", ")
}

func (s *summary) part(port framework.Columns) framework.Part {
	var w codec.Writer
	s.write(&w)
	return framework.Part{PartInfo: framework.PartInfo{Name: partName(port), Tables: []string{port.Table}}, Data: w.Data()}
}

func (s *summary) write(w *codec.Writer) {
	w.Word(s.salt)
	for _, n := range []int64{s.rows, s.keyless, s.distinct, s.largest} {
		w.Int(n)
	}
	w.Float(s.threshold)
	codec.WriteList(w, s.keys, w.Vector)
	w.Ints(s.counts)
	s.bins.write(w)
	w.Ints(s.counters)
}

func readSummary(r *codec.Reader) *summary {
	s := &summary{totals: totals{salt: r.Word(), rows: r.Int(), keyless: r.Int(), distinct: r.Int(), largest: r.Int()}}
	s.threshold, s.keys = r.Float(), codec.ReadList(r, r.Vector)
	if !r.Require(len(s.keys) > 0 && s.threshold >= 1 && !math.IsInf(s.threshold, 0) && min(s.rows, s.keyless, s.distinct, s.largest) >= 0) {
		return s
	}
	s.counts = r.Bounded(s.keys[0].Len(), 1, s.largest)
	s.bins, s.counters = readBins(r), r.Ints()
	width := len(s.counters) / sketchTables
	r.Require(len(s.counters)%sketchTables == 0 && width&(width-1) == 0)
	r.Require(!slices.ContainsFunc(s.keys, func(v *column.Vector) bool { return v.Len() != len(s.counts) }))
	return s
}
