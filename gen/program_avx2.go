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
		case setVerb, advanceVerb:
			place, value := w.eval(s.target), w.eval(s.value)
			if mask != nil && s.verb == setVerb && !local[s.target.name] {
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

// leaveIfEmpty jumps if mask has no lane.
func leaveIfEmpty(mask vec, label string) {
	asm.VTESTPD(mask[0], mask[0])
	asm.JEQ(operand.LabelRef(label))
}

// narrow returns the lanes of mask that meet a condition.
func (w laneWriter) narrow(mask vec, condition *term) vec {
	if mask == nil {
		return w.eval(condition)
	}
	return and(w.eval(condition), mask)
}

func (w laneWriter) when(s statement, mask vec) {
	end, inner := w.label("end"), w.narrow(mask, s.value)
	leaveIfEmpty(inner, end)
	w.block(s.block, inner)
	w.mark(end)
}

func (w laneWriter) while(s statement, mask vec) {
	again, end, inner := w.label("again"), w.label("end"), w.narrow(mask, s.value)
	w.mark(again)
	leaveIfEmpty(inner, end)
	w.block(s.block, inner)
	asm.VPAND(w.eval(s.value)[0], inner[0], inner[0])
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
