package classic

import (
	"context"
	"math/rand/v2"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

const (
	firstRound = 1 << 10 // the rows drawn from each relation at first; a round has four times the last's
	mostTerms  = 1 << 17 // the joined rows times the sets of relations that the unbiased variance may cost
)

// factor is a relation of which only a sample is known.
type factor struct {
	rel   int
	total float64
	draws *column.Table // in random order, and independent of the other factors'
	n     int           // how many of them are in use
}

// factors lists q's relations that are not stored whole.
func (m *model) factors(q *query.Query, s samples) ([]factor, error) {
	var factors []factor
	uses, inner := map[string]int{}, q.Graph().Inner
	for rel, r := range q.From {
		if s.wholeRelation(r) {
			continue
		}
		if r.Table == "" || !inner.Has(rel) || q.Relations(query.Full) != 0 {
			return nil, fault.Errorf(fault.Unsupported, "cross-product sampling needs inner joins of stored tables, which that of %s is not; use method=textbook", q.Name(rel))
		}
		uses[r.Table]++
		factors = append(factors, factor{rel: rel, total: float64(s[r.Table].Total), draws: s[r.Table].Table})
	}
	random, decks := rand.New(rand.NewPCG(keys.Derive(m.seed, "self-joins"), 0)), map[string]deck{}
	for i, f := range factors {
		table := q.From[f.rel].Table
		if uses[table] > 1 {
			if decks[table] == nil {
				decks[table] = deck{}
			}
			factors[i].draws = f.draws.Take(decks[table].deal(random, f.draws.Rows/uses[table], s[table].Total))
		}
		if factors[i].draws.Rows < 2 {
			return nil, fault.Errorf(fault.NoSynopsis, "the sample of %s has too few rows; raise --budget", table)
		}
	}
	return factors, nil
}

// deck makes independent samples out of one, as a self-join needs: with the
// same rows on both sides each would meet itself, and with disjoint rows none
// would. Each sample picks positions in the whole table, and the deck gives a
// position the next stored row when it is first picked.
type deck map[int64]int32

func (d deck) deal(random *rand.Rand, n int, total int64) []int32 {
	rows, picked := make([]int32, 0, n), make(map[int64]bool, n)
	for len(rows) < n {
		position := random.Int64N(total)
		if _, known := d[position]; !known {
			d[position] = int32(len(d))
		}
		if !picked[position] {
			rows, picked[position] = append(rows, d[position]), true
		}
	}
	return rows
}

// crossProduct joins every row drawn from each relation with every row drawn
// from the others (§3.2.4), in rounds, until sequential sampling's rule holds.
func (m *model) crossProduct(ctx context.Context, req framework.Request, s samples) (framework.Result, error) {
	factors, err := m.factors(req.Query, s)
	if err != nil {
		return framework.Result{}, err
	}
	db := s.database(req.Query)
	for n := firstRound; ; n *= 4 {
		why := exhausted
		for i, f := range factors {
			if factors[i].n = min(n, f.draws.Rows); n < f.draws.Rows {
				why = ""
			}
			db.set(f.rel, f.draws.Slice(0, factors[i].n))
		}
		c, err := cross(ctx, db, factors)
		if err != nil {
			return framework.Result{}, err
		}
		if c.hits >= leastDraws && c.variance() > 0 && square(m.epsilon*c.rows) >= square(interval.Z(req.Confidence))*c.variance() {
			why = precise
		}
		if why != "" {
			return c.result(req, factors, why), nil
		}
	}
}

// crossing is the join of samples.
type crossing struct {
	hits, rows       float64 // its size, and that scaled up
	unseen           float64 // what one more draw might add to rows
	simple, unbiased float64 // variances; the second is 0 if it costs too much
}

// variance prefers the unbiased form, which can come out negative.
func (c crossing) variance() float64 {
	if c.unbiased > 0 {
		return c.unbiased
	}
	return c.simple
}

func cross(ctx context.Context, db *database, factors []factor) (c crossing, err error) {
	join, err := db.prepare(ctx)
	if err != nil {
		return c, err
	}
	scale := 1.0
	for _, f := range factors {
		scale *= f.total / float64(f.n)
	}
	for _, f := range factors {
		sizes, err := join.Fanout(ctx, f.rel)
		if err != nil {
			return c, err
		}
		var m moments
		for _, size := range sizes {
			m.add(float64(size))
			c.unseen = max(c.unseen, scale*float64(max(1, size)))
		}
		c.hits, c.rows = m.sum, m.sum*scale
		c.simple += square(scale) * m.n * m.variance() * (1 - m.n/f.total)
	}
	if c.hits > 0 && c.hits*float64(uint64(1)<<min(len(factors), 62)) <= mostTerms {
		var squared float64
		squared, err = squaredSize(ctx, join, factors)
		c.unbiased = square(c.rows) - squared
	}
	return c, err
}

// squaredSize returns an unbiased estimate of the square of the join's size, so
// that the estimate's square less this is unbiased for its variance. The survey
// leaves the formula out.
//
// It weighs each pair of joined rows by the inverse of its probability: N/n for
// a relation in which the two share a row, and N(N-1)/(n(n-1)) where they do
// not. The pairs that share at least the relations of a set are counted by
// grouping, and inclusion and exclusion does the rest.
func squaredSize(ctx context.Context, join *exec.Join, factors []factor) (float64, error) {
	drawn := make([][]int32, len(factors))
	err := join.Rows(ctx, func(rows [][]int32) error {
		for i, f := range factors {
			drawn[i] = append(drawn[i], rows[f.rel]...)
		}
		return nil
	})
	var sum func(i int, groups keys.Encoding) float64
	sum = func(i int, groups keys.Encoding) float64 {
		if i == len(factors) {
			return pairsWithin(groups)
		}
		f := factors[i]
		shared := f.total / float64(f.n)
		apart := shared * (f.total - 1) / float64(f.n-1)
		return apart*sum(i+1, groups) + (shared-apart)*sum(i+1, keys.Pair(groups, keys.Encoding{IDs: drawn[i : i+1], Keys: f.n}))
	}
	if err != nil {
		return 0, err
	}
	return sum(0, keys.Encoding{IDs: [][]int32{make([]int32, len(drawn[0]))}, Keys: 1}), nil
}

// pairsWithin counts the ordered pairs of rows that have the same id.
func pairsWithin(groups keys.Encoding) (pairs float64) {
	sizes := make([]float64, groups.Keys)
	for _, id := range groups.IDs[0] {
		pairs += 2*sizes[id] + 1
		sizes[id]++
	}
	return pairs
}

func (c crossing) result(req framework.Request, factors []factor, why stop) framework.Result {
	result := framework.Result{
		Rows: c.rows, Interval: interval.Gamma(c.rows, c.variance(), c.unseen, req.Confidence),
		Method: "cross-product sampling, stopped by " + string(why),
	}
	if !req.Explain {
		return result
	}
	for _, f := range factors {
		result.Details = append(result.Details, detail("draws from "+req.Query.Name(f.rel), "%d of %.0f rows", f.n, f.total))
	}
	result.Details = append(result.Details, detail("joined rows", "%.0f", c.hits), detail("stopped by", "%s", why),
		detail("variance, simple", "%.6g", c.simple))
	if c.unbiased != 0 {
		result.Details = append(result.Details, detail("variance, unbiased", "%.6g", c.unbiased))
	}
	return result
}
