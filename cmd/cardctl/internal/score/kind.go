package score

import "github.com/cardctl/cardctl/framework/query"

// Classify returns a query's kind, which is named after the hardest thing in it,
// and its number of joins.
func Classify(q *query.Query) (kind string, joins int) {
	has := map[query.Join]bool{}
	distinct := false
	for block := range q.Walk {
		joins += max(0, len(block.From)-1)
		distinct = distinct || block.Distinct && len(block.Select) > 0
		for _, r := range block.From {
			has[r.Join] = true
		}
	}
	switch {
	case has[query.Anti]:
		kind = "antijoin"
	case has[query.Semi] || has[query.Mark]:
		kind = "semijoin"
	case has[query.Left] || has[query.Full]:
		kind = "outer-join"
	case distinct && joins > 0:
		kind = "distinct-join"
	case distinct:
		kind = "distinct"
	case joins > 0:
		kind = "join"
	default:
		kind = "filter"
	}
	return kind, joins
}
