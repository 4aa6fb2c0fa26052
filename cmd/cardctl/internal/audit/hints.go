package audit

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/sqltext"
)

var plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)

// hintNames writes the relations of a join as a hint must: in the letter case that
// the server has, since pg_hint_plan passes over a name that it does not find.
func (a *auditor) hintNames(block *query.Query, set query.Set) (list string, ok bool) {
	if set.Len() < 2 || set&rewritten(block) != 0 {
		return "", false
	}
	var all []string
	for rel := range set.All {
		name, uses := a.alias(block.From[rel]), 0
		for _, r := range block.From {
			if a.alias(r) == name {
				uses++
			}
		}
		t, err := a.session.Table(block.From[rel].Table)
		if err != nil || block.From[rel].Table == "" || t.View || uses > 1 || strings.Contains(name, "*/") || strings.Contains(name, "/*") {
			return "", false
		}
		if !plainName.MatchString(name) {
			name = sqltext.Quote(name)
		}
		all = append(all, name)
	}
	return strings.Join(all, " "), true
}

// hint writes a Rows hint for every sub-join, since one does not carry over to the
// joins above it, and the planner compares them all.
func (a *auditor) hint(ctx context.Context, q *Query, s *host.Statement) error {
	block := s.Input()
	sets, err := block.Subplans(0)
	if refused(err) {
		q.note("no hints are given: " + err.Error())
		return nil
	} else if err != nil {
		return err
	}
	sets = slices.DeleteFunc(sets, func(set query.Set) bool { return set.Len() < 2 })
	outcomes, err := a.model.EstimateSubplans(ctx, s, sets, host.EstimateOptions{Confidence: a.Confidence})
	if err != nil {
		return err
	}
	var hints []string
	for i, o := range outcomes {
		if list, ok := a.hintNames(block, sets[i]); ok && o.Err == nil {
			hints = append(hints, fmt.Sprintf("Rows(%s #%.0f)", list, max(1, math.Round(o.Result.Rows))))
		}
	}
	if len(hints) == 0 {
		return nil
	}
	if len(hints) < len(sets) {
		q.note(fmt.Sprintf("%d of %d sub-joins cannot be hinted, and keep the planner's estimates", len(sets)-len(hints), len(sets)))
	}
	q.Hints = "/*+ " + strings.Join(hints, "\n    ") + " */"
	return nil
}
