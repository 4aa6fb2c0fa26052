package auto

import (
	"context"
	"errors"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/codec"
	"github.com/cardctl/cardctl/framework/histogram"
	"github.com/cardctl/cardctl/framework/sample"
)

// pilotSize is the size of the first, small sample, from which a build learns
// what a row of each table costs.
const pilotSize = 256

// builder builds one plan. A synopsis has one knob, its size: about the rows
// that each table's plain sample gets, and that each domain adds.
type builder struct {
	*plan
	source    framework.Source
	budget    framework.Budget
	seed      uint64
	summaries map[*tablePlan]framework.Summary
	profiles  map[*domainPlan]*ratedProfile
	whole     map[*tablePlan]bool     // kept whole at any size
	order     map[*tablePlan][]string // the terms by which its rows are sorted
	pool      *pool
}

// Build implements [framework.Estimator].
func (estimator) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	b := &builder{plan: newPlan(req), source: req.Source, budget: req.Budget, seed: req.Seed}
	if err := b.profile(ctx); err != nil {
		return framework.Synopsis{}, err
	}
	fit := b.fitBytes
	if req.Budget.Bytes == 0 {
		fit = b.fitRows
	}
	parts, err := fit(ctx)
	return framework.Synopsis{Parts: parts}, err
}

func (b *builder) profile(ctx context.Context) error {
	var domains []framework.Domain
	for _, d := range b.domains {
		domains = append(domains, d.source())
	}
	profiles, err := b.source.Profile(ctx, domains...)
	if err != nil {
		return err
	}
	b.profiles = map[*domainPlan]*ratedProfile{}
	for i, d := range b.domains {
		b.profiles[d] = rate(d, profiles[i])
	}
	return b.summarize(ctx)
}

// summarize gets the histograms: fine ones for the columns that are filtered,
// and coarse ones, to fall back on, for the others.
func (b *builder) summarize(ctx context.Context) error {
	const fineShare, coarseShare, bytesPerBucket, mostBuckets = 8, 64, 4, 256
	var filtered, others int64
	for _, t := range b.tables {
		filtered, others = filtered+int64(len(t.values)), others+int64(len(t.Fields)-len(t.values))
	}
	bytes := b.budget.Bytes
	if bytes == 0 {
		bytes = 1 << 18 * int64(len(b.tables))
	}
	fine := int(min(mostBuckets, bytes/fineShare/bytesPerBucket/max(1, filtered)))
	coarse := int(min(mostBuckets/4, bytes/coarseShare/bytesPerBucket/max(1, others)))
	for ; ; fine, coarse = fine/4, coarse/4 { // long texts make buckets dear
		size, err := b.summarizeWith(ctx, fine, coarse)
		if err != nil || size <= bytes/5 || fine+coarse == 0 {
			return err
		}
	}
}

func (b *builder) summarizeWith(ctx context.Context, fine, coarse int) (bytes int64, err error) {
	var reqs []framework.Summarize
	for _, t := range b.tables {
		filtered := slices.DeleteFunc(t.Names(), func(name string) bool { return !t.values[name] })
		others := slices.DeleteFunc(t.Names(), func(name string) bool { return t.values[name] })
		reqs = append(reqs, framework.Summarize{Table: t.Name, Columns: filtered, Buckets: fine},
			framework.Summarize{Table: t.Name, Columns: others, Buckets: coarse})
	}
	summaries, err := b.source.Summarize(ctx, reqs...)
	b.summaries = map[*tablePlan]framework.Summary{}
	var w codec.Writer
	for i, s := range summaries {
		t := b.tables[i/2]
		if i%2 == 0 {
			b.summaries[t] = framework.Summary{Rows: s.Rows, Columns: make([]framework.ColumnSummary, len(t.Fields))}
		}
		for c, name := range reqs[i].Columns {
			b.summaries[t].Columns[t.Index(name)] = s.Columns[c]
			(*histogram.Histogram)(&s.Columns[c]).Write(&w)
		}
	}
	return int64(len(w.Data())), err
}

// mostSize returns the size at which every table is whole.
func (b *builder) mostSize() int64 {
	var most int64
	for _, s := range b.summaries {
		most = max(most, s.Rows)
	}
	return most
}

// sample returns the selection of a size, and draws a new pool if it must.
func (b *builder) sample(ctx context.Context, size int64) (_ *selection, err error) {
	if b.pool == nil || b.pool.size < float64(size) {
		// A margin, because the search will probably ask for a little more.
		if b.pool, err = b.gather(ctx, 1.4*float64(size)); err != nil {
			return nil, err
		}
	}
	return b.trim(b.pool, float64(size)), nil
}

