package plugintest_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host/plugintest"
)

// counter knows the rows of orders, and refuses all else. Each of its other
// fields, if set, spoils that.
type counter struct {
	about    framework.Description
	built    func(req framework.BuildRequest, orders framework.ColumnSummary, part *framework.Part) error
	unbuilt  func(error) error
	estimate func(ctx context.Context, m *counted, req framework.Request) (framework.Result, error)
}

func (c counter) Describe() framework.Description {
	c.about.Name = cmp.Or(c.about.Name, "counter")
	return c.about
}

func (c counter) Build(ctx context.Context, req framework.BuildRequest) (framework.Synopsis, error) {
	s, err := req.Source.Summarize(ctx, framework.Summarize{Table: "orders", Columns: []string{"id"}})
	if err != nil {
		if c.unbuilt != nil {
			err = c.unbuilt(err)
		}
		return framework.Synopsis{}, err
	}
	part := framework.Part{PartInfo: framework.PartInfo{Name: "n"}, Data: fmt.Appendln(nil, s[0].Rows)}
	if c.built != nil {
		err = c.built(req, s[0].Columns[0], &part)
	}
	return framework.Synopsis{Parts: []framework.Part{part}}, err
}

func (c counter) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	return &counted{counter: c, parts: stored.Parts}, nil
}

type counted struct {
	counter
	parts framework.PartReader
	state atomic.Int64 // for the faults
}

func (m *counted) Estimate(ctx context.Context, req framework.Request) (framework.Result, error) {
	if m.estimate != nil {
		return m.estimate(ctx, m, req)
	}
	return m.count(ctx, req)
}

func (m *counted) count(ctx context.Context, req framework.Request) (framework.Result, error) {
	if q := req.Query; len(q.From) > 1 || q.From[0].Table != "orders" || len(q.Where) > 0 || q.Distinct {
		return framework.Result{}, fault.Errorf(fault.Unsupported, "only orders are counted")
	}
	var rows float64
	data, err := m.parts.Read(ctx, "n")
	if err == nil {
		_, err = fmt.Sscan(string(data), &rows)
	}
	return framework.Certain(rows, "count"), err
}

func always(result framework.Result, err error) counter {
	return counter{estimate: func(context.Context, *counted, framework.Request) (framework.Result, error) { return result, err }}
}

func refusingWith(refusal error) counter {
	return counter{estimate: func(ctx context.Context, m *counted, req framework.Request) (framework.Result, error) {
		result, err := m.count(ctx, req)
		if fault.CodeOf(err) != "" {
			err = refusal
		}
		return result, err
	}}
}

func pad(_ framework.BuildRequest, _ framework.ColumnSummary, part *framework.Part) error {
	part.Data = append(part.Data, make([]byte, 4000)...)
	return nil
}

// stingy has sub-joins, but no answers for them.
type stingy struct{ counter }

func (s stingy) Load(_ context.Context, stored framework.Stored) (framework.Model, error) {
	return stingyModel{&counted{parts: stored.Parts}}, nil
}

type stingyModel struct{ *counted }

func (stingyModel) EstimateSubplans(context.Context, framework.Request, []query.Set) ([]framework.Outcome, error) {
	return nil, nil
}

