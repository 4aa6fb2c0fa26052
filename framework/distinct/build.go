package distinct

import (
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/keys"
)

// Build samples each key and join of the workload, or each column if there is
// no workload. Every part stands alone.
func Build(ctx context.Context, req framework.BuildRequest, method Method) (framework.Synopsis, error) {
	jobs, warnings := choose(req, method.Walks > 0)
	b := &builder{BuildRequest: req, Method: method, warnings: warnings}
	jobs, err := b.run(ctx, jobs)
	if err != nil {
		return framework.Synopsis{}, err
	}
	synopsis := framework.Synopsis{Warnings: b.warnings}
	for _, j := range jobs {
		synopsis.Parts = append(synopsis.Parts, j.part)
	}
	return synopsis, nil
}

type builder struct {
	framework.BuildRequest
	Method
	warnings []string
}

// run makes the jobs' parts, and returns the jobs that have one.
func (b *builder) run(ctx context.Context, jobs []*job) ([]*job, error) {
	if err := b.profile(ctx, jobs); err != nil {
		return nil, withAlternative(err, jobs)
	}
	if b.Budget.Bytes > 0 {
		return b.fit(ctx, jobs)
	}
	for _, j := range jobs {
		j.rows = b.Budget.RowsOf(j.input)
	}
	return jobs, b.draw(ctx, jobs)
}

// withAlternative adds the remedy to a Source's refusal of a join.
func withAlternative(err error, jobs []*job) error {
	if fault.CodeOf(err) != fault.Limit || !slices.ContainsFunc(jobs, func(j *job) bool { return j.drawn > 1 }) {
		return err
	}
	return fmt.Errorf("%w; the estimator wds:method=walk samples a join without computing it, if the key is in one table", err)
}

func (j *job) domain() framework.Domain {
	return framework.Domain{Ports: []framework.Port{j.port(0, j.drawn, j.key, j.carried())}, NullIsKey: true}
}

// profile finds the frequencies of each job's keys, and the size of its input.
func (b *builder) profile(ctx context.Context, jobs []*job) error {
	var domains []framework.Domain
	for _, j := range jobs {
		ports := []framework.Port{j.port(0, j.drawn, j.key, nil)}
		domains = append(domains, framework.Domain{Ports: ports, NullIsKey: true}, framework.Domain{Ports: ports})
	}
	profiles, err := b.Source.Profile(ctx, domains...)
	if err != nil {
		return err
	}
	var walked []*job
	var tables []framework.Summarize
	for i, j := range jobs {
		j.profile, j.valued, j.input = profiles[2*i], profiles[2*i+1].Keys(0), float64(profiles[2*i].Rows(0))
		if j.drawn == len(j.from) {
			continue
		}
		for _, name := range j.tables() {
			walked, tables = append(walked, j), append(tables, framework.Summarize{Table: name})
		}
	}
	// A walk never learns the size of its join. That of the largest table
	// stands in for it, and is right for a join along foreign keys.
	summaries, err := b.Source.Summarize(ctx, tables...)
	for i, summary := range summaries {
		walked[i].input = max(walked[i].input, float64(summary.Rows))
	}
	return err
}

// draw makes the sample and the part of each job, for its expected rows.
func (b *builder) draw(ctx context.Context, jobs []*job) error {
	draws, plans := make([]framework.Draw, len(jobs)), make([]Plan, len(jobs))
	for i, j := range jobs {
		if len(j.profile.Classes) > 0 {
			plans[i] = b.Plan(j.profile, j.rows/b.breadth(j)).rounded()
		}
		draws[i] = framework.Draw{
			Domain: j.domain(), Classes: plans[i].Classes, Rule: plans[i].Rule,
			KeySalt: keys.Derive(b.Seed, "distinct", "keys"), RowSalt: keys.Derive(b.Seed, "distinct", "rows"),
		}
	}
	drawn, err := b.Source.Draw(ctx, draws...)
	if err != nil {
		return withAlternative(err, jobs)
	}
	var walks []*walk
	for i, j := range jobs {
		j.keySample = j.newSample(plans[i], drawn[i])
		j.keySample.refine = b.Refine
		if j.drawn < len(j.from) {
			// Rows that the first table cannot use go to more results for each key.
			stretch := max(b.breadth(j), j.rows/max(1, float64(j.keySample.rows)))
			walks = append(walks, newWalk(j, stretch, b.Walks, b.Seed))
		}
	}
	if err := runWalks(ctx, b.Source, walks, b.Seed); err != nil {
		return err
	}
	for _, j := range jobs {
		j.keySample.prune(j.columns)
		j.encode()
		j.complete, j.keySample = j.keySample.complete(len(j.keySample.levels)-1), nil
	}
	return nil
}

// breadth returns how many results a walk may keep for each row of its first
// table. The paper keeps one. Refining needs several to tell a key whose results
// all fail from one whose results seldom pass.
func (b *builder) breadth(j *job) float64 {
	if b.Refine && j.drawn < len(j.from) {
		return 4
	}
	return 1
}

// newSample returns the first level of a job's sample.
func (j *job) newSample(plan Plan, drawn framework.Sample) *keySample {
	s := &keySample{target: j.target, details: plan.Details, levels: []*level{{}}}
	s.census = census{rows: j.profile.Rows(0), keys: j.profile.Keys(0), valued: j.valued, rarest: 1, heaviest: 1}
	for _, c := range j.profile.Classes {
		rule := plan.rule(c.Degrees[0])
		if rule.P == 0 || rule.Skip >= c.Keys {
			s.dropped += c.Keys
			continue
		}
		s.dropped += rule.Skip
		s.rarest, s.heaviest = max(s.rarest, 1/rule.P), max(s.heaviest, float64(c.Degrees[0])/rule.P)
	}
	found := drawn.Ports[0]
	var rows []int32
	for _, key := range sorted(drawn.Keys, len(found.Degrees)) {
		lo, hi := found.Starts[key], found.Starts[key+1]
		s.addKey(plan.rule(found.Degrees[key]).P, found.Degrees[key], int64(hi-lo))
		for row := lo; row < hi; row++ {
			rows = append(rows, row)
		}
	}
	s.levels[0].data = j.unbind(0, j.drawn, j.carried(), found).Take(rows)
	return s
}

// sorted returns the n rows of the columns in order, in which they take fewer bytes.
func sorted(columns []*column.Vector, n int) []int32 {
	order := count(n)
	slices.SortFunc(order, func(a, b int32) int {
		for _, v := range columns {
			if c := column.Compare(v.Value(int(a)), v.Value(int(b))); c != 0 {
				return c
			}
		}
		return int(a - b)
	})
	return order
}
