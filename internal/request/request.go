// Package request checks and normalizes the requests of a [framework.Source], so
// that every engine refuses the same ones in the same words.
package request

import (
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// Unify returns a domain's ports with keys of the same types.
func Unify(ports []framework.Port) ([]framework.Port, error) {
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

// CheckDraw refuses rules that mean nothing.
func CheckDraw(req framework.Draw) error {
	invalid := func(r framework.Rule) bool { return !(r.P >= 0 && r.Rows >= 0) }
	if invalid(req.Rule) || slices.ContainsFunc(req.Classes, func(c framework.ClassRule) bool {
		return invalid(c.Rule) || c.Skip < 0 || len(c.Degrees) != len(req.Ports)
	}) {
		return fault.Errorf(fault.Plugin, "a rule of a draw is negative or NaN, or does not have a degree for each port")
	}
	return nil
}

// Rules returns a function that finds a class's rule in a draw. Of two rules for
// one class, the first holds.
func Rules(req framework.Draw) func(degrees []int64) framework.ClassRule {
	byDegrees := func(a, b framework.ClassRule) int { return slices.Compare(a.Degrees, b.Degrees) }
	listed := slices.SortedStableFunc(slices.Values(req.Classes), byDegrees)
	return func(degrees []int64) framework.ClassRule {
		rule := framework.ClassRule{Degrees: degrees, Rule: req.Rule}
		if i, ok := slices.BinarySearchFunc(listed, rule, byDegrees); ok {
			return listed[i]
		}
		return rule
	}
}

// CheckFetch refuses keys that do not suit their port.
func CheckFetch(req framework.Fetch) error {
	if len(req.Keys) == 0 || len(req.Keys) != len(req.Port.Key) || req.Rows < 0 {
		return fault.Errorf(fault.Plugin, "a fetch needs a vector for each column of its port's key, and Rows of 0 or more")
	}
	n := req.Keys[0].Len()
	for i, v := range req.Keys {
		if v.Len() != n || req.Ranks != nil && len(req.Ranks) != n {
			return fault.Errorf(fault.Plugin, "the keys and ranks of a fetch differ in length")
		}
		if want := req.Port.Key[i].Type; !v.Type.Comparable(want) {
			return fault.Errorf(fault.Type, "cannot look up %s in a key of type %s", v.Type, want)
		}
	}
	return nil
}

// CheckRank refuses a rank that a key with so many rows does not have.
func CheckRank(rank, degree int64) error {
	if rank < 0 || rank >= degree {
		return fault.Errorf(fault.Plugin, "a fetch asks for rank %d of a key with %d rows", rank, degree)
	}
	return nil
}
