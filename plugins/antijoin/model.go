package antijoin

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/interval"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/framework/sample"
)

type model struct {
	settings
	seed    uint64
	parts   []framework.PartInfo
	samples *sample.Lazy[sample.Rows]
	counts  *sample.Lazy[counts]
	priors  *sample.Lazy[*prior]
	reaches *sample.Lazy[*reach]
}

func (estimator) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	s, err := parse(stored.Options)
	if err != nil {
		return nil, err
	}
	return &model{
		settings: s, seed: keys.Derive(stored.Seed, "antijoin trials"), parts: stored.Parts.List(),
		samples: sample.NewLazy(stored.Parts, sample.ReadRows),
		counts:  sample.NewLazy(stored.Parts, readCounts),
		priors:  sample.NewLazy(stored.Parts, readPrior),
		reaches: sample.NewLazy(stored.Parts, readReach),
	}, nil
}

func (m *model) table(ctx context.Context, name string) (t table, err error) {
	if t.Rows, err = m.samples.Get(ctx, sample.RowsPart(name)); err == nil {
		t.counts, err = m.counts.Get(ctx, countsPart(name))
	}
	return t, err
}

func (m *model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	tables, partial, err := m.tablesOf(ctx, req.Query)
	if err != nil {
		return framework.Result{}, err
	}
	if req.Query, err = m.asAntijoin(ctx, req.Query); err != nil {
		return framework.Result{}, err
	}
	s, ok := shapeOf(req.Query)
	switch {
	case len(partial) == 0:
		rows, err := count(ctx, req.Query, tables)
		return framework.Certain(rows, "whole tables"), err
	case len(partial) == 1 && filtersOnly(req.Query, partial[0].Name) && (m.method != optimizer || !ok):
		return scaleUp(ctx, req, tables, partial[0])
	case !ok:
		return framework.Result{}, fault.Errorf(fault.Unsupported,
			"antijoin answers one table with one NOT EXISTS, NOT IN, EXISTS or IN over one table, or a distinct count of one table; use auto for this query")
	}
	a, err := m.examine(ctx, s)
	if err != nil {
		return framework.Result{}, err
	}
	a.confidence, a.explain = req.Confidence, req.Explain
	err = m.answer(ctx, a)
	return a.Result, err
}

// asAntijoin rewrites LEFT JOIN ... WHERE c IS NULL, if the inner table has no NULL
// in c. The binder can do that only for a column of the join's condition.
func (m *model) asAntijoin(ctx context.Context, q *query.Query) (*query.Query, error) {
	if len(q.From) != 2 || q.Distinct || q.From[1].Join != query.Left || q.From[1].Table == "" {
		return q, nil
	}
	inner, err := m.table(ctx, q.From[1].Table)
	if err != nil {
		return nil, err
	}
	where := slices.DeleteFunc(slices.Clone(q.Where), func(cond *expr.Expr) bool {
		if cond.Op != expr.IsNull || !query.Reads(cond).Has(1) {
			return false
		}
		nulls, _, known := inner.column(cond.Args[0])
		return known && nulls == 0
	})
	if len(where) == len(q.Where) || query.Reads(where...).Has(1) {
		return q, nil
	}
	anti := &query.Query{From: slices.Clone(q.From), Where: where}
	anti.From[1].Join = query.Anti
	return anti, nil
}

// tablesOf returns the samples that q reads, and one that is not whole for each
// time that q names it.
func (m *model) tablesOf(ctx context.Context, q *query.Query) (tables exec.Tables, partial []table, err error) {
	tables = exec.Tables{}
	for block := range q.Walk {
		for _, r := range block.From {
			if r.Table == "" {
				continue
			}
			t, err := m.table(ctx, r.Table)
			if err != nil {
				return nil, nil, err
			}
			if tables[r.Table] = t.Table; !t.Whole() {
				partial = append(partial, t)
			}
		}
	}
	return tables, partial, nil
}

// filtersOnly reports whether q returns some of the rows of that table, each once.
func filtersOnly(q *query.Query, table string) bool {
	return !q.Distinct && q.From[0].Table == table && q.Relations(query.Semi, query.Anti, query.Mark).Len() == len(q.From)-1
}

func count(ctx context.Context, q *query.Query, tables exec.Tables) (float64, error) {
	n, err := exec.CountWithin(ctx, q, tables, maxPairs)
	if err != nil {
		return 0, err
	}
	rows, _ := n.Float64()
	return rows, nil
}

// scaleUp answers a query that tests each row of one sample against whole tables,
// so that no match is hidden.
func scaleUp(ctx context.Context, req framework.Request, tables exec.Tables, t table) (framework.Result, error) {
	hits, err := count(ctx, req.Query, tables)
	result := framework.Result{
		Rows: hits * t.total() / max(1, t.size()), Interval: interval.Share(hits, t.size(), t.total(), req.Confidence),
		Method: "row sample, with no match hidden",
	}
	result.Clamp(hits, t.total()-(t.size()-hits))
	return result, err
}

// examine starts an answer with what the samples show.
func (m *model) examine(ctx context.Context, s shape) (a *answer, err error) {
	a = &answer{shape: s}
	if a.outerTable, err = m.table(ctx, s.outer); err != nil {
		return nil, err
	}
	if a.innerTable, err = m.table(ctx, s.inner); err != nil {
		return nil, err
	}
	if a.outerTable.size() == 0 && !a.outerTable.Whole() || a.innerTable.size() == 0 && !a.innerTable.Whole() {
		return nil, fault.Errorf(fault.NoSynopsis, "the budget left no sampled row of %s or %s; raise --budget", s.outer, s.inner)
	}
	a.evidence, err = observe(ctx, s, a.outerTable, a.innerTable)
	return a, err
}

func (m *model) answer(ctx context.Context, a *answer) (err error) {
	if a.passed() == 0 && a.outerTable.Whole() {
		a.Result = framework.Certain(0, "whole tables")
		return nil
	}
	if a.voided() {
		a.Result = framework.Certain(0, "NOT IN over a NULL")
		return nil
	}
	if groups, ok := a.knownGroups(); ok && m.method == bayes && !m.exactPatterns {
		a.Result = framework.Certain(groups, "the column's distinct count")
		return nil
	}
	a.detail("samples", "%.0f of %.0f outer rows, %.0f of %.0f inner", a.outerTable.size(), a.outerTable.total(), a.innerTable.size(), a.innerTable.total())
	a.detail("rows that pass", "%.0f, of which %.0f cannot match and %.0f must; the rest are worth %.0f independent rows",
		a.passed(), a.barred, a.assured, a.effective)
	a.detail("rows by sampled matches", "%.0f", a.histogram(m.bins))
	switch m.method {
	case naive:
		a.naive()
	case unbiased:
		a.unbiased()
	case biased:
		err = m.biased(a)
	case correlated:
		err = m.correlated(ctx, a)
	case optimizer:
		err = a.optimizer()
	default:
		err = m.bayes(ctx, a)
	}
	a.allowForAllOrNone()
	a.allowForNulls()
	return err
}
