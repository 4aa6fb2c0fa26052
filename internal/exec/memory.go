package exec

import (
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// memory limits what a [Piece] holds beside its tables. A nil memory has no
// limit but maxCells.
type memory struct{ bytes, held int64 }

// What a tuple and each of its values take at most while tuples are merged: row
// numbers, a weight, ids, and slots of a hash table.
const (
	tupleBytes = 48
	valueBytes = 16
)

// tuples returns how many tuples of a width a step may gather, if it would
// usually gather the given number. It leaves room for them to double.
func (m *memory) tuples(usual, width int) int {
	if m == nil {
		return usual
	}
	return int(max(1, min(int64(usual), m.bytes/4/int64(max(width, tupleBytes)))))
}

// hold accounts for a result that stays until the end of the call.
func (m *memory) hold(tuples, width int) error {
	if m == nil {
		return nil
	}
	if m.held += int64(tuples) * int64(width); m.held > m.bytes {
		return ErrTooLarge
	}
	return nil
}

// width returns the bytes that each of n's tuples takes with the expressions'
// values. Stored text is shared; computed text is measured on a few tuples.
func (m *memory) width(n *node, exprs []*expr.Expr) int {
	if m == nil {
		return 0
	}
	const probes = 64
	width := tupleBytes + valueBytes*len(exprs)
	for _, e := range exprs {
		if e.Op == expr.Column || e.Type.Kind.Layout() != column.Coded || n.size == 0 {
			continue
		}
		at := sequence(min(probes, n.size))
		for i := range at {
			at[i] *= int32(n.size / len(at))
		}
		// A failure will recur, and be reported, when all tuples are evaluated.
		if v, err := expr.Eval(e, &view{node: n.take(at)}); err == nil {
			text := 0
			for _, code := range v.Codes {
				text += valueBytes + len(v.Dict[code])
			}
			width += text / len(at)
		}
	}
	return width
}
