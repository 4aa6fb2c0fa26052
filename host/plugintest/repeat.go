package plugintest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/fault"
)

// This file has the checks that repeat a trial, and expect the same again.

// sampled returns the run that is most worth repeating: one that could not keep
// every row, if the estimator works with so little.
func (k *kit) sampled(ctx context.Context) *run {
	if r := k.try(ctx, lean); r.failure == nil && r.answered() {
		return r
	}
	return k.try(ctx, ordinary)
}

func (k *kit) seed(ctx context.Context) error {
	r := k.sampled(ctx)
	return r.locate(cmp.Or(r.sameBytes(ctx), r.withModel(ctx, func(model framework.Model) error {
		backwards := slices.Clone(r.questions)
		slices.Reverse(backwards)
		return r.sameAnswers(ctx, model, backwards)
	})))
}

func (k *kit) concurrency(ctx context.Context) error {
	const builders, askers = 2, 4
	r := k.sampled(ctx)
	return r.locate(r.withModel(ctx, func(model framework.Model) error {
		var g errgroup.Group
		for range builders {
			g.Go(func() error { return r.sameBytes(ctx) })
		}
		for i := range askers {
			// Pairs start at one question, to meet on a part that is not yet loaded.
			start := i / 2 * len(r.questions) / 2
			g.Go(func() error {
				return r.sameAnswers(ctx, model, slices.Concat(r.questions[start:], r.questions[:start]))
			})
		}
		return g.Wait()
	}))
}

func (k *kit) cancellation(ctx context.Context) error {
	r := k.sampled(ctx)
	if err := r.cancelBuild(ctx); err != nil {
		return r.locate(err)
	}
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	err := cmp.Or(r.sameBytes(ctx), r.withModel(ctx, func(model framework.Model) error {
		for _, q := range r.questions {
			result, err := model.Estimate(cancelled, framework.Request{Query: q.query, Confidence: 0.95})
			if err != nil {
				continue
			}
			if err := r.sameAnswer(answer{q, framework.Outcome{Result: result}}); err != nil {
				return err
			}
		}
		return r.sameAnswers(ctx, model, r.questions)
	}))
	if err != nil {
		return r.locate(fmt.Errorf("after a cancelled call: %w", err))
	}
	return nil
}

// cancelBuild cancels a build at its first request for data.
func (r *run) cancelBuild(ctx context.Context) error {
	const patience = 10 * time.Second
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	doomed := *r
	doomed.request.Source = cancellingSource{cancel}
	done := make(chan error, 1)
	go func() {
		if _, err := doomed.build(ctx); err == nil && ctx.Err() != nil {
			done <- errors.New("a cancelled build, which got no data, returned a synopsis")
		}
		close(done)
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(patience):
		return fmt.Errorf("a build still ran %v after it was cancelled", patience)
	}
}

// cancellingSource cancels the build that asks it anything.
type cancellingSource struct{ cancel context.CancelFunc }

func (s cancellingSource) fail() error {
	s.cancel()
	return context.Canceled
}

func (s cancellingSource) Summarize(context.Context, ...framework.Summarize) ([]framework.Summary, error) {
	return nil, s.fail()
}

func (s cancellingSource) Profile(context.Context, ...framework.Domain) ([]framework.Profile, error) {
	return nil, s.fail()
}

func (s cancellingSource) Draw(context.Context, ...framework.Draw) ([]framework.Sample, error) {
	return nil, s.fail()
}

func (s cancellingSource) Fetch(context.Context, ...framework.Fetch) ([]framework.Rows, error) {
	return nil, s.fail()
}

func (s cancellingSource) Scan(context.Context, framework.Port, func(expr.Tables) error) error {
	return s.fail()
}

// sameBytes builds again.
func (r *run) sameBytes(ctx context.Context) error {
	parts, err := r.build(ctx)
	if err != nil {
		return err
	}
	if len(parts) != len(r.parts) {
		return fmt.Errorf("one build made %d parts, and another %d", len(r.parts), len(parts))
	}
	for i, was := range r.parts {
		if p := parts[i]; p.Name != was.Name || !slices.Equal(p.Tables, was.Tables) || !bytes.Equal(p.Data, was.Data) {
			return fmt.Errorf("part %d, %q, differs between two builds", i+1, was.Name)
		}
	}
	return nil
}

// sameAnswers asks again.
func (r *run) sameAnswers(ctx context.Context, model framework.Model, questions []question) error {
	answers, err := ask(ctx, model, framework.Request{Confidence: 0.95}, questions)
	for _, a := range answers {
		if err := r.sameAnswer(a); err != nil {
			return err
		}
	}
	return err
}

func (r *run) sameAnswer(a answer) error {
	was := r.answers[slices.IndexFunc(r.answers, func(b answer) bool { return b.text == a.text })]
	same := was.Err != nil && a.Err != nil && fault.CodeOf(was.Err) == fault.CodeOf(a.Err)
	if was.Err == nil && a.Err == nil {
		same = was.Result.Exact == a.Result.Exact && slices.EqualFunc(was.numbers(), a.numbers(), near)
	}
	if !same {
		return fmt.Errorf("%s: it gave %s, and then %s", a.text, was.summary(), a.summary())
	}
	return nil
}

func (a answer) numbers() []float64 {
	if i := a.Result.Interval; i != nil {
		return []float64{i.Low, a.Result.Rows, i.High}
	}
	return []float64{a.Result.Rows}
}

func (a answer) summary() string {
	switch {
	case a.Err != nil:
		return fmt.Sprintf("the error %q", a.Err)
	case a.Result.Exact:
		return fmt.Sprint("exactly ", a.Result.Rows)
	}
	return fmt.Sprint(a.numbers())
}
