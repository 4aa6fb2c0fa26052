package exec

import (
	"context"
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// matches describes the pairs of a probe tuple and a build tuple that satisfy
// some conditions, without listing them.
type matches struct {
	ctx    context.Context
	probes int      // the size of the probe
	layers []*layer // no pair is in two
}

// side is some of the tuples of a probe or a build.
type side struct {
	*node
	at []int32 // their positions in the whole; nil if they are the same
}

// layer holds the pairs that have equal keys, lie within the bounds, and pass
// the residual conditions.
type layer struct {
	probe, build side
	keys         keys.Encoding // of the build and then the probe
	residual     []*expr.Expr

	// Probe i's candidates are the builds order[lo[i]:hi[i]]. A layer without
	// bounds leaves these nil until it has to list its pairs.
	order, lo, hi []int32
	candidates    int // their number in all; -1 until it is asked for
}

// comparison is a condition of the form "build op probe".
type comparison struct {
	op           expr.Op
	build, probe *expr.Expr
}

func (c comparison) as(op expr.Op) *expr.Expr { return expr.Condition(op, c.build, c.probe) }

// mirror gives each comparison with its arguments swapped.
var mirror = map[expr.Op]expr.Op{
	expr.Eq: expr.Eq, expr.Same: expr.Same, expr.MayEq: expr.MayEq, expr.Ne: expr.Ne,
	expr.Lt: expr.Gt, expr.Le: expr.Ge, expr.Gt: expr.Lt, expr.Ge: expr.Le,
}

// asComparison returns cond as a comparison, or one without an op.
func asComparison(cond *expr.Expr, probe, build query.Set) comparison {
	mirrored, ok := mirror[cond.Op]
	if !ok {
		return comparison{}
	}
	switch a, b := cond.Args[0], cond.Args[1]; {
	case query.Reads(a).Within(build) && query.Reads(b).Within(probe):
		return comparison{cond.Op, a, b}
	case query.Reads(b).Within(build) && query.Reads(a).Within(probe):
		return comparison{mirrored, b, a}
	default:
		return comparison{}
	}
}

func (l link) match(ctx context.Context) (*matches, error) {
	build := l.build
	if build.join == query.Left {
		build = build.take(sequence(build.size - 1))
	}
	return match(ctx, l.probe, build, l.conds)
}

func match(ctx context.Context, probe, build *node, conds []*expr.Expr) (*matches, error) {
	m := &matches{ctx: ctx, probes: probe.size}
	return m, m.add(side{node: probe}, side{node: build}, conds, true)
}

// filter applies the conditions that read only this side, and returns the others.
func (s side) filter(conds []*expr.Expr) (side, []*expr.Expr, error) {
	own, others := Within(conds, s.rels())
	if len(own) == 0 {
		return s, conds, nil
	}
	pass, err := s.passing(own)
	if err != nil {
		return s, nil, err
	}
	at := pass.Rows()
	if s.node = s.take(at); s.at != nil {
		at = gather(s.at, at)
	}
	s.at = at
	return s, others, nil
}

func (s side) position(i int) int {
	if s.at == nil {
		return i
	}
	return int(s.at[i])
}

// add adds the layers for the pairs that satisfy conds.
func (m *matches) add(probe, build side, conds []*expr.Expr, splitOr bool) error {
	err := m.ctx.Err()
	if err != nil {
		return err
	}
	if build, conds, err = build.filter(conds); err != nil || build.size == 0 {
		return err
	}
	if probe, conds, err = probe.filter(conds); err != nil || probe.size == 0 {
		return err
	}
	compared := make([]comparison, len(conds))
	for i, cond := range conds {
		compared[i] = asComparison(cond, probe.rels(), build.rels())
	}
	i, cases := split(compared)
	if cases == nil && splitOr && !slices.ContainsFunc(compared, isKey) {
		i, cases = splitDisjunction(conds, probe.rels(), build.rels())
		splitOr = false
	}
	for _, c := range cases {
		if err := m.add(probe, build, slices.Concat(conds[:i], c, conds[i+1:]), splitOr); err != nil {
			return err
		}
	}
	if cases != nil {
		return nil
	}
	l := &layer{probe: probe, build: build, candidates: -1}
	m.layers = append(m.layers, l)
	return l.index(conds, compared)
}

func isKey(c comparison) bool { return c.op == expr.Eq || c.op == expr.Same }

// split finds a comparison that is the union of disjoint cases which keys or
// bounds can serve.
func split(compared []comparison) (at int, cases [][]*expr.Expr) {
	unequal, others := -1, 0
	for i, c := range compared {
		switch {
		case c.op == expr.MayEq:
			noProbe := expr.Condition(expr.IsNull, c.probe)
			noBuild := expr.Condition(expr.IsNull, c.build)
			// The tests for NULL let the recursion drop empty cases early, so
			// several columns cost only as much as their patterns of NULLs.
			return i, [][]*expr.Expr{
				{expr.Condition(expr.Not, noBuild), expr.Condition(expr.Not, noProbe), c.as(expr.Eq)},
				{expr.Condition(expr.Not, noBuild), noProbe},
				{noBuild},
			}
		case c.op == expr.Ne && unequal < 0:
			unequal = i
		case !isKey(c):
			others++
		}
	}
	if unequal < 0 || others > 0 {
		return 0, nil
	}
	c := compared[unequal]
	return unequal, [][]*expr.Expr{{c.as(expr.Lt)}, {c.as(expr.Gt)}}
}

// splitDisjunction finds an OR of which every branch has an equality or reads
// one side only. Each case is one branch, and none of those before it.
func splitDisjunction(conds []*expr.Expr, probe, build query.Set) (at int, cases [][]*expr.Expr) {
	const maxBranches = 16
	isSlow := func(branch *expr.Expr) bool {
		reads := query.Reads(branch)
		return !reads.Within(probe) && !reads.Within(build) &&
			!slices.ContainsFunc(Conjuncts(branch), func(c *expr.Expr) bool { return isKey(asComparison(c, probe, build)) })
	}
	for i, cond := range conds {
		if cond.Op != expr.Or || len(cond.Args) > maxBranches || slices.ContainsFunc(cond.Args, isSlow) {
			continue
		}
		var failed []*expr.Expr
		for _, branch := range cond.Args {
			cases = append(cases, append(Conjuncts(branch), failed...))
			failed = append(failed, expr.Condition(expr.Not, expr.Condition(expr.Same, branch, expr.Lit(column.BoolValue(true)))))
		}
		return i, cases
	}
	return 0, nil
}

// operands is a comparison with the values of both sides.
type operands struct {
	comparison
	builds, probes *column.Vector
}

// index sorts the conditions into keys, bounds and the residual.
func (l *layer) index(conds []*expr.Expr, compared []comparison) error {
	var equal, bounds []operands
	build, probe := &view{node: l.build.node}, &view{node: l.probe.node}
	for i, c := range compared {
		if c.op == "" || c.op == expr.Ne {
			l.residual = append(l.residual, conds[i])
			continue
		}
		builds, err := expr.Eval(c.build, build)
		if err != nil {
			return err
		}
		probes, err := expr.Eval(c.probe, probe)
		if err != nil {
			return err
		}
		if isKey(c) {
			equal = append(equal, operands{c, builds, probes})
		} else {
			bounds = append(bounds, operands{c, builds, probes})
		}
	}
	l.encode(equal)
	if len(bounds) > 0 {
		l.bound(bounds)
	}
	return nil
}

// encode sets the keys. With no equality, all tuples have the same one.
func (l *layer) encode(equal []operands) {
	if len(equal) == 0 {
		l.keys = keys.Encoding{IDs: [][]int32{make([]int32, l.build.size), make([]int32, l.probe.size)}, Keys: 1}
		return
	}
	builds, probes := make([]*column.Vector, len(equal)), make([]*column.Vector, len(equal))
	for i, o := range equal {
		builds[i], probes[i] = o.builds, o.probes
	}
	nullIsKey := slices.ContainsFunc(equal, func(o operands) bool { return o.op == expr.Same })
	if l.build.size <= l.probe.size {
		l.keys = keys.Lookup(nullIsKey, builds, probes)
	} else {
		l.keys = keys.Lookup(nullIsKey, probes, builds)
		slices.Reverse(l.keys.IDs)
	}
	for _, o := range equal {
		if nullIsKey && o.op == expr.Eq {
			l.dropNulls(o)
		}
	}
}

// dropNulls takes their keys from the tuples for which a comparison is NULL.
func (l *layer) dropNulls(o operands) {
	for s, v := range []*column.Vector{o.builds, o.probes} {
		for i := range v.Nulls.All {
			l.keys.IDs[s][i] = -1
		}
	}
}

// locate sets each probe's candidates to the builds with its key.
func (l *layer) locate() keys.Index {
	index := keys.Group(l.keys.IDs[0], l.keys.Keys)
	l.order, l.lo, l.hi = index.Rows, make([]int32, l.probe.size), make([]int32, l.probe.size)
	for i, id := range l.keys.IDs[1] {
		if id >= 0 {
			l.lo[i], l.hi[i] = index.Starts[id], index.Starts[id+1]
		}
	}
	return index
}
