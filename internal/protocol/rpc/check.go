package rpc

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// checker validates a plugin's requests against the tables of its build. What
// passes is well formed and names only columns that the build was given; the
// Source still judges whether it can serve it.
type checker []column.Schema

func all[T any](items []T, check func(T) error) error {
	for _, item := range items {
		if err := check(item); err != nil {
			return err
		}
	}
	return nil
}

func (c checker) table(name string) (column.Schema, error) {
	i := slices.IndexFunc(c, func(s column.Schema) bool { return s.Name == name })
	if i < 0 {
		return column.Schema{}, fmt.Errorf("the build has no table %q", name)
	}
	return c[i], nil
}

func (c checker) summarize(s framework.Summarize) error {
	table, err := c.table(s.Table)
	if err != nil {
		return err
	}
	if s.Buckets < 0 {
		return fmt.Errorf("%d buckets", s.Buckets)
	}
	return all(s.Columns, func(name string) error { return scope{table}.ref(expr.Ref{Name: name}) })
}

func (c checker) domain(d framework.Domain) error {
	if len(d.Ports) == 0 {
		return errors.New("a domain has no ports")
	}
	return all(d.Ports, func(p framework.Port) error {
		if len(p.Key) != len(d.Ports[0].Key) {
			return fmt.Errorf("a domain has keys of %d and of %d columns", len(d.Ports[0].Key), len(p.Key))
		}
		return c.port(p)
	})
}

func (c checker) draw(d framework.Draw) error {
	if err := c.domain(d.Domain); err != nil {
		return err
	}
	return all(d.Classes, func(class framework.ClassRule) error {
		if len(class.Degrees) != len(d.Ports) {
			return fmt.Errorf("a class has %d degrees for %d ports", len(class.Degrees), len(d.Ports))
		}
		return nil
	})
}

func (c checker) fetch(f framework.Fetch) error {
	if err := c.port(f.Port); err != nil {
		return err
	}
	if len(f.Keys) != len(f.Port.Key) {
		return fmt.Errorf("a fetch has %d columns of keys for a key of %d", len(f.Keys), len(f.Port.Key))
	}
	for i, keys := range f.Keys {
		if want := f.Port.Key[i].Type; !keys.Type.Comparable(want) {
			return fmt.Errorf("a fetch has %s keys for a key of type %s", keys.Type, want)
		}
		if f.Ranks != nil && len(f.Ranks) != keys.Len() {
			return fmt.Errorf("a fetch has ranks for %d of its %d keys", len(f.Ranks), keys.Len())
		}
	}
	return nil
}

func (c checker) port(p framework.Port) error {
	s, err := c.from(p.From)
	if err != nil {
		return err
	}
	return errors.Join(all(p.Where, s.condition), all(p.Key, s.expr), all(p.Columns, s.ref))
}

// from returns the columns that can be read after the joins.
func (c checker) from(relations []query.Relation) (scope, error) {
	if len(relations) > query.MaxRelations {
		return nil, fmt.Errorf("a join of %d relations; the most is %d", len(relations), query.MaxRelations)
	}
	var s scope
	for i, r := range relations {
		if r.Join > query.Mark || i == 0 && r.Join != query.Inner || i > 1 && r.Join == query.Full {
			return nil, fmt.Errorf("relation %d cannot have join %d", i, r.Join)
		}
		if r.Join == query.Inner && len(r.On) > 0 {
			return nil, fmt.Errorf("relation %d is an inner join, whose conditions belong in where", i)
		}
		schema, err := c.relation(r)
		if err != nil {
			return nil, err
		}
		s = append(s, schema)
		if err := all(r.On, s.condition); err != nil {
			return nil, err
		}
		switch r.Join {
		case query.Semi, query.Anti:
			s[i].Fields = nil
		case query.Mark:
			s[i].Fields = []column.Field{query.MarkField}
		}
	}
	return s, nil
}

func (c checker) relation(r query.Relation) (column.Schema, error) {
	if (r.Table == "") == (len(r.Union) == 0) {
		return column.Schema{}, errors.New("a relation must be either a table or a union")
	}
	if r.Table != "" {
		return c.table(r.Table)
	}
	if err := all(r.Union, c.query); err != nil {
		return column.Schema{}, err
	}
	fields := r.Union[0].Fields()
	if slices.ContainsFunc(r.Union, func(q *query.Query) bool { return !slices.Equal(q.Fields(), fields) }) {
		return column.Schema{}, errors.New("the queries of a union differ in their columns")
	}
	return column.Schema{Name: r.Alias, Fields: fields}, nil
}

func (c checker) query(q *query.Query) error {
	s, err := c.from(q.From)
	if err != nil {
		return err
	}
	if len(q.Aggregates) > 0 && !q.Distinct {
		return errors.New("a query has aggregates, but is not distinct")
	}
	if w := q.Window; w != nil && !w.Valid(len(q.Select)+len(q.Aggregates)) {
		return errors.New("a window has a negative bound, or sorts by a column that its query lacks")
	}
	return errors.Join(all(q.Where, s.condition), all(q.Select, s.expr), all(q.Aggregates, s.aggregate))
}

// scope holds the visible columns of each relation.
type scope []column.Schema

func (s scope) ref(r expr.Ref) error {
	if r.Rel < 0 || r.Rel >= len(s) {
		return fmt.Errorf("column %q is of relation %d, but %d are in scope", r.Name, r.Rel, len(s))
	}
	if s[r.Rel].Index(r.Name) < 0 {
		return fmt.Errorf("%q has no column %q", s[r.Rel].Name, r.Name)
	}
	return nil
}

func (s scope) expr(e *expr.Expr) error {
	if err := expr.Check(e); err != nil {
		return err
	}
	for node := range e.Walk {
		if node.Op != expr.Column {
			continue
		}
		if err := s.ref(node.Ref); err != nil {
			return err
		}
		schema := s[node.Ref.Rel]
		if have := schema.Fields[schema.Index(node.Ref.Name)].Type; have != node.Type {
			return fmt.Errorf("column %q has type %s, not %s", node.Ref.Name, have, node.Type)
		}
	}
	return nil
}

func (s scope) condition(e *expr.Expr) error {
	if kind := e.Type.Kind; kind != column.Bool && kind != column.Null {
		return fmt.Errorf("a condition has type %s", e.Type)
	}
	return s.expr(e)
}

func (s scope) aggregate(a query.Aggregate) error {
	switch {
	case !slices.Contains([]query.Func{query.Count, query.Sum, query.Avg, query.Min, query.Max}, a.Func):
		return fmt.Errorf("unknown aggregate %q", a.Func)
	case a.Arg != nil:
		return s.expr(a.Arg)
	case a.Func != query.Count:
		return fmt.Errorf("aggregate %s has no argument", a.Func)
	}
	return nil
}
