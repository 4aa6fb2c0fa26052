package builder

import (
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/discover"
	"github.com/cardctl/cardctl/internal/workload"
)

// bindJoins checks the joins that the user gives, and adds those that an old
// entry was given, as far as they still fit.
func (j *Job) bindJoins(ctx context.Context, given []string, old *catalog.Entry) error {
	all := given
	if old != nil {
		all = slices.Concat(given, old.Joins)
	}
	if len(all) == 0 {
		return nil
	}
	tables, err := j.Data.Records(ctx, j.Data.Names())
	if err != nil {
		return err
	}
	for i, text := range all {
		switch link, err := discover.Bind(text, catalog.Schemas(tables)); {
		case err != nil && i < len(given):
			return err
		case err != nil:
			j.warn("%v; it is dropped", err)
		case !slices.Contains(j.givenTexts(), discover.Format(link)):
			j.given = append(j.given, link)
		}
	}
	return nil
}

func (j *Job) givenTexts() []string {
	var texts []string
	for _, link := range j.given {
		texts = append(texts, discover.Format(link))
	}
	return texts
}

// addJoins gives a request its links or, if it has a workload, a shape for each
// given join.
func (j *Job) addJoins(ctx context.Context, req *framework.BuildRequest) error {
	given := slices.DeleteFunc(slices.Clone(j.given), func(link framework.Link) bool {
		return req.Table(link.From.Table).Name == "" || req.Table(link.To.Table).Name == ""
	})
	if len(req.Shapes) > 0 {
		req.Shapes = slices.Concat(req.Shapes, workload.Shapes(framework.BuildRequest{Tables: req.Tables, Links: given}.Queries()))
		return nil
	}
	key := fmt.Sprint(req.Tables, given)
	joins, known := j.found[key]
	if !known {
		var err error
		if joins, err = j.Data.Joins(ctx, req.Tables, given); err != nil {
			return fmt.Errorf("finding joins: %w", err)
		}
		if j.found != nil {
			j.found[key] = joins
		}
	}
	j.Joins, req.Links = joins, discover.Links(joins)
	return nil
}
