package main

import "fmt"

// A program says what a kernel does to one row, with variables, conditions and
// loops. In Go it runs a row at a time. In AVX2 it runs four rows in lanes, and
// a mask keeps the lanes that have left a branch or a loop from changing.
//
// Its operations are those that IEEE 754 rounds in only one way, and none are
// fused, so the two translations agree bit for bit.
type program struct {
	block []statement    // the one being written
	names map[string]int // how many variables have had each name
}

type statement struct {
	verb   verb
	target *term
	value  *term // for when and while, the condition
	block  []statement
}

type verb int

const (
	letVerb verb = iota
	holdVerb
	setVerb
	advanceVerb
	whenVerb
	whileVerb
)

// A term is an expression of type float64, uint64 or bool.
type term struct {
	op    string // an operator of Go, a function, or a kind of leaf
	args  []*term
	word  bool // uint64 and not float64
	name  string
	float float64
	bits  uint64
}

// The leaves.
const (
	columnOp   = "column"
	constOp    = "const"
	variableOp = "variable"
	literalOp  = "literal"
)

func (k kernel) statements() []statement {
	p := &program{names: map[string]int{}}
	for _, param := range k.params() {
		p.names[param.name]++
	}
	k.program(p)
	return p.block
}

// let declares a variable in a register.
func (p *program) let(name string, value *term) *term { return p.declare(letVerb, name, value) }

// hold declares a variable on the stack, to spare a register.
func (p *program) hold(name string, value *term) *term { return p.declare(holdVerb, name, value) }

func (p *program) declare(v verb, name string, value *term) *term {
	if p.names[name]++; p.names[name] > 1 {
		name = fmt.Sprint(name, p.names[name])
	}
	variable := &term{op: variableOp, name: name, word: value.word}
	p.block = append(p.block, statement{verb: v, target: variable, value: value})
	return variable
}

// set assigns to a variable or a column.
func (p *program) set(target, value *term) {
	p.block = append(p.block, statement{verb: setVerb, target: target, value: value})
}

// advance is set for a variable that nothing reads after the loop. Lanes that
// have left need not keep its value, so it does not wait for the loop's mask.
func (p *program) advance(target, value *term) {
	p.block = append(p.block, statement{verb: advanceVerb, target: target, value: value})
}

func (p *program) when(condition *term, then func())  { p.nest(whenVerb, condition, then) }
func (p *program) while(condition *term, loop func()) { p.nest(whileVerb, condition, loop) }

func (p *program) nest(v verb, condition *term, write func()) {
	outer := p.block
	p.block = nil
	write()
	outer = append(outer, statement{verb: v, value: condition, block: p.block})
	p.block = outer
}

func column(name string) *term      { return &term{op: columnOp, name: name} }
func wordsColumn(name string) *term { return &term{op: columnOp, name: name, word: true} }
func parameter(name string) *term   { return &term{op: constOp, name: name} }
func num(f float64) *term           { return &term{op: literalOp, float: f} }
func word(bits uint64) *term        { return &term{op: literalOp, bits: bits, word: true} }

func operate(op string, args ...*term) *term {
	return &term{op: op, args: args, word: args[len(args)-1].word}
}

func (x *term) add(y *term) *term   { return operate("+", x, y) }
func (x *term) sub(y *term) *term   { return operate("-", x, y) }
func (x *term) mul(y *term) *term   { return operate("*", x, y) }
func (x *term) div(y *term) *term   { return operate("/", x, y) }
func (x *term) lt(y *term) *term    { return operate("<", x, y) }
func (x *term) le(y *term) *term    { return operate("<=", x, y) }
func (x *term) gt(y *term) *term    { return operate(">", x, y) }
func (x *term) ge(y *term) *term    { return operate(">=", x, y) }
func (x *term) and(y *term) *term   { return operate("&&", x, y) }
func (x *term) or(y *term) *term    { return operate("||", x, y) }
func (x *term) min(y *term) *term   { return operate("lesser", x, y) }
func (x *term) max(y *term) *term   { return operate("larger", x, y) }
func (x *term) floor() *term        { return operate("Floor", x) }
func (x *term) sqrt() *term         { return operate("Sqrt", x) }
func (x *term) abs() *term          { return operate("Abs", x) }
func (x *term) xor(y *term) *term   { return operate("^", x, y) }
func (x *term) mask(m uint64) *term { return operate("&", x, word(m)) }
func (x *term) shl(n uint64) *term  { return operate("<<", x, word(n)) }
func (x *term) shr(n uint64) *term  { return operate(">>", x, word(n)) }

func (x *term) plus(f float64) *term  { return x.add(num(f)) }
func (x *term) times(f float64) *term { return x.mul(num(f)) }

// asWord and asFloat change a term's type and keep its bits.
func (x *term) asWord() *term  { return &term{op: "Float64bits", args: []*term{x}, word: true} }
func (x *term) asFloat() *term { return &term{op: "Float64frombits", args: []*term{x}} }

func pick(condition, yes, no *term) *term { return operate("pick", condition, yes, no) }
