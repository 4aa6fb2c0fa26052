package main

import (
	"github.com/dave/jennifer/jen"
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

var (
	intPair     = []param{{"a", "[]int64"}, {"b", "[]int64"}}
	floatPair   = []param{{"a", "[]float64"}, {"b", "[]float64"}}
	floatColumn = []param{{"values", "[]float64"}}
	floatBounds = []param{{"lo", "float64"}, {"hi", "float64"}}
)

var intCompares = []kernel{
	{
		name: "rangeInts", doc: "finds the values from lo to lo+span.",
		columns: []param{{"values", "[]int64"}}, consts: []param{{"lo", "int64"}, {"span", "uint64"}},
		scalar: func(row cell) jen.Code {
			return bit(jen.Uint64().Call(row("values").Op("-").Id("lo")), "<=", jen.Id("span"))
		},
		vector: rangeIntsPass,
	},
	{
		name: "equalInts", doc: "finds a = b.", columns: intPair,
		scalar: func(row cell) jen.Code { return bit(row("a"), "==", row("b")) },
		vector: pairPass(func(x, y vec) vec { return apply(asm.VPCMPEQQ, x, y) }),
	},
	{
		name: "lessInts", doc: "finds a < b.", columns: intPair,
		scalar: func(row cell) jen.Code { return bit(row("a"), "<", row("b")) },
		vector: pairPass(func(x, y vec) vec { return greaterInts(y, x) }),
	},
}

var floatCompares = []kernel{
	{
		name: "rangeFloats", doc: "finds the values from lo to hi, and no NaN.",
		columns: floatColumn, consts: floatBounds,
		scalar: func(row cell) jen.Code {
			return bit(row("values"), ">=", jen.Id("lo")).Op("&").Add(bit(row("values"), "<=", jen.Id("hi")))
		},
		vector: rangeFloatsPass(greaterEqual, lessEqual),
	},
	{
		name: "rangeFloatsOrNaN", doc: "finds the values from lo to hi, and every NaN.",
		columns: floatColumn, consts: floatBounds,
		scalar: func(row cell) jen.Code {
			return jen.Lit(1).Op("&^").Add(bit(row("values"), "<", jen.Id("lo"))).Op("&^").Add(bit(row("values"), ">", jen.Id("hi")))
		},
		vector: rangeFloatsPass(notLess, notGreater),
	},
	{
		name: "equalFloats", doc: "finds a = b, where NaN equals NaN.", columns: floatPair,
		scalar: func(row cell) jen.Code {
			return bit(row("a"), "==", row("b")).Op("|").Add(isNaN(row("a"))).Op("&").Add(isNaN(row("b")))
		},
		vector: pairPass(func(x, y vec) vec {
			x = inRegisters(x)
			same, nan := compareFloats(x, equal, y), compareFloats(x, unordered, x)
			return or(same, and(nan, compareFloats(y, unordered, y)))
		}),
	},
	{
		name: "lessFloats", doc: "finds a < b, where NaN is greatest.", columns: floatPair,
		scalar: func(row cell) jen.Code {
			return jen.Lit(1).Op("&^").Add(bit(row("a"), ">=", row("b"))).Op("&^").Add(isNaN(row("a")))
		},
		vector: pairPass(func(x, y vec) vec {
			x = inRegisters(x)
			return and(compareFloats(x, notAtLeast, y), compareFloats(x, ordered, x))
		}),
	},
}

var (
	codeColumn = []param{{"codes", "[]uint32"}}
	matchConst = []param{{"match", "[]uint64"}}
)

var codeCompares = []kernel{
	{
		name: "matchCodes", doc: "finds the codes that are in the bitmap match.",
		columns: codeColumn, consts: matchConst, scalar: matchCode, // a gather is slower
	},
	{
		name: "matchFewCodes", doc: "is matchCodes for a bitmap of at most four words.",
		columns: codeColumn, consts: matchConst, scalar: matchCode, vector: matchFewCodesPass,
	},
}

func matchCode(row cell) jen.Code { return call("member", jen.Id("match"), row("codes")) }

func isNaN(x jen.Code) jen.Code { return call("bit", jen.Qual("math", "IsNaN").Call(x)) }

func pairPass(test func(x, y vec) vec) func(*body) func() {
	return func(b *body) func() {
		return func() { b.storeMask(test(b.column("a"), b.column("b")), false) }
	}
}

// rangeIntsPass tests hi-v ≤ span. AVX2 compares only signed numbers, so both
// sides have their sign bits flipped.
func rangeIntsPass(b *body) func() {
	span := xor(spread("span"), constant(signBit))
	hi := apply(asm.VPADDQ, spread("lo"), span)
	return func() {
		outside := greaterInts(apply(asm.VPSUBQ, hi, b.column("values")), span)
		b.storeMask(outside, true)
	}
}

func rangeFloatsPass(toLo, toHi uint8) func(*body) func() {
	return func(b *body) func() {
		lo, hi := spread("lo"), spread("hi")
		return func() {
			v := inRegisters(b.column("values"))
			b.storeMask(and(compareFloats(v, toLo, lo), compareFloats(v, toHi, hi)), false)
		}
	}
}

// matchFewCodesPass keeps the bitmap in a register, as eight chunks of 32 bits.
// It picks each code's chunk, and shifts the code's bit into the sign.
func matchFewCodesPass(b *body) func() {
	laneNumbers := asm.GLOBL("laneNumbers", asm.RODATA|asm.NOPTR)
	for i := range lanes {
		asm.DATA(8*i, operand.U64(i))
	}
	length := asm.GP64()
	asm.Load(asm.Param("match").Len(), length)
	present := apply(asm.VPCMPGTD, spread32(length), vec{laneNumbers})
	present = apply(asm.VPSHUFD, present, imm(0xa0)) // the low half of each lane decides
	match := each(fixed(asm.VPMASKMOVD), vec{operand.Mem{Base: asm.Load(asm.Param("match").Base(), asm.GP64())}}, present)
	return func() {
		code := copyOf(vec{b.cell("codes", 0), b.cell("codes", 2*lanes)})
		chunk := apply(asm.VPSRLD, code, imm(5))
		bits := and(apply(asm.VPCMPGTD, constant32(2*lanes), chunk), each(asm.VPERMD, match, chunk))
		for _, x := range apply(asm.VPSLLVD, bits, andNot(constant32(31), code)) {
			b.storeByte(signs(asm.VMOVMSKPS, x))
		}
	}
}
