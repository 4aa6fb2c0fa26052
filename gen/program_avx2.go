package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// laneWriter translates a program to AVX2.
type laneWriter struct {
	*body
	places map[string]vec // of the variables and the constant parameters
}

func programInAVX2(b *body) func() {
	w := laneWriter{b, map[string]vec{}}
	for _, p := range b.consts {
		w.places[p.name] = spread(p.name)
	}
	return func() { w.block(b.statements(), nil) }
}

// block emits statements for the lanes of mask, or for all if it is nil.
func (w laneWriter) block(block []statement, mask vec) {
	local := map[string]bool{} // what only the lanes of mask will ever read
	for _, s := range block {
		switch s.verb {
		case letVerb, holdVerb:
			w.places[s.target.name], local[s.target.name] = w.declare(s), true
		case setVerb:
			place, value := w.eval(s.target), w.eval(s.value)
			if mask != nil && !local[s.target.name] {
				value = blend(mask, value, place)
			}
			asm.VMOVDQU(inRegisters(value)[0], place[0])
		case whenVerb:
			w.when(s, mask)
		case whileVerb:
			w.while(s, mask)
		}
	}
}

func (w laneWriter) declare(s statement) vec {
	value := w.eval(s.value)
	if s.verb == holdVerb {
		slot := asm.AllocLocal(8 * lanes)
		asm.VMOVDQU(inRegisters(value)[0], slot)
		return vec{slot}
	}
	if len(s.value.args) <= 1 {
		return copyOf(value) // it may be another variable's place
	}
	return value
}

// enter returns the lanes of mask that meet a condition, and jumps if none do.
func (w laneWriter) enter(condition *term, mask vec, otherwise string) vec {
	inner := w.eval(condition)
	if mask != nil {
		inner = and(inner, mask)
	}
	asm.VTESTPD(inner[0], inner[0])
	asm.JEQ(operand.LabelRef(otherwise))
	return inner
}

func (w laneWriter) when(s statement, mask vec) {
	end := w.label("end")
	w.block(s.block, w.enter(s.value, mask, end))
	w.mark(end)
}

// while tests its condition afresh in all lanes of mask: one that has left the
// loop does not change, so it stays out.
func (w laneWriter) while(s statement, mask vec) {
	again, end := w.label("again"), w.label("end")
	w.mark(again)
	w.block(s.block, w.enter(s.value, mask, end))
	asm.JMP(operand.LabelRef(again))
	w.mark(end)
}

// mark places a label. The NOP, which assembles to nothing, lets labels follow
// each other.
func (w laneWriter) mark(label string) {
	asm.Label(label)
	asm.NOP()
}

var (
	floatInstructions = map[string]func(...operand.Op){
		"+": asm.VADDPD, "-": asm.VSUBPD, "*": asm.VMULPD, "/": asm.VDIVPD, "lesser": asm.VMINPD, "larger": asm.VMAXPD,
		"&&": asm.VANDPD, "||": asm.VORPD,
	}
	wordInstructions = map[string]func(...operand.Op){"+": asm.VPADDQ, "&": fixed(asm.VPAND), "^": fixed(asm.VPXOR)}
	predicates       = map[string]uint8{"<": less, "<=": lessEqual, ">": greater, ">=": greaterEqual}
)

func (w laneWriter) eval(x *term) vec {
	arg := func(i int) vec { return w.eval(x.args[i]) }
	switch x.op {
	case columnOp:
		return w.column(x.name)
	case constOp, variableOp:
		return w.places[x.name]
	case literalOp:
		if x.word {
			return constant(x.bits)
		}
		return floatConstant(x.float)
	case "Float64bits", "Float64frombits":
		return arg(0)
	case "Floor":
		return round(arg(0), roundDown)
	case "Sqrt":
		return each(asm.VSQRTPD, arg(0))
	case "Abs":
		return and(arg(0), constant(signBit-1))
	case "<<":
		return shiftLeft(arg(0), uint8(x.args[1].bits))
	case ">>":
		return shiftRight(arg(0), uint8(x.args[1].bits))
	case "pick":
		return blend(arg(0), arg(1), arg(2))
	case "<", "<=", ">", ">=":
		return compareFloats(arg(0), predicates[x.op], arg(1))
	}
	if x.word {
		return apply(wordInstructions[x.op], arg(0), arg(1))
	}
	return apply(floatInstructions[x.op], arg(0), arg(1))
}
