package auto

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// The most sampled rows that one walk is compared with: of its key, and of a
// relation that can be neither hashed nor sorted for the condition.
const probedPerKey, probedPerWalk = 64, 256

// pairShrinkage is how many compared pairs the overall rate of matches counts for in a
// bucket's.
const pairShrinkage = 30

// matches is what each walk has in a relation that it probes.
type matches struct {
	some []float64 // the chance of any
	rows []float64 // their expected number
}

// probe applies a join other than Inner whose condition is more than a prepared
// key, or whose outcome is a column.
func (w *walks) probe(n *node) (err error) {
	passed, err := w.start(n)
	if err != nil {
		return err
	}
	n.passed = *w.list(&passed)
	d := n.passed.doubt
	d.noise, d.guessed, d.vacant = 0, d.guessed+0.25, false
	w.flow.doubt.add(d)
	resolved, unresolved := w.resolveAll(n.closers)
	found, err := w.match(n, resolved)
	if err != nil {
		return err
	}
	w.assumeMatches(n, found, resolved, unresolved)
	switch n.join {
	case query.Semi:
		w.keepLikely(found.some)
	case query.Anti:
		for i, chance := range found.some {
			found.some[i] = 1 - chance
		}
		w.keepLikely(found.some)
	case query.Mark:
		w.marks[n.rel] = make([]int64, w.Len())
		for i, chance := range found.some {
			w.marks[n.rel][i] = int64(chance + coin(n.salt+uint64(n.rel)<<32, int32(i)))
		}
	default:
		return w.extend(n, found, slices.DeleteFunc(resolved, func(e *expr.Expr) bool { return !isKeyOf(e, n.rel) }))
	}
	return nil
}

// isKeyOf reports whether a closer is an equality of rel with earlier relations.
func isKeyOf(e *expr.Expr, rel int) bool {
	return e.Op == expr.Eq && query.Reads(e.Args[1]) == query.SetOf(rel) && query.Reads(e.Args[0]).Len() > 0 && !query.Reads(e.Args[0]).Has(rel)
}

// extend applies a Left join.
func (w *walks) extend(n *node, found matches, equalities []*expr.Expr) error {
	if _, err := w.choose(n, equalities); err != nil {
		return err
	}
	for i, chance := range found.some {
		factor := max(found.rows[i], chance) + 1 - chance
		if w.flow.entries[i].y *= factor; coin(n.salt+3, int32(i))*factor < 1-chance {
			w.steps[n.rel][i] = step{-1, -1}
		}
	}
	most := max(1, n.passed.most())
	w.flow.peak, w.flow.limit = w.flow.peak*most, w.flow.limit*most
	return nil
}

// assumeMatches allows for the conditions that the samples cannot judge.
func (w *walks) assumeMatches(n *node, found matches, resolved, unresolved []*expr.Expr) {
	isKey := func(e *expr.Expr) bool {
		return isKeyOf(expr.Condition(expr.Eq, e.Args[0], e.Args[len(e.Args)-1]), n.rel)
	}
	equates := func(e *expr.Expr) bool {
		return (e.Op == expr.Eq || e.Op == expr.Same || e.Op == expr.MayEq) && isKey(e)
	}
	if n.link.up == nil && !n.whole && slices.ContainsFunc(resolved, equates) {
		w.flow.doubt.assume(unpreparedSlack, fmt.Sprintf("the build did not prepare the join %s, so the matches that were not sampled are a guess; %s",
			w.query.Format(" AND ", n.closers...), remedy))
	}
	for _, cond := range unresolved {
		rate, contained := unknownSelectivity, 1.0
		if equates(cond) {
			rate = w.matchRate(n, []*expr.Expr{cond})
			contained = min(1, n.distinct(cond.Args[1])*rate)
		}
		for i, rows := range found.rows {
			found.rows[i] = rows * rate
			found.some[i] *= -contained * math.Expm1(-rows*rate/max(contained, 1e-300))
		}
		w.flow.doubt.assume(math.Inf(1), w.cannotEvaluate(cond))
	}
}

