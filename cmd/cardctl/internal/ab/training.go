package ab

import (
	"cmp"
	"context"

	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/sqltext"
	"github.com/cardctl/cardctl/internal/workload"
)

// identity is the same for two statements that ask an estimator the same thing.
func identity(s *host.Statement) string {
	key, _ := sqltext.Key(s.Input()) // what cannot be written is left blank, which only merges more
	return key
}

// split holds out every second query of each kind for training. Copies of a query
// follow the first.
func split(items []*item) (scored []*item, training []*host.Statement) {
	trains, seen := map[string]bool{}, map[string]int{}
	for _, it := range items {
		if it.unbound != nil {
			scored = append(scored, it)
			continue
		}
		id := identity(it.statement)
		if _, ok := trains[id]; !ok {
			trains[id] = seen[it.Kind]%2 == 1
			seen[it.Kind]++
		}
		if trains[id] {
			training = append(training, it.statement)
		} else {
			scored = append(scored, it)
		}
	}
	return scored, training
}

// unscored binds those of the statements that the suite does not hold.
func (s *Suite) unscored(ctx context.Context, statements []workload.Statement) ([]*host.Statement, error) {
	scored := map[string]bool{}
	for _, it := range s.bound() {
		scored[identity(it.statement)] = true
	}
	var kept []*host.Statement
	for _, st := range statements {
		bound, err := s.data.Prepare(ctx, st.SQL)
		if ctx.Err() != nil || host.IsReadError(err) {
			return nil, cmp.Or(ctx.Err(), err)
		}
		if err == nil && !scored[identity(bound)] {
			kept = append(kept, bound)
		}
	}
	return kept, nil
}
