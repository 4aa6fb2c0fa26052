package answer

import (
	"fmt"
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// ParseTime reads a value for now() as SQL reads a timestamp: in UTC, unless it
// has an offset.
func ParseTime(text string) (time.Time, error) {
	e, err := expr.CastTo(expr.Lit(column.TextValue(text)), column.Timestamp.Type())
	if err != nil || e.Op != expr.Const || !e.Value.Valid {
		return time.Time{}, fmt.Errorf("%q is not a time; write it as 2025-03-01 or 2025-03-01T12:00:00Z", text)
	}
	return e.Value.Time(), nil
}