// pilot chooses each table's order, and returns its bytes for each row and the
// bytes of all.
func (b *builder) pilot(ctx context.Context) (perRow map[*tablePlan]float64, total int64, err error) {
	s, err := b.sample(ctx, pilotSize)
	if err != nil {
		return nil, 0, err
	}
	perRow, b.order = map[*tablePlan]float64{}, map[*tablePlan][]string{}
	for _, t := range b.tables {
		cells, err := cellsOf(t, s.tables[t].data.Take(s.rows[t].Rows()))
		if err != nil {
			return nil, 0, err
		}
		var bytes int
		b.order[t], bytes = bestOrder(t, cells)
		perRow[t] = float64(bytes) / float64(max(1, cells.Rows))
	}
	parts, err := b.encode(s)
	return perRow, framework.Size(parts...), err
}

func (b *builder) fitRows(ctx context.Context) ([]framework.Part, error) {
	if _, _, err := b.pilot(ctx); err != nil {
		return nil, err
	}
	s, _, err := sample.Search(b.targetRows(), pilotSize, b.mostSize(), func(size int64) (*selection, int64, error) {
		s, err := b.sample(ctx, size)
		if err != nil {
			return nil, 0, err
		}
		return s, s.count(), nil
	})
	if err != nil {
		return nil, err
	}
	return b.encode(s)
}

func (b *builder) fitBytes(ctx context.Context) ([]framework.Part, error) {
	perRow, pilotBytes, err := b.pilot(ctx)
	if err != nil {
		return nil, err
	}
	b.whole = map[*tablePlan]bool{}
	for _, t := range b.tables {
		if b.fitsItsShare(t, perRow) {
			b.whole[t] = true
		}
	}
	guess := b.scaled(pilotSize, pilotBytes)
	parts, size, err := b.fill(ctx, guess)
	if starved := errors.Is(err, sample.ErrTooSmall) || err == nil && size < guess/4; starved && len(b.whole) > 0 {
		b.whole = nil // with their keys and lookups, the whole tables cost too much
		parts, size, err = b.fill(ctx, guess)
	}
	if err != nil || size < b.mostSize() {
		return parts, err
	}
	return b.withAllValues(ctx, parts)
}

// fill returns the largest synopsis that the budget allows, and its size. A pool takes
// passes over the data, so it first draws one that is too large, and searches within that.
func (b *builder) fill(ctx context.Context, guess int64) (parts []framework.Part, size int64, err error) {
	const margin = 2 // rows get cheaper as they get more
	build := func(tried int64) ([]framework.Part, error) {
		parts, err := b.encode(b.trim(b.pool, float64(tried)))
		if framework.Size(parts...) <= b.budget.Bytes {
			size = tried
		}
		return parts, err
	}
	for {
		most := min(margin*guess+1, b.mostSize())
		b.pool = nil // so that two are not held at once
		if b.pool, err = b.gather(ctx, float64(most)); err != nil {
			return nil, 0, err
		}
		parts, err = build(most)
		bytes := framework.Size(parts...)
		if err != nil || bytes <= b.budget.Bytes && most == b.mostSize() {
			return parts, size, err
		}
		if guess = b.scaled(most, bytes); bytes > b.budget.Bytes {
			parts, err = sample.Fit(b.budget.Bytes, guess, most, build)
			return parts, size, err
		}
	}
}

// scaled returns the size that would fill the budget, if bytes grew in proportion to it.
func (b *builder) scaled(size, bytes int64) int64 {
	return int64(min(float64(size)*float64(b.budget.Bytes)/float64(max(1, bytes)), float64(b.mostSize())))
}

// fitsItsShare reports whether a whole table takes no more than an equal share of
// the budget, and no more than two with the rows that it looks up.
func (b *builder) fitsItsShare(t *tablePlan, perRow map[*tablePlan]float64) bool {
	share, own := float64(b.budget.Bytes)/float64(len(b.tables)), perRow[t]*float64(b.summaries[t].Rows)
	lookedUp := map[*tablePlan]float64{}
	for _, port := range t.ports {
		d, profile := port.domain, b.profiles[port.domain]
		keys := profile.totals[slices.Index(d.ports, port)].keys()
		for _, i := range profile.lookups(d) {
			other := d.ports[i].table
			lookedUp[other] = max(lookedUp[other], min(keys, profile.totals[i].rows)*perRow[other])
		}
	}
	all := own
	for _, other := range b.tables {
		if other != t && perRow[other]*float64(b.summaries[other].Rows) > share {
			all += lookedUp[other]
		}
	}
	return own <= share && all <= 2*share
}

// withAllValues replaces a synopsis of whole tables by one with all their
// columns, if that fits too. It answers any query exactly.
func (b *builder) withAllValues(ctx context.Context, parts []framework.Part) ([]framework.Part, error) {
	b.keepAllValues()
	b.pool = nil
	s, err := b.sample(ctx, b.mostSize())
	if err != nil {
		return nil, err
	}
	full, err := b.encode(s)
	if err == nil && framework.Size(full...) <= b.budget.Bytes {
		return full, nil
	}
	return parts, err
}
