package dataset

import "github.com/cardctl/cardctl/framework/column"

// Lengths returns the total bytes of each column of text or bytes.
func Lengths(t *column.Table) map[string]int64 {
	lengths := map[string]int64{}
	for i, v := range t.Columns {
		if v.Type.Kind.Layout() != column.Coded {
			continue
		}
		var bytes int64
		for row, code := range v.Codes {
			if !v.Nulls.Has(row) {
				bytes += int64(len(v.Dict[code]))
			}
		}
		lengths[t.Fields[i].Name] = bytes
	}
	return lengths
}