func TestEachFaultFailsItsCheck(t *testing.T) {
	var builds atomic.Int64
	cases := []struct {
		name    string
		est     framework.Estimator
		fails   string // the checks, in order
		message string // of the first
	}{
		{"sound", counter{}, "", ""},
		{"large, and says so", counter{about: framework.Description{Unbounded: true}, built: pad}, "", ""},
		{"bad name", counter{about: framework.Description{Name: "My Own"}}, "description", "cannot name an estimator"},
		{"bad default", counter{about: framework.Description{Options: []framework.Option{{Name: "m", Default: "x", Choices: []string{"y"}}}}},
			"description", "not among its choices"},
		{"refuses everything", always(framework.Result{}, fault.Errorf(fault.Unsupported, "no")), "answers", "it refused all"},
		{"crashes", refusingWith(fault.Errorf(fault.Plugin, "stopped unexpectedly")), "answers", "stopped unexpectedly"},
		{"drops sub-joins", stingy{}, "answers", "0 answers for 3 sets"},
		{"overruns", counter{built: pad}, "budget", "over its budget of 3072"},
		{"needs rows", counter{built: func(_ framework.BuildRequest, s framework.ColumnSummary, _ *framework.Part) error {
			return errorIf(s.Nulls+s.Distinct == 0, "no rows")
		}}, "empty", "on empty tables with budget 256KiB: no rows"},
		{"needs values", counter{built: func(_ framework.BuildRequest, s framework.ColumnSummary, _ *framework.Part) error {
			return errorIf(s.Nulls > 0, "no values")
		}}, "nulls", "no values"},
		{"no code", refusingWith(errors.New("cannot")), "refusals", "needs the code"},
		{"no reason", refusingWith(fault.Errorf(fault.Unsupported, "")), "refusals", "no reason"},
		{"NaN", always(framework.Result{Rows: math.NaN()}, nil), "intervals", "not a count"},
		{"negative", always(framework.Result{Rows: -1}, nil), "intervals", "not a count"},
		{"inverted", always(framework.Result{Rows: 5, Interval: &framework.Interval{Low: 6, High: 4}}, nil), "intervals", "impossible interval"},
		{"negative when confident", counter{estimate: func(_ context.Context, _ *counted, req framework.Request) (framework.Result, error) {
			return framework.Result{Rows: 5, Interval: &framework.Interval{Low: 5 - 5.1*req.Confidence, High: 9}}, nil
		}}, "intervals", "at confidence 0.9999"},
		{"falsely certain", always(framework.Certain(3000, "guess"), nil), "exact", "certain of 3000 rows"},
		{"unseeded build", counter{built: func(_ framework.BuildRequest, _ framework.ColumnSummary, part *framework.Part) error {
			part.Data = fmt.Append(part.Data, builds.Add(1))
			return nil
		}}, "seed concurrency cancellation", "differs between two builds"},
		{"depends on order", counter{estimate: func(_ context.Context, m *counted, _ framework.Request) (framework.Result, error) {
			return framework.Result{Rows: float64(m.state.Add(1))}, nil
		}}, "seed concurrency cancellation", "and then [1]"},
		{"shares scratch space", counter{estimate: func(_ context.Context, m *counted, _ framework.Request) (framework.Result, error) {
			defer m.state.Add(-1)
			m.state.Add(1)
			time.Sleep(time.Millisecond)
			return framework.Result{Rows: float64(m.state.Load())}, nil
		}}, "concurrency", "it gave [1], and then"},
		{"swallows cancellation", counter{unbuilt: func(error) error { return nil }}, "cancellation", "returned a synopsis"},
		{"remembers cancellation", counter{estimate: func(ctx context.Context, m *counted, req framework.Request) (framework.Result, error) {
			if ctx.Err() != nil {
				m.state.Store(1)
			}
			if m.state.Load() == 1 {
				return framework.Result{}, context.Canceled
			}
			return m.count(ctx, req)
		}}, "cancellation", "context canceled"},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			var failed []string
			var errs []error
			for v := range plugintest.Check(t.Context(), c.est, "") {
				if v.Err != nil {
					failed, errs = append(failed, v.Check), append(errs, v.Err)
				}
			}
			if strings.Join(failed, " ") != c.fails || len(errs) > 0 && !strings.Contains(errs[0].Error(), c.message) {
				t.Errorf("failed %q, want %q with %q:\n%v", failed, c.fails, c.message, errors.Join(errs...))
			}
		})
	}
}

func errorIf(bad bool, text string) error {
	if bad {
		return errors.New(text)
	}
	return nil
}

func TestVariantsTryEachChoiceOnce(t *testing.T) {
	got := plugintest.Variants(framework.Description{Options: []framework.Option{
		{Name: "method", Default: "b", Choices: []string{"a", "b", "c"}}, {Name: "size", Default: "3"},
	}})
	if want := []string{"", "method=a", "method=c"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
