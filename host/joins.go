package host

import (
	"context"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/discover"
)

// Join is an equijoin of two tables, with the evidence for it.
type Join = discover.Join

// Evidence says in a few words why a join is believed, such as "declared".
type Evidence = discover.Evidence

// Joins returns the joins that a build with no workload prepares for: the given
// ones, which are written as in [BuildOptions], and those that the data declares
// or suggests.
func (d *Data) Joins(ctx context.Context, given ...string) ([]Join, error) {
	records, err := d.set.Records(ctx, d.set.Names())
	if err != nil {
		return nil, err
	}
	tables, links := catalog.Schemas(records), make([]framework.Link, len(given))
	for i, text := range given {
		if links[i], err = discover.Bind(text, tables); err != nil {
			return nil, err
		}
	}
	return d.set.Joins(ctx, tables, links)
}
