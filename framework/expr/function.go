package expr

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
)

// Short names for the signatures in the table of functions.
const (
	integer   = column.Int
	float     = column.Float
	decimal   = column.Decimal
	text      = column.Text
	boolean   = column.Bool
	date      = column.Date
	timestamp = column.Timestamp
	binary    = column.Bytes
	interval  = column.Interval
)

// A form is one overload of an operator or a function: how it is typed, and
// how it is evaluated.
type form struct {
	params   []column.Kind // nil if refine alone judges the arguments
	optional int           // how many of the last parameters may be left out
	result   column.Kind
	// refine, if set, finishes the typing of a new node. It may reject it, or
	// change its type and its arguments.
	refine func(e *Expr) error

	// One of these is set.
	apply vectorFunc                      // is given its arguments, of the kinds in params
	eval  func(e *Expr, in Input) operand // evaluates its own arguments
	test  func(e *Expr, in Input) truth   // as eval, for a condition
}

// A vectorFunc computes the n rows of e from the values of e's arguments.
type vectorFunc func(e *Expr, args []operand, n int) operand

type table map[Op][]form

// functions is the one table of operators and functions. Among forms that suit
// the arguments equally well, the first wins.
var functions = table{}

// init fills the table, which a declaration cannot: its entries refer to it.
func init() {
	for _, part := range []table{
		conditions(), choices(), arithmetic(), numberFunctions(), timeArithmetic(), timeFunctions(),
		patterns(), textFunctions(), jsonOperators(), jsonFunctions(), arrayFunctions(),
	} {
		for op, forms := range part {
			functions[op] = append(functions[op], forms...)
		}
	}
}

// aliases maps other names to those in the table, so that both spellings give
// the same tree.
var aliases = map[Op]Op{
	"!=": Ne, "mod": Mod, "@": "abs", "ceiling": "ceil", "pow": "power", "^": "power", "|/": "sqrt", "||/": "cbrt",
	"char_length": "length", "character_length": "length", "position": "strpos", "trim": "btrim", "^@": "starts_with",
	"json_typeof": "jsonb_typeof", "json_array_length": "jsonb_array_length", "jsonb_exists": "?",
	"json_extract_path": "jsonb_extract_path", "json_extract_path_text": "jsonb_extract_path_text",
}

// Functions lists the names that [Call] accepts, in order.
func Functions() []string {
	var names []string
	for _, op := range slices.AppendSeq(slices.Collect(maps.Keys(functions)), maps.Keys(aliases)) {
		names = append(names, string(op))
	}
	slices.Sort(names)
	return names
}

func def(result column.Kind, apply vectorFunc, params ...column.Kind) form {
	return form{params: params, result: result, apply: apply}
}

func (f form) lastOptional() form {
	f.optional = 1
	return f
}

func (f form) refined(refine func(*Expr) error) form {
	f.refine = refine
	return f
}

// misfit is the cost of arguments that a form cannot take.
const misfit = 1 << 20

// cost says how far the arguments are from the form's parameters.
func (f *form) cost(args []*Expr) int {
	if f.params == nil {
		return 0
	}
	if len(args) > len(f.params) || len(args) < len(f.params)-f.optional {
		return misfit
	}
	total := 0
	for i, arg := range args {
		switch from, to := arg.Type.Kind, f.params[i]; {
		case from == to, from == column.Null:
		case from == integer && to == decimal, from == date && to == timestamp:
			total++
		case isExact(from) && to == float:
			total += 2
		case isLiteral(arg):
			total += 8
		default:
			return misfit
		}
	}
	return total
}

// formOf returns the form that evaluates a well-typed node.
func formOf(e *Expr) *form {
	forms := functions[e.Op]
	best := &forms[0]
	for i := 1; i < len(forms); i++ {
		if forms[i].cost(e.Args) < best.cost(e.Args) {
			best = &forms[i]
		}
	}
	return best
}

// bind returns the typed node for op. It takes ownership of args.
func bind(op Op, args []*Expr) (*Expr, error) {
	if functions[op] == nil {
		return nil, unknownFunction(op)
	}
	e := &Expr{Op: op, Args: args}
	if err := adaptArguments(e); err != nil {
		return nil, err
	}
	f := formOf(e)
	if f.cost(e.Args) >= misfit {
		return nil, badArguments(e)
	}
	e.Type = f.result.Type()
	if f.refine != nil {
		if err := f.refine(e); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// adaptArguments types e's quoted constants and bare NULLs for the nearest form
// that can read them.
func adaptArguments(e *Expr) error {
	var fits []*form
	for i := range functions[e.Op] {
		if f := &functions[e.Op][i]; f.cost(e.Args) < misfit {
			fits = append(fits, f)
		}
	}
	slices.SortStableFunc(fits, func(f, g *form) int { return f.cost(e.Args) - g.cost(e.Args) })
	var first error
	for _, f := range fits {
		args, err := f.adapt(e.Args)
		if err == nil {
			e.Args = args
			return nil
		}
		first = cmp.Or(first, err)
	}
	return first
}

func (f *form) adapt(args []*Expr) ([]*Expr, error) {
	if f.params == nil {
		return args, nil
	}
	out := make([]*Expr, len(args))
	for i, arg := range args {
		var err error
		if out[i], err = adapt(arg, f.params[i].Type()); err != nil {
			return nil, err
		}
	}
	return out, nil
}

func unknownFunction(op Op) error {
	return fault.Errorf(fault.Unsupported, "%s is not supported", describe(op))
}

func badArguments(e *Expr) error {
	types := make([]string, len(e.Args))
	for i, arg := range e.Args {
		types[i] = arg.Type.String()
	}
	return fault.Errorf(fault.Type, "%s does not take (%s); check its arguments, or add a cast",
		describe(e.Op), strings.Join(types, ", "))
}

func describe(op Op) string {
	if op == Neg {
		return "operator -"
	}
	if isInfix(op) {
		return "operator " + strings.ToUpper(string(op))
	}
	return "function " + string(op) + "()"
}
