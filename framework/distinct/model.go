package distinct

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/sample"
)

// Load opens what [Build] made. Results give method as their Method.
func Load(stored framework.Stored, method string) (framework.Model, error) {
	if stored.Version != Version {
		return nil, fmt.Errorf("the synopsis has format %d, and this estimator reads format %d; build it again", stored.Version, Version)
	}
	infos := slices.SortedFunc(slices.Values(stored.Parts.List()), func(a, b framework.PartInfo) int { return strings.Compare(a.Name, b.Name) })
	return &model{method: method, infos: infos, samples: sample.NewLazy(stored.Parts, decode)}, nil
}

type model struct {
	method  string
	infos   []framework.PartInfo
	samples *sample.Lazy[*keySample]
}

func (m *model) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	q, err := parse(req.Query)
	if err != nil {
		return framework.Result{}, err
	}
	r, err := m.find(ctx, &q)
	if err != nil {
		return framework.Result{}, err
	}
	return r.answer(req, m.method)
}

// find returns the best reading of a question. It looks among the parts named
// after the question's key, and reads the others only if none of those serves:
// a join may make two keys equal, and a complete sample serves any key.
func (m *model) find(ctx context.Context, q *question) (reading, error) {
	prefix, tables := q.partPrefix(), q.tables()
	var best *reading
	for _, named := range []bool{true, false} {
		for _, info := range m.infos {
			lacks := func(table string) bool { return !slices.Contains(info.Tables, table) }
			if strings.HasPrefix(info.Name, prefix) != named || slices.ContainsFunc(tables, lacks) {
				continue
			}
			s, err := m.samples.Get(ctx, info.Name)
			if err != nil {
				return reading{}, err
			}
			for r := range s.readings(q) {
				if best == nil || compare(&r, best) < 0 {
					best = &r
				}
				if len(r.missing) == 0 {
					break
				}
			}
		}
		if best != nil && len(best.missing) == 0 {
			return *best, nil
		}
	}
	return reading{}, refusal(q, best)
}

// compare puts the better of two readings first. It looks at how the samples
// were planned and not at what they caught, so the choice adds no bias.
func compare(a, b *reading) int {
	rank := func(r *reading) []float64 {
		rank := []float64{float64(len(r.missing)), 1, float64(len(r.filters)), r.heaviest, r.rarest}
		if r.complete(r.level) {
			rank[1] = 0
		}
		if !r.rekeyed {
			rank[3] = r.rarest
		}
		return rank
	}
	return slices.CompareFunc(rank(a), rank(b), cmp.Compare)
}

func refusal(q *question, nearest *reading) error {
	if nearest == nil && len(q.key) == 0 {
		return fault.Errorf(fault.NoSynopsis, "no sample can count the rows of %s", q.from[0].name)
	}
	if nearest == nil {
		return fault.Errorf(fault.NoSynopsis, "there is no sample of %s", q)
	}
	var names []string
	for _, ref := range nearest.missing {
		names = append(names, nearest.name(ref))
	}
	return fault.Errorf(fault.NoSynopsis, "the sample that would serve %s does not keep %s", q, strings.Join(names, ", "))
}
