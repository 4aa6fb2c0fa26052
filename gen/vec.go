package main

import (
	"fmt"
	"math"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	lanes      = 4 // 64-bit values in a register
	interleave = 4 // registers worked on side by side, to hide latency
)

// vec holds one value for each row of a pass, in several registers or places in
// memory. A vec of length 1 is the same for all of them.
type vec []operand.Op

func (v vec) at(i int) operand.Op { return v[i%len(v)] }

// Predicates of VCMPPD. Those that start with "not" hold if either side is NaN.
const (
	equal        = 0x00
	unordered    = 0x03
	ordered      = 0x07
	less         = 0x11
	lessEqual    = 0x12
	notLess      = 0x15
	notAtLeast   = 0x19
	notGreater   = 0x1a
	greaterEqual = 0x1d
	greater      = 0x1e
)

// Modes of VROUNDPD.
const roundDown, roundToZero = 0x09, 0x0b

const signBit = 1 << 63

// each emits an instruction for every register of the widest argument, into new
// registers. Arguments are in the assembler's order, the reverse of Intel's.
func each(inst func(...operand.Op), args ...vec) vec {
	width := 0
	for _, a := range args {
		width = max(width, len(a))
	}
	out := make(vec, width)
	for i := range out {
		var ops []operand.Op
		for _, a := range args {
			ops = append(ops, a.at(i))
		}
		out[i] = asm.YMM()
		inst(append(ops, out[i])...)
		afterEach()
	}
	return out
}

var afterEach = func() {}

// weave spreads scalar instructions evenly among the vector ones that emit makes
// with [each], of which there are about count. A CPU that dispatches the two
// kinds at once can do so only if they come side by side.
func weave(scalar []func(), count int, emit func()) {
	vectors, done := 0, 0
	upTo := func(n int) {
		for ; done < min(n, len(scalar)); done++ {
			scalar[done]()
		}
	}
	afterEach = func() {
		vectors++
		upTo(vectors * len(scalar) / count)
	}
	emit()
	afterEach = func() {}
	upTo(len(scalar))
}

// fixed adapts an instruction of three operands for [each].
func fixed(inst func(a, b, dst operand.Op)) func(...operand.Op) {
	return func(ops ...operand.Op) { inst(ops[0], ops[1], ops[2]) }
}

// inRegisters loads those parts of v that are in memory.
func inRegisters(v vec) vec {
	if operand.IsMem(v[0]) {
		return copyOf(v)
	}
	return v
}

func copyOf(v vec) vec { return each(func(o ...operand.Op) { asm.VMOVDQU(o[0], o[1]) }, v) }

// apply emits "x inst y".
func apply(inst func(...operand.Op), x, y vec) vec { return each(inst, y, inRegisters(x)) }

func imm(n uint8) vec { return vec{operand.U8(n)} }

func and(x, y vec) vec    { return apply(fixed(asm.VPAND), x, y) }
func andNot(x, y vec) vec { return apply(fixed(asm.VPANDN), y, x) }
func or(x, y vec) vec     { return apply(fixed(asm.VPOR), x, y) }
func xor(x, y vec) vec    { return apply(fixed(asm.VPXOR), x, y) }

func shiftLeft(x vec, n uint8) vec  { return apply(asm.VPSLLQ, x, imm(n)) }
func shiftRight(x vec, n uint8) vec { return apply(asm.VPSRLQ, x, imm(n)) }

func greaterInts(x, y vec) vec { return apply(asm.VPCMPGTQ, x, y) }

func compareFloats(x vec, predicate uint8, y vec) vec {
	return each(asm.VCMPPD, imm(predicate), y, inRegisters(x))
}

func round(x vec, mode uint8) vec { return each(fixed(asm.VROUNDPD), imm(mode), x) }

// blend takes yes in the lanes where mask is set, and no in the others.
func blend(mask, yes, no vec) vec {
	return each(func(o ...operand.Op) { asm.VBLENDVPD(o[0], o[1], o[2], o[3]) }, inRegisters(mask), yes, inRegisters(no))
}

// swapHalves makes VPSHUFD swap the halves of each 64-bit lane.
const swapHalves = 0xb1

