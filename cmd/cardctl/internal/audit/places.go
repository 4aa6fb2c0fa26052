package audit

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/planner"
)

// plan is the plan of a whole statement.
type plan struct {
	*planner.Node
	original bool // it is of the user's text, and not of the bound query
}

func (a *auditor) plan(ctx context.Context, text string, bound *query.Query) (plan, error) {
	node, err := a.session.Explain(ctx, text)
	if !refused(err) {
		return plan{node, true}, err
	}
	node, err = a.session.Plan(ctx, bound) // the text has parameters, or names in another case
	return plan{node, false}, err
}

// joined returns the rows that enter the plan's aggregate, sort or limit.
func (p plan) joined() float64 {
	node := p.Node
	for len(node.Children) > 0 && slices.Contains([]string{"Limit", "Sort", "Incremental Sort", "Aggregate", "Group", "Unique", "WindowAgg"}, node.Type) {
		i := slices.IndexFunc(node.Children, func(n *planner.Node) bool { return n.Role == "Outer" })
		node = node.Children[max(i, 0)]
	}
	return node.Rows
}

// alias returns what PostgreSQL calls a relation.
func (a *auditor) alias(r query.Relation) string {
	if t, err := a.session.Table(r.Table); err == nil && (r.Alias == r.Table || r.Alias == "") {
		return t.Name
	}
	return r.Alias
}

// joinsOf returns the sets of a block's relations that a plan joins, and whether
// it has found all of them.
func (a *auditor) joinsOf(root *planner.Node, block *query.Query) (sets []query.Set, complete bool) {
	var visit func(*planner.Node) query.Set
	visit = func(node *planner.Node) (set query.Set) {
		// The partitions of o are called o_1, o_2 and so on.
		for _, name := range []string{node.Alias, strings.TrimSuffix(strings.TrimRight(node.Alias, "0123456789"), "_")} {
			if rel := slices.IndexFunc(block.From, func(r query.Relation) bool { return a.alias(r) == name }); name != "" && rel >= 0 {
				set = query.SetOf(rel)
				break
			}
		}
		for _, child := range node.Children {
			set |= visit(child)
		}
		if node.Join != "" {
			sets = append(sets, set)
		}
		return set
	}
	complete = visit(root) == everything(block)
	return sets, complete
}

func everything(q *query.Query) query.Set { return 1<<len(q.From) - 1 }

// steps lists a block's scans and the joins that the plan makes, the smaller
// first. If the plan does not show them all, every pair stands in for them.
func (a *auditor) steps(block *query.Query, p plan) ([]query.Set, error) {
	joins, complete := a.joinsOf(p.Node, block)
	sets, err := block.Subplans(0)
	if refused(err) { // there are too many to list
		sets, err = block.Subplans(2)
	}
	sets = slices.DeleteFunc(sets, func(set query.Set) bool {
		return set.Len() > 1 && !slices.Contains(joins, set) && (complete || set.Len() > 2)
	})
	if !slices.Contains(sets, everything(block)) {
		sets = append(sets, everything(block))
	}
	return sets, err
}

// rewritten returns the relations that PostgreSQL tests in a subplan, and does
// not join: those of NOT IN, and of an EXISTS or IN inside an expression.
func rewritten(block *query.Query) query.Set {
	set := block.Relations(query.Mark)
	for rel, r := range block.From {
		if slices.ContainsFunc(r.On, func(e *expr.Expr) bool { return e.Op == expr.MayEq }) {
			set |= query.SetOf(rel)
		}
	}
	return set
}

// invented returns the derived relations that the user has not named. They stand
// for set operations and correlated subqueries, which the planner joins and groups
// in its own way.
func invented(block *query.Query) (set query.Set) {
	for rel, r := range block.From {
		if r.Table == "" && r.Alias == "" {
			set |= query.SetOf(rel)
		}
	}
	return set
}

// setting is where a block stands in its statement.
type setting struct {
	plan
	top        bool
	correlated bool // the planner runs it for each outer row, and never groups it
}

func has(node *planner.Node, kind string) bool {
	return node.Type == kind || slices.ContainsFunc(node.Children, func(child *planner.Node) bool { return has(child, kind) })
}

// measureTree adds the places of a block's subqueries, and then its own.
func (a *auditor) measureTree(ctx context.Context, q *Query, block *query.Query, at setting) error {
	for rel, r := range block.From {
		for _, inner := range r.Union {
			if err := a.measureTree(ctx, q, inner, setting{plan: at.plan, correlated: invented(block).Has(rel) && r.Join == query.Left}); err != nil {
				return err
			}
		}
	}
	return a.measureBlock(ctx, q, block, at)
}

