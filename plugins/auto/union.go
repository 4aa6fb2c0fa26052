package auto

import (
	"slices"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
)

// union evaluates a derived relation. The samples of several branches become one,
// which has a port wherever all of theirs are in one domain.
func (e *evaluator) union(branches []*query.Query, n need) (*relation, error) {
	parts := make([]*relation, len(branches))
	for i, q := range branches {
		var err error
		if parts[i], err = e.evaluate(q, n); err != nil {
			return nil, err
		}
	}
	if len(parts) == 1 {
		return parts[0], nil
	}
	u := concatFlows(parts)
	for _, f := range branches[0].Fields() {
		u.fields[f.Name] = concatFields(parts, f)
	}
	for _, p := range parts[0].ports {
		if merged := concatPorts(u.sampled, parts, p); merged != nil {
			u.ports = append(u.ports, merged)
		}
	}
	return u, nil
}

func concatFlows(parts []*relation) *relation {
	s := &sampled{name: parts[0].name, whole: true, salt: parts[0].salt}
	u := &relation{flow: flow{sampled: s}, fields: map[string]*field{}}
	var weights, variances []float64
	sums, total := make([]sum, len(parts)), 0.0
	for i, part := range parts {
		sums[i] = part.sum()
		total += sums[i].rows
	}
	for i, part := range parts {
		for _, en := range part.entries {
			en.row += int32(len(weights))
			u.entries = append(u.entries, en)
		}
		weights, variances = append(weights, part.weight...), append(variances, part.variance...)
		s.total, s.whole = s.total+part.total, s.whole && part.whole
		u.rows, u.peak = u.rows+max(0, part.rows), max(u.peak, part.peak)
		u.limit, u.least = u.limit+part.most(), u.least+max(part.least, sums[i].sure)

		d, share := part.doubt, sums[i].rows/max(total, 1e-300)
		d.noise, d.guessed, d.vacant = d.noise*share*share, d.guessed*share, d.vacant && share > 0.5
		u.doubt.add(d)
		u.estimated, u.repeats = u.estimated || part.estimated, u.repeats || part.repeats
	}
	if u.limit == 0 {
		u.rows = 0
	}
	s.setWeights(weights, variances)
	u.renumber()
	return u
}

func concatFields(parts []*relation, f column.Field) *field {
	out := &field{term: f.Name}
	var values, codes []*column.Vector
	for i, part := range parts {
		from := part.fields[f.Name]
		if i == 0 {
			out.domain = from.domain
		} else if from.domain != out.domain {
			out.domain = nil
		}
		values, codes = append(values, from.value), append(codes, from.code)
	}
	if !slices.Contains(values, nil) {
		out.value = column.Concat(f.Type, values...)
	}
	if out.domain != nil && !slices.Contains(codes, nil) {
		out.code = column.Concat(column.Int.Type(), codes...)
	}
	return out
}

// concatPorts returns the union's port on the columns of the first part's port,
// or nil if some part has none there in the same domain.
func concatPorts(u *sampled, parts []*relation, first *port) *port {
	var columns []string
	for _, term := range first.terms {
		for i := range len(parts[0].fields) {
			if name := query.OutputName(i); parts[0].fields[name].term == term {
				columns = append(columns, name)
				break
			}
		}
	}
	if len(columns) < len(first.terms) {
		return nil
	}
	var ids []int32
	degree, peak := make([]int64, len(first.degree)), 0.0
	for _, part := range parts {
		terms := make([]string, len(columns))
		for i, name := range columns {
			terms[i] = part.fields[name].term
		}
		p := part.port(terms)
		if p == nil || p.domain != first.domain {
			return nil
		}
		for key, d := range p.degree {
			degree[key] += d
		}
		ids, peak = append(ids, p.ids...), peak+p.peak
	}
	merged := newPort(u, columns, first.domain, ids, degree)
	merged.peak = peak
	return merged
}
