package host

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/sql"
)

// RowBytes estimates the bytes of the values in a row that a statement returns: 1
// for a boolean, 4 for a date, the stored column's mean length for text, and 8 for
// any other. It reports false if a column's width is unknown, as that of computed
// text is, and for a statement whose answer is not its number of rows.
func (m *Model) RowBytes(s *Statement) (bytes float64, ok bool) {
	for _, out := range s.bound.Outputs {
		width, known := m.width(out)
		if !known {
			return 0, false
		}
		bytes += width
	}
	return bytes, len(s.bound.Outputs) > 0
}

func (m *Model) width(out sql.Output) (bytes float64, ok bool) {
	switch kind := out.Type.Kind; {
	case kind == column.Null:
		return 0, out.Known
	case kind == column.Bool:
		return 1, true
	case kind == column.Date:
		return 4, true
	case kind.Layout() != column.Coded:
		return 8, true
	case out.Constant.Valid:
		return float64(len(out.Constant.Text)), true
	}
	if i := slices.IndexFunc(m.entry.Tables, func(t catalog.Table) bool { return t.Name == out.Table }); i >= 0 {
		total, measured := m.entry.Tables[i].Lengths[out.Column]
		return float64(total) / float64(max(1, m.entry.Tables[i].Rows)), measured
	}
	return 0, false
}