func (a *auditor) measureBlock(ctx context.Context, q *Query, block *query.Query, at setting) error {
	if len(block.From) == 0 {
		return nil
	}
	sets, err := a.steps(block, at.plan)
	if err != nil {
		return err
	}
	foreign := invented(block)
	if has(at.Node, "SetOp") { // INTERSECT and EXCEPT are bound as joins
		foreign |= block.Relations(query.Semi, query.Anti)
	}
	for _, set := range sets {
		sub := block.Subplan(set)
		p := &Place{Query: q.Name, Kind: Join, What: names(block, set), block: block, set: set}
		var planned *float64
		switch {
		case set.Len() == 1 && sub.From[0].Table == "" && (len(sub.Where) == 0 || set&foreign != 0 && len(block.From) > 1):
			continue // a subquery has places of its own
		case set.Len() == 1:
			p.Kind, p.What = Scan, describeScan(sub)
		case set&(rewritten(block)|foreign) == 0:
		case at.top && at.original && foreign == 0 && set == everything(block):
			planned = new(at.joined())
		default:
			q.note("the join of " + p.What + " is not judged: the planner reads its subquery in another form")
			continue
		}
		if err := a.add(ctx, q, p, sub, planned); err != nil {
			return err
		}
	}
	if !block.Distinct || len(block.Select) == 0 || at.correlated {
		return nil
	}
	if rewritten(block)|foreign != 0 {
		q.note("a grouping is not judged: the planner reads its input in another form")
		return nil
	}
	groups := &query.Query{From: block.From, Where: block.Where, Select: block.Select, Distinct: true}
	p := &Place{Query: q.Name, Kind: Group, What: block.Format(", ", block.Select...), block: block, set: everything(block)}
	return a.add(ctx, q, p, groups, nil)
}

// add measures a place. If either side refuses it, the query gets a note, unless
// it has no place yet.
func (a *auditor) add(ctx context.Context, q *Query, p *Place, sub *query.Query, planned *float64) (err error) {
	if p.Gap, err = a.measure(ctx, sub); refused(err) && p.set != everything(p.block) || refused(err) && len(q.Places) > 0 {
		q.note(fmt.Sprintf("the %s of %s is not judged: %v", p.Kind, p.What, err))
		return nil
	} else if err != nil {
		return err
	}
	if planned != nil {
		p.Planner = *planned
	}
	p.Factor, p.Finding = p.factor(), a.wrong(p.Gap) && !floored(q, p)
	q.Places = append(q.Places, p)
	return nil
}

// floored reports whether p is too high only because an input is empty, where the
// planner must expect a row.
func floored(q *Query, p *Place) bool {
	return p.Planner > p.High && slices.ContainsFunc(q.Places, func(below *Place) bool {
		return below.block == p.block && below.set.Within(p.set) && below.Planner <= 1 && below.Estimate < 1
	})
}

func names(block *query.Query, set query.Set) string {
	var list []string
	for rel := range set.All {
		list = append(list, block.Name(rel))
	}
	return strings.Join(list, ", ")
}

func describeScan(scan *query.Query) string {
	if invented(scan) != 0 {
		return "the groups that pass HAVING"
	}
	if len(scan.Where) == 0 {
		return scan.Name(0)
	}
	return scan.Name(0) + " where " + scan.Format(" AND ", scan.Where...)
}

// Probes returns the counts of distinct values that a diagnosis of the query may
// ask for, so that a build can prepare for them.
func Probes(q *query.Query) (probes []*query.Query) {
	for block := range q.Walk {
		grouped := map[int][]*expr.Expr{}
		for _, key := range block.Select {
			if block.Distinct && key.Op == expr.Column && block.From[key.Ref.Rel].Table != "" {
				grouped[key.Ref.Rel] = append(grouped[key.Ref.Rel], key)
			}
		}
		keys := slices.Concat(block.Graph().Classes...)
		for rel, r := range block.From {
			if len(grouped[rel]) > 1 {
				probes = append(probes, distinct(r.Table, grouped[rel]...))
			}
			for _, key := range slices.Concat(grouped[rel], keys) {
				if key.Op == expr.Column && key.Ref.Rel == rel && r.Table != "" {
					probes = append(probes, distinct(r.Table, key))
				}
			}
		}
	}
	return probes
}
