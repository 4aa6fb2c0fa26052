package distinct

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cardctl/cardctl/framework"
)

const (
	// growRounds is how many times a sample may be drawn again to fill its share.
	growRounds = 4
	// A sample aims at this much of its share, and is left alone from enough up.
	aim, enough = 0.97, 0.93
	// maxRowsPerByte keeps memory in step with the budget, however well rows compress.
	maxRowsPerByte = 8
)

// fit sizes the samples to a budget in bytes. What a row costs is known only
// once it is encoded, and the plan depends on the rows, so it draws all
// samples, measures them, and draws again those that missed their shares.
func (b *builder) fit(ctx context.Context, jobs []*job) ([]*job, error) {
	jobs, err := b.keepSmallTables(ctx, jobs)
	if err != nil {
		return nil, err
	}
	wanted := len(jobs)
	for round := 0; ; round++ {
		var pending, hopeless []*job
		var size int64
		for i, share := range b.shares(jobs) {
			j := jobs[i]
			size += framework.Size(j.part)
			if j.rows == 1 && j.size() > share {
				hopeless = append(hopeless, j)
			} else if j.resize(share, round) {
				pending = append(pending, j)
			}
		}
		if len(pending)+len(hopeless) == 0 || round > growRounds && size <= b.Budget.Bytes {
			break
		}
		if err := b.draw(ctx, pending); err != nil {
			return nil, err
		}
		if len(hopeless) > 0 {
			// Those that serve the fewest queries go, and the rest start afresh.
			slices.SortStableFunc(hopeless, func(x, y *job) int { return cmp.Compare(x.queries, y.queries) })
			jobs, round = without(jobs, hopeless[:(len(hopeless)+3)/4]), 0
		}
	}
	if len(jobs) == 0 && wanted > 0 {
		return nil, fmt.Errorf("a budget of %s is too small for one sample; raise it", b.Budget)
	}
	if len(jobs) < wanted {
		b.warnings = append(b.warnings, fmt.Sprintf("a budget of %s has room for only %d of %d samples; raise it, or give a workload with fewer keys and joins", b.Budget, len(jobs), wanted))
	}
	return jobs, nil
}

func (j *job) size() float64 { return float64(framework.Size(j.part)) }

func without(jobs, gone []*job) []*job {
	return slices.DeleteFunc(slices.Clone(jobs), func(j *job) bool { return slices.Contains(gone, j) })
}

// resize sets the rows of a job's next draw, and reports whether it needs one.
func (j *job) resize(share float64, round int) bool {
	const guess = 6 // bytes a row
	// Names and dictionaries make further rows cheaper than the average one. Two
	// draws far enough apart show by how much.
	cost := j.size() / j.rows
	if step := j.rows - j.last.rows; j.last.rows > 0 && math.Abs(step) > j.rows/4 {
		cost = max(cost/8, min(cost, (j.size()-j.last.size)/step))
	}
	rows := max(j.rows/16, j.rows+(float64(aim*share)-j.size())/cost)
	switch {
	case j.part.Data == nil:
		rows = share / guess
	case j.size() > share:
		rows *= math.Pow(0.9, float64(max(0, round-growRounds))) // ever faster, so that it ends
	case j.complete || j.size() >= enough*share || round > growRounds || j.rows >= maxRowsPerByte*share:
		return false
	}
	j.last.rows, j.last.size = j.rows, j.size()
	j.rows = max(1, math.Floor(min(rows, maxRowsPerByte*share+1)))
	return true
}

// claim is a job's weight in sharing the budget. A sample's squared relative
// error falls as 1/size, and the sum of that over the queries is least when
// sizes follow the square roots of the numbers of queries.
func claim(jobs ...*job) float64 {
	var sum float64
	for _, j := range jobs {
		sum += math.Sqrt(max(1, j.queries))
	}
	return sum
}

// shares divides the budget. What a complete sample leaves goes to the others.
func (b *builder) shares(jobs []*job) []float64 {
	need := func(i int32) float64 {
		if jobs[i].complete {
			return jobs[i].size() / claim(jobs[i])
		}
		return math.Inf(1)
	}
	order := count(len(jobs))
	slices.SortStableFunc(order, func(x, y int32) int { return cmp.Compare(need(x), need(y)) })
	shares := make([]float64, len(jobs))
	left, claims := float64(b.Budget.Bytes), claim(jobs...)
	for _, i := range order {
		j := jobs[i]
		if shares[i] = min(left, math.Floor(left*claim(j)/claims)); j.complete {
			shares[i] = min(shares[i], j.size())
		}
		left, claims = left-shares[i], claims-claim(j)
	}
	return shares
}

// keepSmallTables replaces the samples of a table by the table itself, if that
// fits in their shares together. It then answers for any key, exactly.
func (b *builder) keepSmallTables(ctx context.Context, jobs []*job) ([]*job, error) {
	perClaim := float64(b.Budget.Bytes) / claim(jobs...)
	var wholes []*job
	var groups [][]*job
	for _, table := range b.Tables {
		group := slices.DeleteFunc(slices.Clone(jobs), func(j *job) bool { return len(j.from) > 1 || j.from[0].source.Table != table.Name })
		if len(group) < 2 {
			continue
		}
		whole := &job{target: target{from: group[0].from}, queries: math.Pow(claim(group...), 2), drawn: 1, rows: group[0].input}
		for _, j := range group {
			whole.keep(j.columns)
		}
		const leastBytes = 0.25 // for a value; a table that needs fewer is not worth the try
		if whole.rows*float64(len(whole.columns))*leastBytes <= perClaim*claim(whole) {
			wholes, groups = append(wholes, whole), append(groups, group)
		}
	}
	if err := b.profile(ctx, wholes); err != nil {
		return nil, err
	}
	if err := b.draw(ctx, wholes); err != nil {
		return nil, err
	}
	for i, whole := range wholes {
		if whole.complete && whole.size() <= perClaim*claim(whole)-1 {
			jobs = append(without(jobs, groups[i]), whole)
		}
	}
	return jobs, nil
}
