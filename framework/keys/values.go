package keys

import "github.com/cardctl/cardctl/framework/column"

// Values returns each key of an encoding, by id, from the row where it first
// appears. The sides are those that were encoded, and must agree in type.
func Values(enc Encoding, sides ...[]*column.Vector) []*column.Vector {
	firsts, next := make([][]int32, len(sides)), int32(0)
	for s, ids := range enc.IDs {
		for row, id := range ids {
			if id == next {
				firsts[s], next = append(firsts[s], int32(row)), next+1
			}
		}
	}
	values := make([]*column.Vector, len(sides[0]))
	for c := range values {
		var parts []*column.Vector
		for s, side := range sides {
			if s == 0 || len(firsts[s]) > 0 {
				parts = append(parts, side[c].Take(firsts[s]))
			}
		}
		if values[c] = parts[0]; len(parts) > 1 {
			values[c] = column.Concat(parts[0].Type, parts...)
		}
	}
	return values
}
