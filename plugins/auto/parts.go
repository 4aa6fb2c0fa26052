package auto

import (
	"fmt"
	"math"

	"github.com/cardctl/cardctl/framework/query"
)

// cutParts applies a window that has parts or keeps ties to r, the rows of q. It
// counts the parts, and takes their sizes to be geometric, which assumes nothing
// where the first row of each is kept.
func (e *evaluator) cutParts(r *relation, q *query.Query) error {
	w, rows := q.Window, max(r.sum().rows, 1e-300)
	share := 1.0
	if w.Partition > 0 {
		parts, err := e.evaluate(q.Parts(), need{joined: -1})
		if err != nil {
			return err
		}
		goesOn := 1 - min(1, max(1, parts.sum().rows)/rows) // the chance that a part has another row
		if share = math.Pow(goesOn, float64(w.Offset)); w.Limit != query.NoLimit {
			share *= 1 - math.Pow(goesOn, float64(w.Limit))
		}
	} else if w.Limit != query.NoLimit {
		share = min(1, float64(w.Limit)/rows)
	}
	r.scale(max(share, 1e-300))
	r.doubt.assume(r.orderSlack(w), fmt.Sprintf("the first rows of each group of %s were taken to be a random choice", r.name))
	if w.Ties {
		r.doubt.assume(max(1, 1/max(share, 1e-9)), fmt.Sprintf("no rows of %s were taken to tie for a rank", r.name))
	}
	return nil
}

// orderSlack is the factor by which taking a window's rows at random may be off. An
// order can pick any rows at all for the conditions that then read them.
func (r *relation) orderSlack(w *query.Window) float64 {
	if len(r.fields) > 0 && len(w.OrderBy) > w.Partition {
		return math.Inf(1)
	}
	return unpreparedSlack
}
