package distinct

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// Version is the version of the format of the parts that [Build] makes.
const Version = 1

// partPrefix begins the name of every part with t's key, so that a query finds
// its parts without reading the others.
func (t *target) partPrefix() string {
	const longest = 60
	label := t.label()
	return strings.ToValidUTF8(label[:min(len(label), longest)], "") + "#"
}

// encode makes the job's part. Its name ends in a hash of the join and the
// columns, so that samples which serve different queries can lie side by side.
func (j *job) encode() {
	var identity, w codec.Writer
	j.write(&identity)
	for _, ref := range j.columns {
		identity.Count(ref.Rel)
		identity.Text(ref.Name)
	}
	j.keySample.write(&w)
	name := fmt.Sprintf("%s%010x", j.partPrefix(), keys.Derive(0, string(identity.Data()))>>24)
	j.part = framework.Part{PartInfo: framework.PartInfo{Name: name, Tables: j.tables()}, Data: w.Data()}
}

func (t *target) write(w *codec.Writer) {
	codec.WriteList(w, t.from, func(r relation) { w.Text(r.name) })
	codec.WriteList(w, t.classes, func(class []*expr.Expr) { codec.WriteList(w, class, w.Expr) })
	codec.WriteList(w, t.key, w.Expr)
}

func readTarget(r *codec.Reader) target {
	t := target{
		from:    codec.ReadList(r, func() relation { return relation{name: r.Text()} }),
		classes: codec.ReadList(r, func() []*expr.Expr { return codec.ReadList(r, r.Expr) }),
		key:     codec.ReadList(r, r.Expr),
	}
	r.Require(0 < len(t.from) && len(t.from) <= query.MaxRelations && query.Reads(t.key...)>>len(t.from) == 0)
	for _, class := range t.classes {
		for i, member := range class {
			r.Require(query.Reads(member).Len() == 1 && relOf(member) < len(t.from) && (i == 0 || relOf(class[i-1]) < relOf(member)))
		}
	}
	return t
}

func (s *keySample) write(w *codec.Writer) {
	s.target.write(w)
	for _, n := range []int64{s.rows, s.keys, s.valued, s.dropped} {
		w.Int(n)
	}
	w.Float(s.rarest)
	w.Float(s.heaviest)
	w.Bool(s.refine)
	codec.WriteList(w, s.details, func(d framework.Detail) {
		w.Text(d.Name)
		w.Text(d.Value)
	})
	s.writeFirst(w)
	for depth := 1; depth < len(s.levels); depth++ {
		s.writeStep(w, depth)
	}
}

func decode(r *codec.Reader) *keySample {
	s := &keySample{
		target: readTarget(r),
		census: census{rows: r.Int(), keys: r.Int(), valued: r.Int(), dropped: r.Int(), rarest: r.Float(), heaviest: r.Float()},
		refine: r.Bool(),
		details: codec.ReadList(r, func() framework.Detail {
			return framework.Detail{Name: r.Text(), Value: r.Text()}
		}),
	}
	s.readFirst(r)
	r.Require(s.dropped >= 0 && s.dropped <= s.keys-int64(len(s.p)) && 0 <= s.valued && s.valued <= s.keys && s.keys <= s.rows)
	r.Require(1 <= s.rarest && s.rarest <= s.heaviest && s.heaviest < 1e100)
	for rel := len(s.levels[0].data); rel < len(s.from) && r.Err() == nil; rel++ {
		s.readStep(r)
	}
	for depth, l := range s.levels {
		l.view = sync.OnceValue(func() *view { return s.newView(depth) })
	}
	return s
}

// writeFirst writes the keys and their rows. Keys of one degree share a rule,
// and the columns that are parts of the key are written once for each key.
func (s *keySample) writeFirst(w *codec.Writer) {
	first := s.levels[0]
	starts := first.starts(len(s.p))
	degrees := slices.Compact(slices.Sorted(slices.Values(s.degrees)))
	bits, cut := make([]int64, len(degrees)), make([]int64, len(degrees))
	for key, degree := range s.degrees {
		i, _ := slices.BinarySearch(degrees, degree)
		bits[i], cut[i] = int64(math.Float32bits(float32(s.p[key]))), int64(starts[key+1]-starts[key])
	}
	w.Ints(s.degrees)
	w.Ints(bits)
	w.Ints(cut)
	w.Count(len(first.data))
	for rel, t := range first.data {
		inKey := func(name string) bool {
			return slices.ContainsFunc(s.key, func(e *expr.Expr) bool { return e.Op == expr.Column && e.Ref == expr.Ref{Rel: rel, Name: name} })
		}
		w.Table(project(t, inKey).Take(starts[:len(s.p)]))
		writeRows(w, project(t, func(name string) bool { return !inKey(name) }), len(first.data) > 1)
	}
	// Rows of no columns take no bytes, so this is what vouches for their number.
	w.Bitmap(nil, len(first.parent))
}

