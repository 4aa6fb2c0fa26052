package main

import (
	"slices"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The multipliers of the splitmix64 finalizer.
const mixA, mixB = 0xbf58476d1ce4e5b9, 0x94d049bb133111eb

// vectorRows is how many rows of a pass are hashed in vector registers. AVX2
// needs three multiplications for each 64-bit product, and the integer
// multiplier would stand idle meanwhile, so it takes the other rows.
const vectorRows = 8

// mixer emits the finalizer, of a row's word and either the key or its state.
type mixer struct {
	*body
	state       vec
	scalarState func(row int) operand.Op
	timesA      func(vec) vec
	numbers     map[uint64]reg.GPVirtual // the multipliers and the shift counts
}

func newMixer(b *body) mixer {
	m := mixer{body: b, timesA: multiplier(mixA), numbers: map[uint64]reg.GPVirtual{}}
	if slices.Contains(b.columns, stateColumn) {
		m.state = b.column("state")[:vectorRows/lanes]
		m.scalarState = func(row int) operand.Op { return b.cell("state", row) }
	} else {
		key := asm.Load(asm.Param("key"), asm.GP64())
		m.state = spread("key")
		m.scalarState = func(int) operand.Op { return key }
	}
	for _, n := range []uint64{30, mixA, 27, mixB, 31} {
		m.numbers[n] = asm.GP64()
		asm.MOVQ(operand.U64(n), m.numbers[n])
	}
	return m
}

// scalar returns the instructions that leave a row's hash in x.
func (m mixer) scalar(row int, x reg.GPVirtual) []func() {
	shiftIn := func(n uint64) []func() {
		shifted := asm.GP64()
		return []func(){func() { asm.SHRXQ(m.numbers[n], x, shifted) }, func() { asm.XORQ(shifted, x) }}
	}
	times := func(c uint64) []func() { return []func(){func() { asm.IMULQ(m.numbers[c], x) }} }
	load := []func(){func() { asm.MOVQ(m.cell("words", row), x) }, func() { asm.XORQ(m.scalarState(row), x) }}
	return slices.Concat(load, shiftIn(30), times(mixA), shiftIn(27), times(mixB), shiftIn(31))
}

func xorShift(x vec, n uint8) vec { return xor(x, shiftRight(x, n)) }

// start emits the vector rows' finalizer up to its second multiplication.
func (m mixer) start() vec {
	return xorShift(m.timesA(xorShift(xor(m.state, m.column("words")[:vectorRows/lanes]), 30)), 27)
}

func hashPass(b *body) func() {
	m, timesB := newMixer(b), multiplier(mixB)
	var scalar []func()
	for row := vectorRows; row < b.passRows(); row++ {
		x := asm.GP64()
		scalar = append(append(scalar, m.scalar(row, x)...), func() { asm.MOVQ(x, b.cell("dst", row)) })
	}
	return func() { weave(scalar, 38, func() { b.store(xorShift(timesB(m.start()), 31)) }) }
}

func selectPass(b *body) func() {
	m, limit, above := newMixer(b), asm.GP64(), asm.GP32()
	asm.Load(asm.Param("limit"), limit)
	selectVector := m.selector(limit)
	scalar := []func(){func() { asm.XORL(above, above) }}
	for row := b.passRows() - 1; row >= vectorRows; row-- {
		x := asm.GP64()
		scalar = append(append(scalar, m.scalar(row, x)...), func() {
			asm.CMPQ(limit, x)
			asm.ADCL(above, above)
		})
	}
	return func() {
		var kept vec
		weave(scalar, 35, func() { kept = selectVector() })
		b.storeByte(signs(asm.VMOVMSKPS, kept[0]))
		asm.NOTL(above)
		b.storeByte(above)
	}
}

// selector computes only the top half of the second product, eight rows to a
// register. The finalizer's last step leaves the top 31 bits alone, so they
// decide unless they tie with the limit's; then the body declines.
func (m mixer) selector(limit reg.GPVirtual) func() vec {
	// With top the limit's 31 bits and t a row's 32, t < top if and only if t-top
	// wraps around to more than ^top. Adding 2³¹ makes that a signed comparison.
	top, shift := asm.GP64(), asm.GP64()
	asm.MOVQ(limit, top)
	asm.SHRQ(operand.U8(33), top)
	asm.ADDL(top.As32(), top.As32())
	asm.MOVL(operand.U32(1<<31), shift.As32())
	asm.SUBL(top.As32(), shift.As32())
	offset := spread32(shift)
	asm.DECL(shift.As32())
	wrapped := spread32(shift)
	bHigh, bLow, tie := copyOf(constant32(mixB>>32)), copyOf(constant32(mixB&(1<<32-1))), copyOf(constant32(1<<31+2))
	return func() vec {
		x := m.start()
		cross := apply(asm.VPADDD,
			apply(asm.VPMULLD, halves(x, lowHalves), bHigh),
			apply(asm.VPMULLD, halves(x, highHalves), bLow))
		carry := halves(apply(asm.VPMULUDQ, x, bLow), highHalves)
		t := apply(asm.VPADDD, apply(asm.VPADDD, cross, offset), carry)
		m.decline(apply(asm.VPCMPGTD, tie, t))
		return inRowOrder(apply(asm.VPCMPGTD, t, wrapped))
	}
}
