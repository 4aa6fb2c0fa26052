package auto

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
)

// plan says what a build prepares: which keys get exact degrees, and which
// columns keep their values.
type plan struct {
	tables  []*tablePlan
	domains []*domainPlan
}

type tablePlan struct {
	column.Schema
	values map[string]bool // the columns whose values are stored
	ports  []*portPlan
}

// portPlan is a key of a table. Its terms read relation 0.
type portPlan struct {
	table   *tablePlan
	terms   []*expr.Expr
	domain  *domainPlan
	counted bool // some query counts its distinct values
}

type domainPlan struct {
	ports  []*portPlan
	joined bool
	// effort scales the rows that its keys are given: 1 unless no query asked for it.
	effort float64
}

// nullIsKey reports whether the rows with a NULL in their key are told apart by
// the rest of it. Elsewhere they are one group, which joins nothing.
func (d *domainPlan) nullIsKey() bool { return !d.joined && len(d.ports[0].terms) > 1 }

// termName identifies an expression over one stored table.
func termName(e *expr.Expr) string {
	if e.Op == expr.Column {
		return e.Ref.Name
	}
	return "=" + e.Format(func(ref expr.Ref) string { return ref.Name })
}

func (p *portPlan) names() []string {
	names := make([]string, len(p.terms))
	for i, term := range p.terms {
		names[i] = termName(term)
	}
	return names
}

// newPlan prepares what the workload asks for. With no workload it prepares
// the known links, and every column both as a filter and as a key.
func newPlan(req framework.BuildRequest) *plan {
	p := &plan{}
	for _, schema := range req.Tables {
		p.tables = append(p.tables, &tablePlan{Schema: schema, values: map[string]bool{}})
	}
	for _, shape := range req.Shapes {
		for block := range shape.Query.Walk {
			p.addBlock(block)
		}
	}
	for _, t := range p.tables {
		t.shareEffort()
	}
	if len(req.Shapes) == 0 {
		for _, link := range req.Links {
			p.connect(p.keyOf(link.From), p.keyOf(link.To)).joined = true
		}
		p.keepAllValues()
		p.countAllColumns()
	}
	for _, d := range p.domains {
		if d.joined && len(d.ports[0].terms) > 1 {
			d.keepParts()
		}
	}
	return p
}

// shareEffort makes the keys of a table that are only counted share their rows, if
// they are many. The rows that each one samples also serve the others.
func (t *tablePlan) shareEffort() {
	const fullEffortKeys = 3
	counted := slices.DeleteFunc(slices.Clone(t.ports), func(port *portPlan) bool { return port.domain.joined })
	for _, port := range counted {
		port.domain.effort = min(port.domain.effort, math.Sqrt(fullEffortKeys/float64(len(counted))))
	}
}

// keepParts keeps the values of a composite key's parts, which may be joined singly
// or with other partners. A part that is a domain of its own needs only its keys.
func (d *domainPlan) keepParts() {
	for c := range d.ports[0].terms {
		alone := func(port *portPlan) *domainPlan {
			if single := (key{port.table, port.terms[c : c+1]}).find(); single != nil {
				return single.domain
			}
			return nil
		}
		first := alone(d.ports[0])
		if first == nil || slices.ContainsFunc(d.ports, func(port *portPlan) bool { return alone(port) != first }) {
			for _, port := range d.ports {
				port.table.keep(port.terms[c])
			}
		}
	}
}

func (p *plan) table(name string) *tablePlan {
	return p.tables[slices.IndexFunc(p.tables, func(t *tablePlan) bool { return t.Name == name })]
}

func (t *tablePlan) keep(exprs ...*expr.Expr) {
	for _, ref := range expr.Refs(exprs...) {
		t.values[ref.Name] = true
	}
}

// fetched lists the columns that a build reads with each sampled row.
func (t *tablePlan) fetched() []expr.Ref {
	needed := maps.Clone(t.values)
	for _, port := range t.ports {
		for _, ref := range expr.Refs(port.terms...) {
			needed[ref.Name] = true
		}
	}
	var refs []expr.Ref
	for _, f := range t.Fields {
		if needed[f.Name] {
			refs = append(refs, expr.Ref{Name: f.Name})
		}
	}
	return refs
}

func (p *plan) keepAllValues() {
	for _, t := range p.tables {
		for _, f := range t.Fields {
			t.values[f.Name] = true
		}
	}
}

func (p *plan) countAllColumns() {
	for _, t := range p.tables {
		for _, f := range t.Fields {
			port := p.port(key{t, []*expr.Expr{expr.Col(0, f)}})
			if port.counted = true; !port.domain.joined {
				port.domain.effort = 1 / float64(len(t.Fields))
			}
		}
	}
}

// key is a list of expressions over one stored table.
type key struct {
	table *tablePlan
	terms []*expr.Expr
}

func (p *plan) keyOf(columns framework.Columns) key {
	t := p.table(columns.Table)
	return key{t, framework.TablePort(t.Schema, columns.Names, nil).Key}
}

// find returns the port with k's terms in any order, or nil.
func (k key) find() *portPlan {
	sorted := func(p *portPlan) []string { return slices.Sorted(slices.Values(p.names())) }
	want := sorted(&portPlan{terms: k.terms})
	for _, port := range k.table.ports {
		if slices.Equal(sorted(port), want) {
			return port
		}
	}
	return nil
}

// port returns the port of a key, which it adds in a new domain if need be.
func (p *plan) port(k key) *portPlan {
	port := k.find()
	if port == nil {
		port = &portPlan{table: k.table, terms: k.terms, domain: &domainPlan{effort: 1}}
		port.domain.ports = []*portPlan{port}
		k.table.ports, p.domains = append(k.table.ports, port), append(p.domains, port.domain)
	}
	return port
}

// connect puts two keys, whose terms match by position, into one domain.
func (p *plan) connect(a, b key) *domainPlan {
	into, other := p.port(a), p.port(b)
	moved := other.domain
	if moved == into.domain {
		return moved
	}
	position := func(terms []*expr.Expr, term *expr.Expr) int {
		return slices.IndexFunc(terms, func(e *expr.Expr) bool { return expr.Equal(e, term) })
	}
	var order []int // where the moved domain has each term that the other one has
	for _, term := range into.terms {
		order = append(order, position(other.terms, b.terms[position(a.terms, term)]))
	}
	for _, port := range moved.ports {
		terms := make([]*expr.Expr, len(order))
		for i, from := range order {
			terms[i] = port.terms[from]
		}
		port.terms, port.domain = terms, into.domain
	}
	into.domain.ports = append(into.domain.ports, moved.ports...)
	into.domain.joined = into.domain.joined || moved.joined
	p.domains = slices.DeleteFunc(p.domains, func(d *domainPlan) bool { return d == moved })
	return into.domain
}

// sortedTerms lists the terms of a table's ports, each once, by name.
func (t *tablePlan) sortedTerms() []*expr.Expr {
	var terms []*expr.Expr
	for _, port := range t.ports {
		terms = append(terms, port.terms...)
	}
	slices.SortFunc(terms, func(a, b *expr.Expr) int { return cmp.Compare(termName(a), termName(b)) })
	return slices.CompactFunc(terms, expr.Equal)
}
