package endbiased

import (
	"maps"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
)

// portsOf lists the keys on which any two relations of a workload meet. With no
// workload it lists those of the links, and every column.
func portsOf(req framework.BuildRequest) []framework.Columns {
	byName := map[string]framework.Columns{}
	add := func(port framework.Columns) {
		if len(port.Names) > 0 && len(req.Table(port.Table).Fields) > 0 {
			byName[partName(port)] = port
		}
	}
	for _, whole := range req.Queries() {
		for q := range whole.Walk {
			for _, port := range pairedPorts(q) {
				add(port)
			}
		}
	}
	if len(req.Shapes) == 0 {
		for _, table := range req.Tables {
			for _, name := range table.Names() {
				add(framework.Columns{Table: table.Name, Names: []string{name}})
			}
		}
	}
	var ports []framework.Columns
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		ports = append(ports, byName[name])
	}
	return ports
}

// pairedPorts returns both ports of each pair of q's relations.
func pairedPorts(q *query.Query) []framework.Columns {
	var ports []framework.Columns
	g := q.Graph()
	for a := range g.Inner.All {
		for b := range a {
			key := sharedKey(g, query.SetOf(a, b))
			ports = append(ports, key.port(q, 0, b), key.port(q, 1, a))
		}
	}
	return ports
}

// key is what some relations are joined on. For each of its parts, it has a
// column of each relation.
type key [][]*expr.Expr

// sharedKey returns the classes in which each of the relations has a column. They
// are ordered by name, so that builds which never meet are likely to agree.
func sharedKey(g query.Graph, rels query.Set) key {
	var k key
	for _, class := range g.Classes {
		columns := slices.DeleteFunc(slices.Clone(class), func(e *expr.Expr) bool { return e.Op != expr.Column || !rels.Has(e.Ref.Rel) })
		if len(columns) == rels.Len() {
			k = append(k, columns)
		}
	}
	names := func(columns []*expr.Expr) []string {
		var out []string
		for _, e := range columns {
			out = append(out, strings.ToLower(e.Ref.Name))
		}
		slices.Sort(out)
		return out
	}
	slices.SortStableFunc(k, func(a, b []*expr.Expr) int { return slices.Compare(names(a), names(b)) })
	return k
}

// port returns the columns of the key's i-th relation, which is rel in q.
func (k key) port(q *query.Query, i, rel int) framework.Columns {
	port := framework.Columns{Table: q.From[rel].Table}
	for _, columns := range k {
		port.Names = append(port.Names, columns[i].Ref.Name)
	}
	return port
}

// part returns which of the key's parts a column is, or -1.
func (k key) part(ref expr.Ref) int {
	return slices.IndexFunc(k, func(columns []*expr.Expr) bool { return columns[ref.Rel].Ref == ref })
}

// mostReordered is the most parts of a key whose every order is tried.
const mostReordered = 6

// reorder looks for an order of the key's parts, from the given one on, that is
// accepted. It leaves the key in that order, or else as it was.
func (k key) reorder(from int, accept func() bool) bool {
	if from == len(k) || len(k) > mostReordered {
		return accept()
	}
	for i := from; i < len(k); i++ {
		k[from], k[i] = k[i], k[from]
		if k.reorder(from+1, accept) {
			return true
		}
		k[from], k[i] = k[i], k[from]
	}
	return false
}
