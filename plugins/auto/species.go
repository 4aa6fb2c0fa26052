package auto

import (
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// species evaluates DISTINCT or GROUP BY on a key that is no port. It groups a
// sample of the rows, and infers the groups that were missed from those that
// were seen once and twice.
func (b *block) species(n need) (*relation, error) {
	q := b.query
	columns := q.Select
	if n.columns {
		columns = slices.Concat(columns, aggregateArguments(q))
	}
	in, err := b.project(columns, need{columns: true, joined: -1, distinct: len(columns) == len(q.Select) && len(columns) > 0})
	if err != nil {
		return nil, err
	}
	var vectors []*column.Vector
	var missing []*expr.Expr
	for i, e := range q.Select {
		if f := in.fields[query.OutputName(i)]; f.code != nil {
			vectors = append(vectors, f.code)
		} else if f.value != nil {
			vectors = append(vectors, f.value)
		} else {
			missing = append(missing, e)
		}
	}
	groupOf := keys.Encoding{IDs: [][]int32{make([]int32, in.Len())}, Keys: 1}
	if len(vectors) > 0 {
		groupOf = keys.Encode(true, vectors)
	}
	r, counts := b.groupSample(in, groupOf, missing)
	if len(q.Select) == 0 {
		r = exactly(1, in.name)
		r.doubt.notes = in.doubt.notes
	}
	if !n.columns {
		return r, nil
	}
	example := slices.Repeat([]int32{-1}, groupOf.Keys)
	for i, g := range groupOf.IDs[0] {
		example[g] = int32(i)
	}
	for i := range q.Select {
		r.fields[query.OutputName(i)] = in.fields[query.OutputName(i)].take(example)
	}
	arguments := make([]*column.Vector, len(columns)-len(q.Select))
	for i := range arguments {
		arguments[i] = in.fields[query.OutputName(len(q.Select)+i)].value
	}
	return r, b.aggregate(r, &in.flow, arguments, groupOf.IDs[0], counts)
}

// take returns some entries of a field, as one that is no port's term.
func (f *field) take(at []int32) *field {
	out := &field{domain: f.domain, stats: f.stats}
	if f.value != nil {
		out.value = f.value.Take(at)
	}
	if f.code != nil {
		out.code = f.code.Take(at)
	}
	return out
}

// groupSample returns a relation with a row for each group of in's entries, and
// the rows of in that each group is thought to have.
func (b *block) groupSample(in *relation, groupOf keys.Encoding, missing []*expr.Expr) (r *relation, counts []float64) {
	hits, counts := make([]float64, groupOf.Keys), make([]float64, groupOf.Keys)
	absent, sure := slices.Repeat([]float64{1}, groupOf.Keys), make([]float64, groupOf.Keys)
	var rows float64
	for i, e := range in.entries {
		g, w := groupOf.IDs[0][i], in.weight[e.row]
		absent[g], sure[g], rows = absent[g]*max(0, 1-e.y), max(sure[g], min(1, e.sure)), rows+w*e.y
		if w > 0 && coin(in.salt+5, int32(i)) < e.y {
			hits[g], counts[g] = hits[g]+1, counts[g]+w*max(1, e.y)
		}
	}
	var seen, once, twice, beyond, present float64
	for g, n := range hits {
		seen, once, twice = seen+min(1, n), once+boolShare(n == 1), twice+boolShare(n == 2)
		beyond, present = beyond+boolShare(n == 1)*(counts[g]-1), present+1-absent[g]
	}
	most := min(in.most(), b.combinations(b.query.Select))
	total := min(max(seen+unseenSpecies(seen, once, twice, beyond/max(1, once)), present), max(rows, present), most)
	d := in.doubt
	if len(missing) > 0 {
		total = spread(rows, min(most, max(1, total)*b.combinations(missing)))
		d.assume(unpreparedSlack, fmt.Sprintf("the build did not keep %s, so its values were taken to be evenly spread; %s", b.query.Format(", ", missing...), remedy))
	}
	if !in.complete() || d.inexact {
		unseen := max(0, 1-present/max(total, 1e-300))
		d.add(doubt{inexact: true, guessed: max(unseen, math.Log(max(1, total)/max(1, present))*2/3), noise: unseen * unseen * (1/max(1, once) + 1/max(1, twice))})
		if rowsSum := in.sum(); rows > 0 {
			d.noise += once / max(1, seen) * rowsSum.variance / (rows * rows)
		}
		if unseen > 0.2 && len(missing) == 0 && query.Reads(b.query.Select...).Len() == 1 {
			d.notes = append(d.notes, note{text: fmt.Sprintf("the build did not prepare the key %s, so its unseen values were inferred; %s", b.query.Format(", ", b.query.Select...), remedy)})
		}
	}

	// The groups that were seen once stand for those that were not seen.
	weights := make([]float64, groupOf.Keys)
	for g := range weights {
		if weights[g] = 1; hits[g] == 1 || once == 0 {
			weights[g] += max(0, total-present) / max(once, boolShare(once == 0)*present, 1e-300)
		}
		counts[g] = max(1, counts[g]/weights[g])
	}
	s := &sampled{name: in.name, salt: in.salt + 6, whole: !d.inexact}
	for _, w := range weights {
		s.total += w
	}
	s.setWeights(weights, nil)
	r = everyRow(s)
	for g := range r.entries {
		r.entries[g].y, r.entries[g].sure = 1-absent[g], sure[g]
	}
	r.doubt, r.rows = d, most
	return r, counts
}

// combinations bounds the distinct values of a list of expressions.
func (b *block) combinations(exprs []*expr.Expr) float64 {
	most := 1.0
	for _, ref := range expr.Refs(exprs...) {
		r := b.scope[ref.Rel]
		values := r.most() + 1
		if f := r.fields[ref.Name]; ref.Name == query.MarkField.Name {
			values = 2
		} else if f != nil && f.stats != nil {
			values = float64(f.stats.Distinct) + boolShare(f.stats.Nulls > 0 || !r.stored || !b.graph.Inner.Has(ref.Rel))
		}
		most = min(most*values, math.MaxFloat32)
	}
	return most
}

// spread returns how many of some equally likely values that many rows have.
func spread(rows, values float64) float64 {
	if values <= 0 {
		return 0
	}
	return min(rows, max(1, -values*math.Expm1(-rows/values)))
}

// unseenSpecies returns how many new groups a sample would find if it grew by t
// times its size. It saw that many groups, of which some once and some twice.
//
// This is Fisher's model as extended by Efron and Thisted (1976): groups occur
// at gamma-distributed rates, of shape a > -1, and the expected counts follow
// f[k+1]/f[k] = γ(k+a)/(k+1). Here f₂/f₁ fixes a for each γ, and the number of
// groups seen fixes γ.
func unseenSpecies(seen, once, twice, t float64) float64 {
	if once == 0 || t <= 0 {
		return 0
	}
	lambda := 2 * (twice + 0.25) / once
	// grown returns the change in groups, over f₁, when the sample grows by t.
	grown := func(gamma, t float64) float64 {
		a := lambda/gamma - 1
		if math.Abs(a) < 1e-9 {
			return math.Log1p(gamma*t) / gamma
		}
		return -math.Expm1(-a*math.Log1p(gamma*t)) / (gamma * a)
	}
	low, high := 1e-6, 1-1e-9
	for range 40 {
		if middle := (low + high) / 2; -grown(middle, -1)*once < seen {
			low = middle
		} else {
			high = middle
		}
	}
	return once * grown(low, t)
}
