package endbiased

import (
	"context"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/sample"
)

// port is a list of columns that is being summarized.
type port struct {
	framework.Columns
	totals
	draw      framework.Draw // its Top is how many keys summarize can choose from
	summarize func(entries int) summary
}

type builder struct {
	method
	source framework.Source
	ports  []*port
}

func (estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	how, err := methodOf(req.Options)
	if err != nil {
		return framework.Synopsis{}, err
	}
	wanted := portsOf(req)
	if len(wanted) == 0 {
		return framework.Synopsis{Warnings: []string{
			"the workload has no inner join on equal columns, so nothing is sampled; build without -w to sample every column",
		}}, nil
	}
	b := &builder{method: how, source: req.Source}
	if err := b.profile(ctx, req, wanted); err != nil {
		return framework.Synopsis{}, err
	}
	if keepsCounts(req.Options) {
		return b.buildWithCounts(ctx, req)
	}
	parts, err := b.fit(ctx, req.Budget)
	return framework.Synopsis{Parts: parts}, err
}

// fit summarizes every port within a budget.
func (b *builder) fit(ctx context.Context, budget framework.Budget) ([]framework.Part, error) {
	if budget.Bytes == 0 {
		return b.parts(ctx, 1, func(p *port) int64 { return int64(math.Round(budget.RowsOf(float64(p.rows)))) })
	}
	// Every port gets the same number of entries, unless it needs fewer.
	var most int64
	for _, p := range b.ports {
		most = max(most, p.rows)
	}
	return sample.Fit(budget.Bytes, budget.Bytes/int64(2*len(b.ports)), most, func(size int64) ([]framework.Part, error) {
		return b.parts(ctx, 4, func(*port) int64 { return size })
	})
}

// profile learns the ports' frequencies, which set the keys' priorities.
func (b *builder) profile(ctx context.Context, req framework.BuildRequest, wanted []framework.Columns) error {
	domains := make([]framework.Domain, len(wanted))
	for i, w := range wanted {
		domains[i].Ports = []framework.Port{framework.TablePort(req.Table(w.Table), w.Names, nil)}
	}
	profiles, err := b.source.Profile(ctx, domains...)
	for i, profile := range profiles {
		p := &port{Columns: wanted[i], totals: totals{
			salt: saltOf(req.Seed), rows: profile.Rows(0), keyless: profile.Keyless[0], distinct: profile.Keys(0),
		}}
		p.draw = framework.Draw{Domain: domains[i], KeySalt: p.salt}
		for _, class := range profile.Classes {
			p.largest = max(p.largest, class.Degrees[0])
			p.draw.Classes = append(p.draw.Classes, framework.ClassRule{Degrees: class.Degrees, Rule: framework.Rule{P: float64(class.Degrees[0])}})
		}
		b.ports = append(b.ports, p)
	}
	return err
}

// parts summarizes each port in the given number of entries. When it must draw
// keys it takes spare times as many, so that a search for a size seldom draws again.
func (b *builder) parts(ctx context.Context, spare int64, size func(*port) int64) ([]framework.Part, error) {
	short := slices.DeleteFunc(slices.Clone(b.ports), func(p *port) bool {
		return p.summarize != nil && int64(p.draw.Top) >= min(size(p), p.distinct)
	})
	draws := make([]framework.Draw, len(short))
	for i, p := range short {
		top := p.distinct
		if !b.streams {
			top = min(top, spare*min(size(p), top))
		}
		p.draw.Top = int(max(1, top))
		draws[i] = p.draw
	}
	if len(draws) > 0 {
		drawn, err := b.source.Draw(ctx, draws...)
		if err != nil {
			return nil, err
		}
		for i, p := range short {
			p.summarize = b.prepare(newCensus(p.totals, partName(p.Columns), drawn[i]))
		}
	}
	parts := make([]framework.Part, len(b.ports))
	for i, p := range b.ports {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		s := p.summarize(int(min(size(p), p.rows)))
		parts[i] = s.part(p.Columns)
	}
	return parts, nil
}