// match estimates each walk's matches under the node's link and the conditions.
func (w *walks) match(n *node, conds []*expr.Expr) (matches, error) {
	found := matches{some: make([]float64, w.Len()), rows: make([]float64, w.Len())}
	enc := w.linkKeys(n, true)
	if len(conds) > 0 {
		return found, w.matchPairs(n, conds, enc.IDs[0], enc.IDs[1], found)
	}
	if n.link.up == nil {
		total := n.passed.sum()
		rows := min(max(total.rows, total.sure, n.passed.least), n.passed.most())
		for i := range found.some {
			found.some[i], found.rows[i] = min(1, rows), rows
		}
		return found, nil
	}
	e := &edge{message: w.summarize(n, &n.passed, n.link.down), equal: n.link.equal}
	for i, key := range enc.IDs[1] {
		found.some[i], _ = e.matched(key, nil)
		found.rows[i] = found.some[i] * max(1, float64(n.link.down.degree[key])*max(e.message.countPrior().overall, boolShare(e.message.uniform)))
	}
	return found, nil
}

func boolShare(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// matchPairs counts each walk's matches among the sampled rows. It then treats
// each walk as a key, whose rows are those that it might match.
func (w *walks) matchPairs(n *node, conds []*expr.Expr, entryKeys, walkKeys []int32, found matches) error {
	sizeOf := func(int32) (seen, degree float64) { return float64(len(n.weight)), n.total }
	most := float64(probedPerWalk)
	if n.link.up != nil {
		census := n.link.down.census()
		sizeOf = func(key int32) (seen, degree float64) {
			if key == noKey && n.link.equal == expr.Eq {
				return 0, 0
			}
			return census.class(key).seen, float64(n.link.down.degree[key])
		}
		most = probedPerKey
	} else if slices.ContainsFunc(conds, isIndexable) {
		most = math.Inf(1)
	}
	var at, keyOf, rowOf []int32
	for i, e := range n.passed.entries {
		if seen, _ := sizeOf(entryKeys[i]); seen > 0 && coin(n.salt+4, int32(i)) < min(1, e.y)*min(1, most/seen) {
			at, keyOf, rowOf = append(at, e.at), append(keyOf, entryKeys[i]), append(rowOf, e.row)
		}
	}
	hits, err := w.countPairs(n, conds, subset{n.relation, at}, keyOf, walkKeys)
	if err != nil {
		return err
	}
	selves, selfHits := w.ownRows(n, walkKeys), make([]int64, w.Len())
	if slices.ContainsFunc(selves, func(row int32) bool { return row >= 0 }) {
		if selfHits, err = w.countPairs(n, conds, subset{n.relation, at}, rowOf, selves); err != nil {
			return err
		}
	}
	seen, degrees, bucket := make([]int64, w.Len()), make([]int64, w.Len()), make([]uint8, w.Len())
	hopeless := w.nullOperands(n, conds)
	var allHits, allSeen float64
	var hitsIn, seenIn [buckets]float64
	for i, key := range walkKeys {
		s, d := sizeOf(key)
		if selves[i] >= 0 { // always in the sample, and no evidence on the key's other rows
			s, d, hits[i] = max(0, s-1), max(0, d-1), max(0, hits[i]-selfHits[i])
		}
		if hopeless.Has(i) {
			s, d = 0, 0
		}
		if n.link.up != nil {
			bucket[i] = n.link.down.census().class(key).bucket
		}
		seen[i], degrees[i] = max(hits[i], int64(min(s, most))), int64(min(d, 1<<62))
		allHits, allSeen = allHits+float64(hits[i]), allSeen+float64(seen[i])
		hitsIn[bucket[i]], seenIn[bucket[i]] = hitsIn[bucket[i]]+float64(hits[i]), seenIn[bucket[i]]+float64(seen[i])
	}
	census := newCensus(seen, degrees, bucket)
	byCell := make([]outcomes, len(census.cells))
	for i, x := range hits {
		if x > 0 {
			byCell[census.class(int32(i)).cell].add(x)
		}
	}
	mean := (allHits + 0.5) / (allSeen + 1)
	top := mostLogK
	if n.link.up == nil {
		top = max(top, int(math.Log2(64/mean))) // or independent rows could not be told from clustered ones
	}
	var means [buckets]float64 // light keys and heavy ones may match at different rates
	for b := range means {
		means[b] = (hitsIn[b] + pairShrinkage*mean) / (seenIn[b] + pairShrinkage)
	}
	model := fitPresence(census, means, byCell, top)
	for i, x := range hits {
		if found.some[i] = 1; x+selfHits[i] == 0 {
			found.some[i] = model.of(int32(i))
		}
		found.rows[i] = float64(x+selfHits[i]) + float64(max(0, degrees[i]-seen[i]))*(float64(x)+keyShrinkage*means[bucket[i]])/float64(seen[i]+keyShrinkage)
	}
	return nil
}

// nullOperands returns the walks that match nothing, because they bring a NULL to a
// comparison.
func (w *walks) nullOperands(n *node, conds []*expr.Expr) column.Bitmap {
	nulls := column.NewBitmap(w.Len())
	for _, cond := range conds {
		if !slices.Contains([]expr.Op{expr.Eq, expr.Ne, expr.Lt, expr.Le, expr.Gt, expr.Ge}, cond.Op) {
			continue
		}
		for _, side := range cond.Args {
			if side.Op != expr.Column || side.Ref.Rel == n.rel {
				continue
			}
			for i := range w.Column(side.Ref).Nulls.All {
				nulls.Set(i)
			}
		}
	}
	return nulls
}

// keepLikely is [walks.keep] for chances that a model supplied, which count as guessed.
func (w *walks) keepLikely(chances []float64) {
	var kept, inferred float64
	for i, e := range w.flow.entries {
		mass := w.flow.weight[e.row] * e.y * chances[i]
		kept, inferred = kept+mass, inferred+mass*max(0, 1-chances[i])
	}
	w.flow.doubt.guessed += inferred / max(kept, 1e-300)
	w.keep(chances, 1)
}

// ownRows returns, for each walk, the row of its key in a probed table that it has
// already passed through, or -1.
func (w *walks) ownRows(n *node, walkKeys []int32) []int32 {
	selves := slices.Repeat([]int32{-1}, w.Len())
	if n.link.up == nil || !n.stored {
		return selves
	}
	for rel, steps := range w.steps {
		if w.scope[rel].sampled != n.sampled {
			continue
		}
		for i, s := range steps {
			if s.row >= 0 && walkKeys[i] != noKey && n.link.down.ids[s.row] == walkKeys[i] {
				selves[i] = s.row
			}
		}
	}
	return selves
}

// isIndexable reports whether a join on a condition avoids trying every pair.
func isIndexable(cond *expr.Expr) bool {
	return slices.Contains([]expr.Op{expr.Eq, expr.Same, expr.MayEq, expr.Lt, expr.Le, expr.Gt, expr.Ge}, cond.Op) &&
		query.Reads(cond.Args[0])&query.Reads(cond.Args[1]) == 0
}

// countPairs returns how many of the given entries each walk matches.
func (w *walks) countPairs(n *node, conds []*expr.Expr, inner subset, innerKeys, walkKeys []int32) ([]int64, error) {
	sides := [2]*column.Table{{}, {}}
	add := func(side int, v *column.Vector) *expr.Expr {
		sides[side].Add(strconv.Itoa(len(sides[side].Fields)), v)
		return expr.Col(side, sides[side].Fields[len(sides[side].Fields)-1])
	}
	where := []*expr.Expr{expr.Condition(expr.Eq, add(0, codes(walkKeys, nil)), add(1, codes(innerKeys, nil)))}
	for _, cond := range conds {
		where = append(where, cond.Replace(func(col *expr.Expr) *expr.Expr {
			if col.Ref.Rel == n.rel {
				return add(1, inner.Column(col.Ref))
			}
			return add(0, w.Column(col.Ref))
		}))
	}
	join, err := exec.Prepare(w.ctx, []query.Relation{{Table: "walks"}, {Table: "inner"}}, where, exec.Tables{"walks": sides[0], "inner": sides[1]})
	if err != nil {
		return nil, err
	}
	return join.Fanout(w.ctx, 0)
}
