// Package keys hashes, numbers and matches the keys of rows: the values of one
// or more columns that a join, a group or a sample goes by.
//
// Values that are equal in SQL are one key, whatever their types. [Hash] is part
// of the stored format and is the same on every CPU, but it is no defence against
// keys that were chosen to collide.
package keys

import (
	"encoding/binary"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/kernels"
)

// Family names the hash that [Hash] and [Derive] compute. Samples that were
// drawn with different families cannot be combined.
const Family = "splitmix64-highway/1"

// Derive returns a seed for the purpose that the labels name. Different lists
// of labels give independent seeds.
func Derive(seed uint64, labels ...string) uint64 {
	data := binary.LittleEndian.AppendUint64(nil, seed)
	for _, label := range labels {
		data = binary.AppendUvarint(data, uint64(len(label)))
		data = append(data, label...)
	}
	return kernels.Checksum(data)
}

// Hash returns the hash of each row of a key, whose columns have one length.
// The order of the columns matters, NULL has a hash of its own, and different
// salts give independent hashes. With no columns there are no rows.
//
// Equal values hash alike whatever their types: 1, 1.0 and 1.00; the decimal
// and the float 0.1; -0 and 0; every NaN; a date and its midnight. Distinct
// integers never collide. It follows that a whole number beyond 2⁵³ does not
// hash like a float that it only rounds to, and that fractional decimals of
// over 15 digits collide if they round to one float.
func Hash(salt uint64, cols ...*column.Vector) []uint64 {
	if len(cols) == 0 {
		return nil
	}
	hashes := make([]uint64, cols[0].Len())
	kernels.Hash(hashes, salt, kernelColumns(cols)...)
	return hashes
}

// unitBits is how many of a hash's top bits [Unit] uses: all that a float holds.
const unitBits = 53

// Unit maps a hash to (0, 1], evenly and in order.
func Unit(h uint64) float64 { return float64(h>>(64-unitBits)+1) / (1 << unitBits) }

// Select returns the rows, in ascending order, for which Unit(Hash) ≤ p. It is
// faster than calling them.
func Select(salt uint64, p float64, cols ...*column.Vector) []int32 {
	if len(cols) == 0 || !(p >= Unit(0)) {
		return []int32{}
	}
	// For p = 1 the shift wraps to 0, and the limit to the greatest hash.
	limit := uint64(min(p, 1)*(1<<unitBits))<<(64-unitBits) - 1
	rows := column.NewBitmap(cols[0].Len())
	kernels.Select(rows, salt, limit, kernelColumns(cols)...)
	return rows.Rows()
}

func kernelColumns(cols []*column.Vector) []kernels.Column {
	out := make([]kernels.Column, len(cols))
	for i, v := range cols {
		out[i] = kernelColumn(v)
	}
	return out
}

func kernelColumn(v *column.Vector) kernels.Column {
	switch v.Type.Kind {
	case column.Float:
		return kernels.Float(v.Floats, v.Nulls)
	case column.Decimal:
		return kernels.Decimal(v.Ints, v.Type.Scale, v.Nulls)
	case column.Text:
		return kernels.Text(v.Codes, v.Dict, v.Nulls)
	case column.Bytes:
		return kernels.Bytes(v.Codes, v.Dict, v.Nulls)
	case column.Bool:
		return kernels.Boolean(v.Ints, v.Nulls)
	case column.Date:
		return kernels.Date(v.Ints, v.Nulls)
	case column.Timestamp:
		return kernels.Timestamp(v.Ints, v.Nulls)
	default:
		return kernels.Integer(v.Ints, v.Nulls)
	}
}
