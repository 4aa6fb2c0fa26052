package live

import (
	"errors"
	"math/big"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/framework/fault"
)

// Answer is what a ledger keeps of an answer.
type Answer struct {
	Time  int64  `json:"time"`  // in nanoseconds since 1970
	Query string `json:"query"` // the question's fingerprint
	Name  string `json:"name,omitempty"`
	Kind  string `json:"kind,omitempty"`
	Joins int    `json:"joins,omitempty"`
	// Design is empty if the request named its estimator, and so took no part.
	Design  string `json:"design,omitempty"`
	Arm     int    `json:"arm,omitempty"`
	Result  Result `json:"result"`
	Shadows int    `json:"shadows,omitempty"` // how many slots follow it
	// Lesson is nil unless an estimator that was asked learns, so that SQL and its
	// constants reach the disk only if they are of use there.
	Lesson *Lesson `json:"lesson,omitempty"`
}

// Result is one estimator's estimate, or the code of its refusal.
type Result struct {
	Rows       answer.Size  `json:"rows,omitzero"`
	Input      *answer.Size `json:"input_rows,omitempty"`
	Confidence float64      `json:"confidence,omitempty"`
	Micros     int64        `json:"micros,omitempty"`
	Code       fault.Code   `json:"code,omitempty"`
}

// ResultOf returns what is kept of a line.
func ResultOf(l answer.Line) Result {
	if l.Failed() {
		return Result{Code: l.Error.Code}
	}
	return Result{Rows: l.Size, Input: l.Input, Confidence: l.Confidence, Micros: l.Micros}
}

// Lesson is a question, and the estimators that want to hear its true answer.
type Lesson struct {
	Question
	Learners []string `json:"learners"`
}

// Truth is the true count for an answer. It has one of its fields.
type Truth struct {
	Rows  *big.Int `json:"rows,omitempty"`
	Input *big.Int `json:"input_rows,omitempty"` // before the top aggregate and LIMIT
}

// Check refuses what is not one count.
func (t Truth) Check() error {
	switch {
	case (t.Rows == nil) == (t.Input == nil):
		return errors.New(`give the true count as "rows" or as "input_rows", but not both`)
	case t.number().Sign() < 0 || t.number().BitLen() > 1000:
		return errors.New("the true count must be a whole number from 0 to 1e300")
	}
	return nil
}

func (t Truth) number() *big.Int {
	if t.Rows != nil {
		return t.Rows
	}
	return t.Input
}

// Count returns the field that is set.
func (t Truth) Count() float64 {
	n, _ := t.number().Float64()
	return n
}

func (t Truth) equal(u Truth) bool {
	return (t.Rows == nil) == (u.Rows == nil) && t.number().Cmp(u.number()) == 0
}

// Feedback is an answer with its true count.
type Feedback struct {
	ID string `json:"id"`
	Truth
	Answer Answer `json:"answer"`
	// Shadows has a result for each shadow, or nil where it did not run.
	Shadows []*Result `json:"shadows,omitempty"`
}
