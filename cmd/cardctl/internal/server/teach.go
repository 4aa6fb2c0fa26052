package server

import (
	"context"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
)

// teach hands feedback to the estimators that learn. What they change goes into the
// catalog, and comes back as a new version of it.
func (s *Server) teach(ctx context.Context) {
	for wait := s.Learn; pause(ctx, wait); {
		course, err := s.Ledger.Untaught()
		if err == nil {
			for name, feedback := range course.ByLearner {
				s.insist(ctx, name, feedback)
			}
			if ctx.Err() != nil && len(course.ByLearner) > 0 {
				return // it may have been cut short, so the next start teaches it
			}
			err = s.Ledger.Taught(course)
		}
		if wait = s.Learn; err != nil {
			s.Log.Error("cannot keep track of lessons, so learning stops", "error", err)
			return
		} else if course.Full {
			wait = 0
		}
	}
}

// insist tries again, for as long as a plugin may need to come back. It gives up in
// the end, so that lessons which always fail do not hold up all later ones.
func (s *Server) insist(ctx context.Context, name string, feedback []*live.Feedback) {
	const attempts = 7
	for attempt := 1; ; attempt++ {
		taught, err := s.lesson(ctx, name, feedback)
		code := fault.CodeOf(err)
		switch {
		case ctx.Err() != nil:
			return
		case err == nil:
			s.metrics.lessons.WithLabelValues(name, outcome(nil)).Add(float64(taught))
			return
		case attempt == attempts || code != "" && code != fault.Plugin:
			s.metrics.lessons.WithLabelValues(name, outcome(err)).Add(float64(len(feedback)))
			s.Log.Error("an estimator could not learn from some feedback", "estimator", name, "lessons", len(feedback), "error", err)
			return
		}
		pause(ctx, s.Learn<<(attempt-1))
	}
}

// lesson returns how much of the feedback the estimator was given.
func (s *Server) lesson(ctx context.Context, name string, feedback []*live.Feedback) (int, error) {
	v := s.catalogs.acquire()
	defer v.release()
	m, err := v.Model(ctx, name)
	if err != nil {
		return 0, err
	}
	var seen []host.Observation
	for _, f := range feedback {
		// A statement that the entry's tables do not fit has nothing to teach it.
		if statement, err := prepare(m, f); err == nil && m.Accepts(statement) == nil {
			seen = append(seen, host.Observation{Statement: statement, Known: true, Rows: f.Count()})
		}
	}
	if len(seen) == 0 {
		return 0, nil
	}
	return len(seen), host.Learn(ctx, s.Catalog, s.Estimators, name, seen)
}

// prepare returns the statement whose answer the feedback has.
func prepare(m *host.Model, f *live.Feedback) (*host.Statement, error) {
	bindings, err := f.Answer.Lesson.Bindings()
	if err != nil {
		return nil, err
	}
	statement, err := m.PrepareWith(f.Answer.Lesson.SQL, bindings)
	if err != nil || f.Input == nil {
		return statement, err
	}
	return statement.Uncut(), nil
}
