package dataset

import (
	"context"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/discover"
	"github.com/cardctl/cardctl/internal/sql"
)

// Joins returns the given joins, and those that the tables declare or suggest.
func (s *Set) Joins(ctx context.Context, tables []column.Schema, given []framework.Link) ([]discover.Join, error) {
	known := discover.Known{Keys: map[string][]sql.Key{}, Given: given}
	for name, t := range s.tables {
		if t.source != nil {
			known.Keys[name] = t.source.Keys
		} else if t.remote != nil {
			known.Keys[name] = t.remote.Keys
		}
	}
	return discover.Find(ctx, s.Source(), tables, known)
}