// multiplier loads constants, and returns what emits the low 64 bits of x·c. AVX2
// has no such instruction: the product is lo·lo plus the low halves of the two
// cross terms, shifted up.
func multiplier(c uint64) func(x vec) vec {
	factor, swapped, high := copyOf(constant(c)), copyOf(constant(c<<32|c>>32)), copyOf(constant(math.MaxUint32<<32))
	return func(x vec) vec {
		x = inRegisters(x)
		cross, low := apply(asm.VPMULLD, x, swapped), apply(asm.VPMULUDQ, x, factor)
		cross = apply(asm.VPADDD, cross, apply(asm.VPSHUFD, cross, imm(swapHalves)))
		return apply(asm.VPADDQ, low, and(cross, high))
	}
}

// Which half of each 64-bit lane [halves] takes.
const lowHalves, highHalves = 0x88, 0xdd

// halves packs pairs of registers into registers of eight 32-bit lanes, which
// hold rows 0, 1, 4, 5, 2, 3, 6 and 7.
func halves(x vec, which uint8) vec {
	var even, odd vec
	for i := 0; i < len(x); i += 2 {
		even, odd = append(even, x[i]), append(odd, x[i+1])
	}
	return each(asm.VSHUFPS, imm(which), odd, even)
}

// inRowOrder sorts the lanes that [halves] returns.
func inRowOrder(x vec) vec { return apply(asm.VPERMQ, x, imm(0xd8)) }

var constants = map[uint64]operand.Mem{}

// constant returns c in every 64-bit lane, in memory.
func constant(c uint64) vec {
	if _, ok := constants[c]; !ok {
		constants[c] = asm.GLOBL(fmt.Sprintf("x%016x", c), asm.RODATA|asm.NOPTR)
		for i := range lanes {
			asm.DATA(8*i, operand.U64(c))
		}
	}
	return vec{constants[c]}
}

func constant32(c uint32) vec     { return constant(uint64(c)<<32 | uint64(c)) }
func floatConstant(f float64) vec { return constant(math.Float64bits(f)) }

// spread fills a register with a 64-bit parameter.
func spread(name string) vec {
	param, err := asm.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return each(asm.VPBROADCASTQ, vec{param.Addr})
}

// spread32 fills a register with the low 32 bits of r.
func spread32(r reg.GPVirtual) vec {
	x := asm.XMM()
	asm.VMOVD(r.As32(), x)
	return each(asm.VPBROADCASTD, vec{x})
}

// column returns the pass's rows of a column of 64-bit values, in memory.
func (b *body) column(name string) vec {
	var v vec
	for row := 0; row < b.passRows(); row += lanes {
		v = append(v, b.cell(name, row))
	}
	return v
}

func (b *body) store(v vec) {
	for i, place := range b.column("dst")[:len(v)] {
		asm.VMOVDQU(v[i], place)
	}
}

// storeMask writes a predicate's bits for the pass, given as the signs of 64-bit
// lanes, or if negated their opposites.
func (b *body) storeMask(mask vec, negated bool) {
	bits := signs(asm.VMOVMSKPD, mask[0])
	for i, m := range mask[1:] {
		next := signs(asm.VMOVMSKPD, m)
		asm.SHLL(operand.U8((i+1)*lanes), next)
		asm.ORL(next, bits)
	}
	if negated {
		asm.NOTL(bits)
	}
	asm.MOVW(bits.As16(), operand.Mem{Base: b.bases["dst"]})
	asm.ADDQ(operand.U8(2), b.bases["dst"])
}

// storeByte writes a predicate's bits for the next eight rows. The bitmap is
// little-endian, so they make one byte of it.
func (b *body) storeByte(bits reg.GPVirtual) {
	asm.MOVB(bits.As8(), operand.Mem{Base: b.bases["dst"]})
	asm.INCQ(b.bases["dst"])
}

func signs(inst func(x, r operand.Op), x operand.Op) reg.GPVirtual {
	r := asm.GP32()
	inst(x, r)
	return r
}

// decline gives up on the call if any bit of v is set.
func (b *body) decline(v vec) {
	for _, r := range v {
		asm.VPOR(r, b.doubt, b.doubt)
	}
}
