package spark

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/request"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
)

// domain is a domain in Spark's SQL.
type domain struct {
	ports     []*port
	nullIsKey bool
}

func (e *Engine) domain(ctx context.Context, d framework.Domain) (*domain, error) {
	ports, err := request.Unify(d.Ports)
	if err != nil {
		return nil, err
	}
	out := &domain{ports: make([]*port, len(ports)), nullIsKey: d.NullIsKey}
	for i, p := range ports {
		if out.ports[i], err = e.port(ctx, p); err != nil {
			return nil, err
		}
	}
	return out, nil
}

func (d *domain) keyed() bool { return len(d.ports[0].key) > 0 }

func (d *domain) name() string {
	var name strings.Builder
	for _, p := range d.ports {
		fmt.Fprintf(&name, "%q %q\n", p.rows.From, p.key)
	}
	return name.String()
}

// grouping is the keys of some domains, as one relation.
type grouping struct {
	// sql has the columns tag, which numbers the domain; the slots of the key; a degree
	// for each port; and partial, which says that the key has a NULL.
	sql     string
	slots   []string
	degrees []string
	keys    [][]sparksql.Slot // by domain
}

func group(domains []*domain) grouping {
	var g grouping
	var stack sparksql.Stack
	var partial []string
	ports := 0
	for tag, d := range domains {
		var key []sparksql.Slot
		for i, p := range d.ports {
			key = stack.Add(p.rows, tag, i, p.key)
		}
		nulls := []string{"false"}
		for _, slot := range key {
			nulls = append(nulls, "isnull("+slot.Name+")")
		}
		g.keys, partial, ports = append(g.keys, key), append(partial, strings.Join(nulls, " OR ")), max(ports, len(d.ports))
	}
	g.slots, g.degrees = stack.Key().Names(), sparksql.Each("d%d", ports)
	key := sparksql.List([]string{"tag"}, g.slots)
	g.sql = fmt.Sprintf("(SELECT %s, %s, %s AS partial FROM %s GROUP BY %[1]s)",
		key, sparksql.List(sparksql.Each("count_if(port = %[1]d) AS d%[1]d", ports)), sparksql.Pick("tag", partial), stack.SQL())
	return g
}

// degreesAt returns the degrees in a row of a result.
func (d *domain) degreesAt(result *column.Table, row int) []int64 {
	degrees := make([]int64, len(d.ports))
	for i := range degrees {
		degrees[i] = result.Columns[result.Index("d0")+i].Ints[row]
	}
	return degrees
}

// census is a domain's classes, with the keys that have a NULL kept apart.
type census struct{ whole, partial []framework.Class }

// Profile implements [framework.Source].
func (e *Engine) Profile(ctx context.Context, reqs ...framework.Domain) (_ []framework.Profile, err error) {
	domains := make([]*domain, len(reqs))
	for i, req := range reqs {
		if domains[i], err = e.domain(ctx, req); err != nil {
			return nil, err
		}
	}
	return e.profile(ctx, domains)
}

func (e *Engine) profile(ctx context.Context, domains []*domain) ([]framework.Profile, error) {
	censuses, err := recall(&e.profiles, domains, (*domain).name, func(batch []*domain) ([]census, error) { return e.census(ctx, batch) })
	if err != nil {
		return nil, err
	}
	profiles := make([]framework.Profile, len(domains))
	for i, d := range domains {
		profiles[i] = censuses[i].profile(d)
	}
	return profiles, nil
}

func (e *Engine) census(ctx context.Context, domains []*domain) ([]census, error) {
	g := group(domains)
	result, err := e.cluster.query(ctx, "profiling keys", fmt.Sprintf("SELECT tag, partial, %[1]s, count(*) AS keys FROM %s GROUP BY tag, partial, %[1]s",
		sparksql.List(g.degrees), g.sql))
	if err != nil {
		return nil, err
	}
	censuses := make([]census, len(domains))
	for tag, rows := range byTag(result, len(domains)) {
		c, d := &censuses[tag], domains[tag]
		for row := range rows.Rows {
			class := framework.Class{Degrees: d.degreesAt(rows, row), Keys: rows.Column("keys").Ints[row]}
			switch {
			case !d.keyed(): // all rows came under one empty key
				c.whole = []framework.Class{{Degrees: []int64{1}, Keys: class.Degrees[0]}}
			case rows.Column("partial").Ints[row] != 0:
				c.partial = append(c.partial, class)
			default:
				c.whole = append(c.whole, class)
			}
		}
		if err := e.checkRows(ctx, d, *c); err != nil {
			return nil, err
		}
	}
	return censuses, nil
}

// checkRows compares the rows of each port that is a whole table with its survey.
func (e *Engine) checkRows(ctx context.Context, d *domain, c census) error {
	all := framework.Profile{Classes: slices.Concat(c.whole, c.partial)}
	for i, p := range d.ports {
		if p.table() == "" || len(p.Where) > 0 {
			continue
		}
		if _, rows, err := e.table(ctx, p.table()); err != nil {
			return err
		} else if rows != all.Rows(i) {
			return errChanged
		}
	}
	return nil
}

func (c census) profile(d *domain) framework.Profile {
	profile := framework.Profile{Keyless: make([]int64, len(d.ports))}
	classes := slices.Clone(c.whole)
	if d.nullIsKey {
		classes = append(classes, c.partial...)
	} else {
		for i := range d.ports {
			profile.Keyless[i] = framework.Profile{Classes: c.partial}.Rows(i)
		}
	}
	slices.SortFunc(classes, func(a, b framework.Class) int { return slices.Compare(a.Degrees, b.Degrees) })
	for _, class := range classes {
		if last := len(profile.Classes) - 1; last >= 0 && slices.Equal(profile.Classes[last].Degrees, class.Degrees) {
			profile.Classes[last].Keys += class.Keys
		} else { // a copy, since the caller may be an estimator in this process
			profile.Classes = append(profile.Classes, framework.Class{Degrees: slices.Clone(class.Degrees), Keys: class.Keys})
		}
	}
	return profile
}
