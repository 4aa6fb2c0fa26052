package sql

import (
	"strings"

	"github.com/sqlc-dev/oliphant/ast"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/suggest"
)

const selectList = "the select list"

// optional binds an entry of a select list or a sort key. If that is not
// supported it returns the refusal, which matters only if something depends on
// the value, with a NULL to hold its place.
func (s *selection) optional(n *ast.Node) (e *expr.Expr, refusal *Error) {
	c := s.lateClause(selectList)
	if ref := n.GetColumnRef(); ref != nil && !isStar(ref) {
		var it item
		if refusal = s.tolerate(func() { it = s.column(s.scope, ref) }); refusal == nil {
			return it.value, it.refusal
		}
	}
	subqueries := len(s.late.from)
	if refusal = s.tolerate(func() { e = c.scalar(n) }); refusal == nil {
		return e, nil
	}
	s.late.from = s.late.from[:subqueries]
	switch stranger := s.survey(c, n).stranger; {
	case stranger == "":
		s.ignore(refusal)
	case s.group.active:
		s.warn("the unknown function %s() is ignored; if it returns a set, the answer is wrong%s", stranger, functionHint(stranger))
	default:
		s.warn("the unknown function %s() is ignored; if it is an aggregate or returns a set, the answer is wrong%s", stranger, functionHint(stranger))
	}
	return nullLit(column.Type{}), refusal
}

// ignore warns of a refusal that does not stop the statement.
func (b *binder) ignore(refusal *Error) {
	if refusal != nil {
		b.warn("ignored, as the answer does not depend on its value: %v", refusal)
	}
}

// condition binds one conjunct, as an unknown if it must and may.
func (c *clause) condition(n *ast.Node) (e *expr.Expr) {
	if !c.opts.AllowUnknown {
		return c.truth(n, onlyTrue)
	}
	subqueries := len(c.host.from)
	refusal := c.tolerate(func() { e = c.truth(n, onlyTrue) })
	if refusal == nil {
		return e
	}
	c.host.from = c.host.from[:subqueries]
	found := c.survey(c, n)
	c.warn("a condition in %s cannot be evaluated, so any share of the rows may pass it: %v", c.name, refusal)
	if c.group != nil { // the columns may be those of an aggregate's argument
		return expr.Opaque(boolType)
	}
	return expr.Opaque(boolType, columnsOf(found.columns...)...)
}

// findings is what can be learned of an expression that cannot be bound.
type findings struct {
	columns  []*expr.Expr
	stranger string // a function of which nothing is known
}

// survey checks the names in an expression without binding it, and notes the
// aggregates in it. It refuses what would multiply rows. Subqueries are skipped.
func (b *binder) survey(c *clause, n *ast.Node) findings {
	var found findings
	walk(n.ProtoReflect(), func(m protoreflect.Message) bool {
		b.work++
		switch v := m.Interface().(type) {
		case *ast.SelectStmt:
			return false
		case *ast.ColumnRef:
			_ = b.tolerate(func() { found.columns = append(found.columns, b.column(c.scope, v).value) }) // a whole row
		case *ast.JsonAggConstructor:
			if v.Over == nil && c.group != nil {
				c.group.active = true
			}
		case *ast.FuncCall:
			c.surveyCall(v, &found)
		}
		return true
	})
	return found
}

func (c *clause) surveyCall(f *ast.FuncCall, found *findings) {
	name := builtinName(f.Funcname)
	_, isAggregate := aggregateFuncs[name]
	_, isType := castKinds[name]
	switch {
	case setFunctions[name]:
		c.refuseSetFunction(f, name)
	case f.Over != nil && (c.group == nil || c.name == "HAVING"):
		c.fail(f.Location, fault.Syntax, "a window function is not allowed in %s", c.name)
	case f.Over != nil, scalarNames()[name], otherScalars[name], clockFunctions[name], isType, name == "extract":
	case !isAggregate && suggest.Closest(name, []string{"count"}) != "":
		// A lone count has another answer than any other function.
		c.fail(f.Location, fault.Unsupported, `the function %s() is not supported; did you mean "count"?`, name)
	case isAggregate, otherAggregates[name], hasAggregateSyntax(f):
		c.grouping(f, name)
	default:
		found.stranger = name
	}
}

// walk visits a syntax tree in the order of its fields, parents first. It skips
// the children of a node for which visit returns false.
func walk(m protoreflect.Message, visit func(protoreflect.Message) bool) {
	if !visit(m) {
		return
	}
	if _, isNode := m.Interface().(*ast.Node); isNode {
		if field := m.WhichOneof(m.Descriptor().Oneofs().Get(0)); field != nil {
			walk(m.Get(field).Message(), visit)
		}
		return
	}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		switch field := fields.Get(i); {
		case field.Message() == nil || !m.Has(field):
		case field.IsList():
			list := m.Get(field).List()
			for j := range list.Len() {
				walk(list.Get(j).Message(), visit)
			}
		default:
			walk(m.Get(field).Message(), visit)
		}
	}
}

// locate returns the place of a node, or of the first node below it that has one.
func (b *binder) locate(n *ast.Node) int32 {
	at := int32(-1)
	walk(n.ProtoReflect(), func(m protoreflect.Message) bool {
		if placed, ok := m.Interface().(interface{ GetLocation() int32 }); ok && at < 0 {
			at = placed.GetLocation()
		}
		return at < 0
	})
	return max(at, b.start)
}

// constructs names the kinds of node that are never supported.
var constructs = map[protoreflect.Name]string{
	"A_ArrayExpr":      "an array outside ANY or ALL",
	"A_Indirection":    "a slice or a field of a value",
	"NamedArgExpr":     "a named argument",
	"RangeFunction":    "a function in FROM",
	"RangeTableFunc":   "XMLTABLE",
	"RangeTableSample": "TABLESAMPLE",
	"JsonTable":        "JSON_TABLE",
	"RowExpr":          "a row as a value",
	"SetToDefault":     "DEFAULT",
}

// refuseNode refuses a node of a kind that the binder does not know.
func (b *binder) refuseNode(n *ast.Node) {
	m := n.ProtoReflect()
	kind := m.WhichOneof(m.Descriptor().Oneofs().Get(0)).Message().Name()
	what, ok := constructs[kind]
	switch {
	case ok:
	case strings.HasPrefix(string(kind), "Json"):
		what = "SQL/JSON syntax"
	case strings.HasPrefix(string(kind), "Xml"):
		what = "XML syntax"
	default:
		what = string(kind)
	}
	if calls := n.GetRangeFunction().GetFunctions(); len(calls) > 0 {
		if f := calls[0].GetList().GetItems()[0].GetFuncCall(); f != nil {
			what = "the function " + builtinName(f.Funcname) + "() in FROM"
		}
	}
	b.unsupported(b.locate(n), what, "")
}
