package local

import (
	"context"
	"slices"
	"sync"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/framework/query"
)

// grouping is a domain's ports, grouped by key. Keys have dense ids.
type grouping struct {
	values  []*column.Vector // by key id; the rows' identities if they are their own keys
	ports   []groupedPort
	classes func() classes
}

type groupedPort struct {
	*view
	degrees []int64 // by key id
	keyless int64
	index   func() keys.Index // the units of each key; a profile never needs it
}

// classes sorts keys by their degrees.
type classes struct {
	all []framework.Class // in order of first appearance
	of  []int32           // by key id
}

func (g *grouping) keys() int { return g.values[0].Len() }

func (g *grouping) size() int {
	n := 1
	for _, p := range g.ports {
		n += p.units.n + g.keys()
	}
	return n
}

// group returns the grouping of a domain. The ports' Columns play no part.
func (e *Engine) group(ctx context.Context, domain framework.Domain) (*grouping, error) {
	ports, err := unifyKeys(domain.Ports)
	if err != nil {
		return nil, err
	}
	var name codec.Writer
	name.Bool(domain.NullIsKey)
	for _, p := range ports {
		name.Query(&query.Query{From: p.From, Where: p.Where, Select: p.Key})
	}
	return e.groupings.get(string(name.Data()), func() (*grouping, error) {
		views, sides := make([]*view, len(ports)), make([][]*column.Vector, len(ports))
		for i, p := range ports {
			if views[i], err = e.view(ctx, p); err != nil {
				return nil, err
			}
			if sides[i], err = evalKey(views[i], p.Key); err != nil {
				return nil, err
			}
		}
		return newGrouping(views, sides, domain.NullIsKey), nil
	})
}

// unifyKeys returns the ports with keys of the same types.
func unifyKeys(ports []framework.Port) ([]framework.Port, error) {
	unlike := func(p framework.Port) bool { return len(p.Key) != len(ports[0].Key) }
	if len(ports) == 0 || slices.ContainsFunc(ports, unlike) || len(ports) > 1 && len(ports[0].Key) == 0 {
		return nil, fault.Errorf(fault.Unsupported, "a domain needs one port, or several with keys of one length")
	}
	unified := slices.Clone(ports)
	for i := range unified {
		unified[i].Key = nil
	}
	for c := range ports[0].Key {
		var parts []*expr.Expr
		for _, p := range ports {
			parts = append(parts, p.Key[c])
		}
		parts, err := expr.Unify(parts...)
		if err != nil {
			return nil, err
		}
		for i, part := range parts {
			unified[i].Key = append(unified[i].Key, part)
		}
	}
	return unified, nil
}

func evalKey(v *view, key []*expr.Expr) ([]*column.Vector, error) {
	if len(key) == 0 {
		return []*column.Vector{v.units.identities(v.from)}, nil
	}
	vectors := make([]*column.Vector, len(key))
	for i, e := range key {
		var err error
		if vectors[i], err = expr.Eval(e, v.units); err != nil {
			return nil, err
		}
	}
	return vectors, nil
}

func newGrouping(views []*view, sides [][]*column.Vector, nullIsKey bool) *grouping {
	enc := keys.Encode(nullIsKey, sides...)
	g := &grouping{values: keys.Values(enc, sides...)}
	for i, ids := range enc.IDs {
		p := groupedPort{view: views[i], degrees: make([]int64, enc.Keys)}
		p.index = sync.OnceValue(func() keys.Index { return keys.Group(ids, enc.Keys) })
		for unit, id := range ids {
			if id < 0 {
				p.keyless += p.weight(int32(unit))
			} else {
				p.degrees[id] += p.weight(int32(unit))
			}
		}
		g.ports = append(g.ports, p)
	}
	g.classes = sync.OnceValue(g.classify)
	return g
}

func (g *grouping) classify() classes {
	var degrees []*column.Vector
	for _, p := range g.ports {
		degrees = append(degrees, &column.Vector{Type: column.Int.Type(), Ints: p.degrees})
	}
	c := classes{of: keys.Encode(false, degrees).IDs[0]}
	for key, class := range c.of {
		if int(class) == len(c.all) {
			tuple := make([]int64, len(g.ports))
			for i, p := range g.ports {
				tuple[i] = p.degrees[key]
			}
			c.all = append(c.all, framework.Class{Degrees: tuple})
		}
		c.all[class].Keys++
	}
	return c
}

// Profile implements [framework.Source].
func (e *Engine) Profile(ctx context.Context, domains ...framework.Domain) ([]framework.Profile, error) {
	return answerAll(ctx, domains, func(ctx context.Context, domain framework.Domain) (framework.Profile, error) {
		var profile framework.Profile
		g, err := e.group(ctx, domain)
		if err != nil {
			return profile, err
		}
		for _, c := range g.classes().all {
			// A copy, since the caller may be an estimator in this process.
			profile.Classes = append(profile.Classes, framework.Class{Degrees: slices.Clone(c.Degrees), Keys: c.Keys})
		}
		slices.SortFunc(profile.Classes, func(a, b framework.Class) int { return slices.Compare(a.Degrees, b.Degrees) })
		for _, p := range g.ports {
			profile.Keyless = append(profile.Keyless, p.keyless)
		}
		return profile, nil
	})
}
