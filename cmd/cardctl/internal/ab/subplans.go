package ab

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/big"
	"strings"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/joinorder"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/sqltext"
)

// plans holds the sub-joins of a statement.
type plans struct {
	sets   []query.Set
	rows   []*big.Int
	first  int              // the position of the first among all of the suite's
	orders *joinorder.Space // nil if there is no order to choose
}

func (s *Suite) countSubplans(ctx context.Context, it *item, truths *truths) error {
	q := it.statement.Input()
	if len(q.From) < 2 {
		return nil
	}
	sets, err := q.Subplans(0)
	if err != nil {
		return err
	}
	p := &plans{sets: sets, first: s.subplans}
	sizes := make([]float64, len(sets))
	for i, set := range sets {
		rows, err := truths.count(ctx, q.Subplan(set))
		if err != nil {
			return err
		}
		p.rows, sizes[i] = append(p.rows, rows), toFloat(rows)
	}
	p.orders = joinorder.New(sets, sizes)
	it.plans, s.subplans = p, s.subplans+len(sets)
	return nil
}

// choosesOrder reports whether the statement has join orders to choose from.
func (it *item) choosesOrder() bool { return it.plans != nil && it.plans.orders != nil }

// cost returns the cost of the order that an arm's answers choose, over the best.
func (p *plans) cost(answer func(subplan int) score.Answer) float64 {
	estimates := make([]float64, len(p.sets))
	for i := range estimates {
		a := answer(i)
		if estimates[i] = a.Rows; a.Err != nil {
			estimates[i] = math.NaN()
		}
	}
	return p.orders.Ratio(estimates)
}

// WriteSubplans writes every sub-join as a workload, with its true answer.
func (s *Suite) WriteSubplans(w io.Writer) error {
	for _, it := range s.items {
		if it.plans == nil {
			continue
		}
		q := it.statement.Input()
		for i, set := range it.plans.sets {
			text, err := sqltext.Count(q.Subplan(set))
			if err != nil {
				return fmt.Errorf("%s: %w", it.Name, err)
			}
			var aliases []string
			for rel := range set.All {
				aliases = append(aliases, q.Name(rel))
			}
			name := strings.Join(strings.Fields(it.Name+"/"+strings.Join(aliases, "+")), " ") // on one line
			if _, err := fmt.Fprintf(w, "-- name: %s\n-- rows: %s\n%s;\n\n", name, it.plans.rows[i], text); err != nil {
				return err
			}
		}
	}
	return nil
}
