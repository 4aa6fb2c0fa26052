package query

import (
	"math/bits"

	"github.com/cardctl/cardctl/framework/expr"
)

// Set is a set of a query's relations: bit i stands for From[i].
type Set uint64

// SetOf returns the set of the given relations.
func SetOf(rels ...int) Set {
	var s Set
	for _, rel := range rels {
		s |= 1 << rel
	}
	return s
}

// Reads returns the relations that the expressions read.
func Reads(exprs ...*expr.Expr) Set {
	var s Set
	for _, e := range exprs {
		if e.Op == expr.Column {
			s |= 1 << e.Ref.Rel
		}
		s |= Reads(e.Args...)
	}
	return s
}

// Has reports whether rel is in s.
func (s Set) Has(rel int) bool { return s>>rel&1 != 0 }

// Within reports whether every relation of s is in t.
func (s Set) Within(t Set) bool { return s&^t == 0 }

// Len returns the number of relations in s.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// First returns the lowest relation in s, which must not be empty.
func (s Set) First() int { return bits.TrailingZeros64(uint64(s)) }

// All yields the relations in ascending order.
func (s Set) All(yield func(rel int) bool) {
	for s != 0 && yield(s.First()) {
		s &= s - 1
	}
}