func (s *keySample) readFirst(r *codec.Reader) {
	first := &level{}
	s.levels = []*level{first}
	degrees := r.Ints()
	classes := slices.Compact(slices.Sorted(slices.Values(degrees)))
	bits := r.Bounded(len(classes), 1, int64(math.Float32bits(1)))
	kept := r.Bounded(len(classes), 1, math.MaxInt32)
	var shared expr.Tables
	for range r.Count(len(s.from)) {
		shared, first.data = append(shared, r.Table()), append(first.data, readRows(r))
	}
	_, rows := r.Bitmap()
	r.Require(len(shared) > 0 && query.Reads(s.key...)>>len(shared) == 0)
	for _, degree := range degrees {
		i, _ := slices.BinarySearch(classes, degree)
		if r.Err() != nil || !r.Require(kept[i] <= min(degree, int64(rows-len(first.parent)))) {
			return
		}
		s.addKey(float64(math.Float32frombits(uint32(bits[i]))), degree, kept[i])
	}
	for rel, t := range shared {
		if !r.Require(t.Rows == len(degrees) && first.data[rel].Rows == len(first.parent)) {
			return
		}
		for i, v := range t.Take(first.parent).Columns {
			first.data[rel].Add(t.Fields[i].Name, v)
		}
	}
}

// writeStep writes a level of a walk. The rows of a key in phase one have equal
// weights, so each is written as a multiple of its key's least.
func (s *keySample) writeStep(w *codec.Writer, depth int) {
	l, keyOf := s.levels[depth], s.keysOf(depth)
	children := make([]int64, len(s.levels[depth-1].parent))
	least, multiples := make([]float64, len(s.p)), make([]float64, len(l.parent))
	for row, weight := range l.weight {
		children[l.parent[row]]++
		if key := keyOf[row]; weight > 0 && (least[key] == 0 || weight < least[key]) {
			least[key] = weight
		}
	}
	for row, weight := range l.weight {
		multiples[row] = rough(weight / max(1, least[keyOf[row]]))
	}
	for key := range least {
		least[key] = rough(max(1, least[key]))
	}
	w.Ints(children)
	w.Floats(least)
	w.Floats(multiples)
	w.Bitmap(l.open, len(s.p))
	writeRows(w, l.data[0], true)
}

// rough rounds to 8 significant bits. Weights steer only heuristics, and their
// other bits would cost more than the rows.
func rough(x float64) float64 {
	fraction, exponent := math.Frexp(x)
	return math.Ldexp(math.Round(fraction*256), exponent-8)
}

func (s *keySample) readStep(r *codec.Reader) {
	children := r.Bounded(len(s.levels[len(s.levels)-1].parent), 0, math.MaxInt32)
	least, l := r.Floats(), &level{weight: r.Floats()}
	open, keys := r.Bitmap()
	l.open, l.data = open, expr.Tables{readRows(r)}
	for parent, n := range children {
		if !r.Require(n <= int64(len(l.weight)-len(l.parent))) {
			return
		}
		l.parent = append(l.parent, slices.Repeat([]int32{int32(parent)}, int(n))...)
	}
	if !r.Require(keys == len(s.p) && len(least) == keys && len(l.weight) == len(l.parent) && l.data.Len() == len(l.parent)) {
		return
	}
	s.levels = append(s.levels, l)
	for row, key := range s.keysOf(len(s.levels) - 1) {
		l.weight[row] *= least[key]
		r.Require(l.weight[row] == 0 || 1 <= l.weight[row] && l.weight[row] <= math.MaxFloat64)
	}
}

// writeRows writes a table. If a join may have repeated its rows, and it saves
// bytes, it writes each distinct row once, and then which of them each row is.
func writeRows(w *codec.Writer, t *column.Table, repeats bool) {
	var plain codec.Writer
	plain.Bool(false)
	plain.Table(t)
	if !repeats || len(t.Columns) == 0 {
		w.Bytes(plain.Data())
		return
	}
	var firsts []int32
	refs := make([]int64, t.Rows) // 0 for a new row, or 1 + the position of its equal
	for row, id := range keys.Encode(true, t.Columns).IDs[0] {
		if int(id) == len(firsts) {
			firsts = append(firsts, int32(row))
		} else {
			refs[row] = int64(id) + 1
		}
	}
	var pooled codec.Writer
	pooled.Bool(true)
	pooled.Table(t.Take(firsts))
	pooled.Ints(refs)
	w.Bytes(slices.MinFunc([][]byte{plain.Data(), pooled.Data()}, func(a, b []byte) int { return len(a) - len(b) }))
}

func readRows(outer *codec.Reader) *column.Table {
	r := codec.NewReader(outer.Bytes())
	pooled, t := r.Bool(), r.Table()
	if pooled {
		var rows []int32
		var next int64
		for _, ref := range r.Ints() {
			if ref == 0 {
				next++
				ref = next
			}
			if r.Require(0 < ref && ref <= int64(t.Rows)) {
				rows = append(rows, int32(ref-1))
			}
		}
		t = t.Take(rows)
	}
	outer.Require(r.End() == nil)
	return t
}
