package main

import (
	"github.com/dave/jennifer/jen"
	asm "github.com/mmcloughlin/avo/build"
)

const microsPerDay = 86_400_000_000

// As in kernels/words.go.
const nanWord, fractionMask = 0x13198a2e03707344, 0x452821e638d01377

var floatWords = kernel{
	name: "floatWords", doc: "applies floatWord.",
	result: "int64", columns: []param{{"values", "[]float64"}},
	scalar: func(row cell) jen.Code { return call("floatWord", row("values")) },
	vector: func(b *body) func() { return wordPass(b, floatWord) },
}

var decimalWords = kernel{
	name: "decimalWords", doc: "applies decimalWord.",
	result: "int64", columns: []param{{"values", "[]int64"}}, consts: []param{{"unit", "int64"}},
	scalar:     func(row cell) jen.Code { return call("decimalWord", row("values"), jen.Id("unit")) },
	vector:     decimalPass,
	mayDecline: true,
}

var dateWords = kernel{
	name: "dateWords", doc: "gives each date the word of its midnight.",
	result: "int64", columns: []param{{"values", "[]int64"}},
	scalar: func(row cell) jen.Code { return row("values").Op("*").Lit(int64(microsPerDay)) },
	vector: func(b *body) func() {
		toMicros := multiplier(microsPerDay)
		return func() { b.store(toMicros(b.column("values"))) }
	},
}

var codeWords = kernel{
	name: "codeWords", doc: "looks up the word of each code.",
	result: "int64", columns: []param{{"values", "[]uint32"}}, consts: []param{{"entries", "[]int64"}},
	scalar: func(row cell) jen.Code { return jen.Id("entries").Index(row("values")) },
}

// wordPass converts one register at a time, for conversions that need many.
func wordPass(b *body, word func(vec) vec) func() {
	return func() {
		dst := b.column("dst")
		for i, x := range b.column("values") {
			asm.VMOVDQU(word(copyOf(vec{x}))[0], dst[i])
		}
	}
}

func floatWord(x vec) vec {
	// AVX2 cannot convert to int64, so the mantissa is shifted by the exponent,
	// both ways: a shift by a negative count gives 0.
	const mantissaBits, bias = 52, 1023
	exponent := shiftRight(and(x, constant(signBit-1)), mantissaBits)
	mantissa := or(and(x, constant(1<<mantissaBits-1)), constant(1<<mantissaBits))
	point := constant(bias + mantissaBits)
	size := or(
		apply(asm.VPSLLVQ, mantissa, apply(asm.VPSUBQ, exponent, point)),
		apply(asm.VPSRLVQ, mantissa, apply(asm.VPSUBQ, point, exponent)))
	integer := blend(x, apply(asm.VPSUBQ, constant(0), size), size)

	fits := and(compareFloats(x, greaterEqual, floatConstant(-1<<63)), compareFloats(x, less, floatConstant(1<<63)))
	whole := and(fits, compareFloats(x, equal, round(x, roundToZero)))
	other := blend(compareFloats(x, unordered, x), constant(nanWord), xor(x, constant(fractionMask)))
	return blend(whole, integer, other)
}

// decimalPass declines values of 2⁵¹ or more. A smaller one can be added to the
// bits of the float 1.5·2⁵², whose last place is 1, which converts it exactly.
func decimalPass(b *body) func() {
	scalar := asm.XMM()
	asm.VPXOR(scalar, scalar, scalar)
	asm.VCVTSI2SDQ(asm.Load(asm.Param("unit"), asm.GP64()), scalar, scalar)
	unit, magic := each(asm.VPBROADCASTQ, vec{scalar}), floatConstant(3<<51)
	return wordPass(b, func(x vec) vec {
		b.decline(shiftRight(apply(asm.VPADDQ, x, constant(1<<51)), 52))
		number := apply(asm.VDIVPD, apply(asm.VSUBPD, apply(asm.VPADDQ, x, magic), magic), unit)
		shifted := apply(asm.VADDPD, number, magic)
		whole := compareFloats(number, equal, apply(asm.VSUBPD, shifted, magic))
		return blend(whole, apply(asm.VPSUBQ, shifted, magic), xor(number, constant(fractionMask)))
	})
}
