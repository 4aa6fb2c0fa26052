package main

import (
	"github.com/dave/jennifer/jen"
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

var (
	wordColumn  = param{"words", "[]int64"}
	stateColumn = param{"state", "[]uint64"}
	keyConst    = param{"key", "uint64"}
	limitConst  = param{"limit", "uint64"}
)

var hashKernels = []kernel{
	{
		name: "hashFirst", doc: "hashes the first column of a key.",
		result: "uint64", columns: []param{wordColumn}, consts: []param{keyConst},
		scalar: mixFirst,
		vector: func(b *body) func() { return hashPass(b, spread("key")) },
	},
	{
		name: "hashNext", doc: "adds a column to the hashes in state, which may be dst.",
		result: "uint64", columns: []param{wordColumn, stateColumn},
		scalar: mixNext,
		vector: func(b *body) func() { return hashPass(b, b.column("state")) },
	},
	{
		name: "selectFirst", doc: "finds the rows for which hashFirst gives at most limit.",
		columns: []param{wordColumn}, consts: []param{keyConst, limitConst},
		scalar:     func(row cell) jen.Code { return bit(mixFirst(row), "<=", jen.Id("limit")) },
		vector:     func(b *body) func() { return selectPass(b, spread("key")) },
		mayDecline: true,
	},
	{
		name: "selectNext", doc: "finds the rows for which hashNext gives at most limit.",
		columns: []param{wordColumn, stateColumn}, consts: []param{limitConst},
		scalar:     func(row cell) jen.Code { return bit(mixNext(row), "<=", jen.Id("limit")) },
		vector:     func(b *body) func() { return selectPass(b, b.column("state")) },
		mayDecline: true,
	},
}

func mixFirst(row cell) jen.Code {
	return call("mix", jen.Id("key").Op("^").Uint64().Call(row("words")))
}
func mixNext(row cell) jen.Code { return call("mix", row("state").Op("^").Uint64().Call(row("words"))) }

// The multipliers of the splitmix64 finalizer.
const mixA, mixB = 0xbf58476d1ce4e5b9, 0x94d049bb133111eb

func xorShift(x vec, n uint8) vec { return xor(x, shiftRight(x, n)) }

// mixStart emits the finalizer up to its second multiplication.
func mixStart(b *body, state vec) vec {
	return xorShift(multiply(xorShift(xor(state, b.column("words")), 30), mixA), 27)
}

func hashPass(b *body, state vec) func() {
	return func() { b.store(xorShift(multiply(mixStart(b, state), mixB), 31)) }
}

// selectPass computes only the top half of the second product, eight rows to a
// register. The finalizer's last step leaves the top 31 bits alone, so they
// decide unless they tie with the limit's; then the body declines.
func selectPass(b *body, state vec) func() {
	// With top the limit's 31 bits and t a row's 32, t < top if and only if t-top
	// wraps around to more than ^top. Adding 2³¹ makes that a signed comparison.
	top, shift := asm.GP64(), asm.GP64()
	asm.Load(asm.Param("limit"), top)
	asm.SHRQ(operand.U8(33), top)
	asm.ADDL(top.As32(), top.As32())
	asm.MOVL(operand.U32(1<<31), shift.As32())
	asm.SUBL(top.As32(), shift.As32())
	offset := spread32(shift)
	asm.DECL(shift.As32())
	wrapped := spread32(shift)
	return func() {
		x := mixStart(b, state)
		cross := apply(asm.VPADDD,
			apply(asm.VPMULLD, halves(x, lowHalves), constant32(mixB>>32)),
			apply(asm.VPMULLD, halves(x, highHalves), constant32(mixB&(1<<32-1))))
		carry := halves(apply(asm.VPMULUDQ, x, constant(mixB)), highHalves)
		t := apply(asm.VPADDD, apply(asm.VPADDD, cross, offset), carry)
		b.storeMask32(inRowOrder(apply(asm.VPCMPGTD, t, wrapped)))
		least := apply(asm.VPMINSD, t[:1], t[1:])
		b.decline(apply(asm.VPCMPGTD, constant32(1<<31+2), least))
	}
}
