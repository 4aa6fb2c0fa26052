package main

import (
	"github.com/dave/jennifer/jen"
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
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

var codeCompares = []kernel{
	{
		name: "matchCodes", doc: "finds the codes that are in the bitmap match.",
		columns: []param{{"codes", "[]uint32"}}, consts: []param{{"match", "[]uint64"}},
		scalar: func(row cell) jen.Code { return call("member", jen.Id("match"), row("codes")) },
		vector: matchCodesPass,
	},
}

func isNaN(x jen.Code) jen.Code { return call("bit", jen.Qual("math", "IsNaN").Call(x)) }

func pairPass(test func(x, y vec) vec) func(*body) func() {
	return func(b *body) func() {
		return func() { b.storeMask(test(b.column("a"), b.column("b"))) }
	}
}

// rangeIntsPass tests hi-v ≤ span. AVX2 compares only signed numbers, so both
// sides have their sign bits flipped.
func rangeIntsPass(b *body) func() {
	span := xor(spread("span"), constant(signBit))
	hi := apply(asm.VPADDQ, spread("lo"), span)
	return func() {
		outside := greaterInts(apply(asm.VPSUBQ, hi, b.column("values")), span)
		b.storeMask32(xor(inRowOrder(halves(outside, highHalves)), constant32(1<<31)))
	}
}

func rangeFloatsPass(toLo, toHi uint8) func(*body) func() {
	return func(b *body) func() {
		lo, hi := spread("lo"), spread("hi")
		return func() {
			v := inRegisters(b.column("values"))
			b.storeMask(and(compareFloats(v, toLo, lo), compareFloats(v, toHi, hi)))
		}
	}
}

// matchCodesPass fetches the 32 bits of the bitmap that hold each code's bit. Up
// to 256 entries fit in a register, which is much faster to index than memory.
func matchCodesPass(b *body) func() {
	match := operand.Mem{Base: asm.Load(asm.Param("match").Base(), asm.GP64())}
	length := asm.GP64()
	asm.Load(asm.Param("match").Len(), length)
	asm.ADDQ(length, length)
	chunks := spread32(length)
	laneNumbers := asm.GLOBL("laneNumbers", asm.RODATA|asm.NOPTR)
	for i := range 2 * lanes {
		asm.DATA(4*i, operand.U32(i))
	}
	small := each(fixed(asm.VPMASKMOVD), vec{match}, apply(asm.VPCMPGTD, chunks, vec{laneNumbers}))

	lookUp := func(fetch func(chunk, valid vec) vec) {
		for row := 0; row < b.passRows(); row += 2 * lanes {
			code := copyOf(vec{b.cell("codes", row)})
			chunk := apply(asm.VPSRLD, code, imm(5))
			bits := fetch(chunk, apply(asm.VPCMPGTD, chunks, chunk))
			b.storeMask32(apply(asm.VPSLLVD, bits, andNot(constant32(31), code)))
		}
	}
	return func() {
		asm.CMPQ(length, operand.U8(2*lanes))
		asm.JGT(operand.LabelRef("gather"))
		lookUp(func(chunk, valid vec) vec { return and(valid, each(asm.VPERMD, small, chunk)) })
		asm.JMP(operand.LabelRef("next"))
		asm.Label("gather")
		lookUp(func(chunk, valid vec) vec {
			bits := copyOf(constant(0))
			asm.VPGATHERDD(valid[0], operand.Mem{Base: match.Base, Index: chunk[0].(reg.Register), Scale: 4}, bits[0])
			return bits
		})
		asm.Label("next")
	}
}
