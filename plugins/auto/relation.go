package auto

import (
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/histogram"
)

// relation is a flow with columns: a stored table, or the result of a query.
type relation struct {
	flow
	stored bool // its entries are every sampled row, once
	fields map[string]*field
	summed *sum // the sum of its flow, if that is at hand
	// estimated says that some values are themselves estimates, so that an entry
	// which passes a filter is not certain to.
	estimated bool
}

// field is what is known of a column. Its vectors may be nil.
type field struct {
	term   string         // its name among the terms of the sample's ports, if it has one
	value  *column.Vector // by entry
	code   *column.Vector // by entry: integers that are equal where the values are
	domain *domain        // if the codes are a domain's keys
	stats  *histogram.Histogram
}

// codePrefix turns the name of a column into that of its codes.
const codePrefix = "\x00"

// Len implements [expr.Input].
func (r *relation) Len() int { return len(r.entries) }

// Column implements [expr.Input].
func (r *relation) Column(ref expr.Ref) *column.Vector {
	name, coded := strings.CutPrefix(ref.Name, codePrefix)
	switch f := r.fields[name]; {
	case f == nil:
		return nil
	case coded:
		return f.code
	default:
		return f.value
	}
}

// field returns what is known of an expression over r, which may be nothing.
func (r *relation) field(e *expr.Expr) *field {
	if e.Op == expr.Column || r.stored {
		if f := r.fields[termName(e)]; f != nil {
			return f
		}
	}
	return &field{}
}

// distinct returns about how many values an expression over r has.
func (r *relation) distinct(e *expr.Expr) float64 {
	values := 1.0
	for _, ref := range expr.Refs(e) {
		if f := r.fields[ref.Name]; f != nil && f.stats != nil {
			values *= float64(f.stats.Distinct)
		} else {
			values *= r.total
		}
	}
	return min(values, r.total)
}

// port returns r's port on just those terms, in that order, or nil.
func (r *relation) port(terms []string) *port {
	for _, p := range r.ports {
		if slices.Equal(p.terms, terms) {
			return p
		}
	}
	return nil
}

// scope is the relations of one query, by position.
type scope []*relation

func (s scope) field(e *expr.Expr) *field {
	refs := expr.Refs(e)
	if len(refs) == 0 || slices.ContainsFunc(refs, func(ref expr.Ref) bool { return ref.Rel != refs[0].Rel }) {
		return &field{}
	}
	return s[refs[0].Rel].field(e)
}

// resolve rewrites an expression to read what the samples have. Codes stand in
// for values in a test for NULL, and in an equality within one domain. It
// returns nil if the expression cannot be evaluated.
func (s scope) resolve(e *expr.Expr) *expr.Expr {
	switch e.Op {
	case expr.Const:
		return e
	case expr.Unknown:
		return nil
	case expr.Column:
		if isMark(e) || s[e.Ref.Rel].field(e).value != nil {
			return e
		}
		return nil
	}
	args := make([]*expr.Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = s.resolve(arg)
	}
	if slices.Contains(args, nil) && !s.useCodes(e, args) {
		return nil
	}
	if slices.Equal(args, e.Args) {
		return e
	}
	return &expr.Expr{Op: e.Op, Type: e.Type, Args: args}
}

// useCodes sets args to the codes of e's arguments, if those will do.
func (s scope) useCodes(e *expr.Expr, args []*expr.Expr) bool {
	switch e.Op {
	case expr.IsNull:
	case expr.Eq, expr.Ne, expr.Same, expr.MayEq:
		if d := s.field(e.Args[0]).domain; d == nil || d != s.field(e.Args[1]).domain {
			return false
		}
	default:
		return false
	}
	for i, arg := range e.Args {
		args[i] = s.code(arg)
	}
	return !slices.Contains(args, nil)
}

// code returns an expression for the codes of e, or nil.
func (s scope) code(e *expr.Expr) *expr.Expr {
	if s.field(e).code == nil {
		return nil
	}
	return expr.Col(expr.Refs(e)[0].Rel, column.Field{Name: codePrefix + termName(e), Type: column.Int.Type()})
}
