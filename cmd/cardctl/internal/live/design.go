// Package live compares estimators on a server's own traffic.
//
// A [Design] says who answers. A [Ledger] writes each answer down, and gives it an
// id that is its place on disk, so that no answer takes memory while it waits for
// its true count. Feedback is copied, with the answer, to a journal that is synced
// and never cut; the latest of it makes the report.
//
// Only the queries that get feedback are scored. If callers report some kinds of
// query more than others, or choose by the estimate, the report shares that bias.
package live

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/sql"
)

// Design says which estimators answer the requests that name none.
type Design struct {
	// Arms names entries of the catalog, where "" is its default. The first is the
	// baseline.
	Arms []string
	// Weights has each arm's part of the traffic. If it is nil, the first arm answers
	// everything and the others run in its shadow.
	Weights []float64
}

// ParseSplit reads arms that are written as ESTIMATOR or ESTIMATOR@WEIGHT.
func ParseSplit(arms []string) (Design, error) {
	var d Design
	if len(arms) < 2 {
		return d, errors.New("a split needs two arms or more; repeat --split")
	}
	for _, arm := range arms {
		weight := 1.0
		if at := strings.LastIndexByte(arm, '@'); at >= 0 {
			var err error
			if weight, err = strconv.ParseFloat(strings.TrimSuffix(arm[at+1:], "%"), 64); err != nil || !(weight > 0 && weight < 1e9) {
				return d, fmt.Errorf("%q has no positive weight after its @; write it as auto@90", arm)
			}
			arm = arm[:at]
		} else if slices.ContainsFunc(arms, func(other string) bool { return strings.Contains(other, "@") }) {
			return d, fmt.Errorf("%q has no weight; give one for every arm, or for none", arm)
		}
		d.Arms, d.Weights = append(d.Arms, arm), append(d.Weights, weight)
	}
	return d, nil
}

// Split reports whether the arms answer different requests.
func (d Design) Split() bool { return d.Weights != nil }

// Assign returns the arm that answers for a key. It depends on nothing but the key
// and the weights, so it is the same on every server and after every restart.
func (d Design) Assign(key string) int {
	point := keys.Unit(keys.Derive(0, "split", key)) * d.total()
	for arm, weight := range d.Weights {
		if point -= weight; point <= 0 {
			return arm
		}
	}
	return max(0, len(d.Weights)-1)
}

func (d Design) total() (sum float64) {
	for _, weight := range d.Weights {
		sum += weight
	}
	return sum
}

// String describes the design. Answers are compared only if it was the same for them.
func (d Design) String() string {
	if !d.Split() {
		return strings.Join(d.Arms, ", shadowed by ")
	}
	shares := make([]string, len(d.Arms))
	for i, arm := range d.Arms {
		shares[i] = fmt.Sprintf("%s %g%%", arm, math.Round(1e6*d.Weights[i]/d.total())/1e4)
	}
	return strings.Join(shares, ", ")
}

// Question is a statement with all that is needed to bind it again.
type Question struct {
	SQL    string            `json:"sql"`
	Params []json.RawMessage `json:"params,omitempty"`
	Now    time.Time         `json:"now"`
}

// Fingerprint identifies the statement with its parameters, and does not reveal them.
func (q Question) Fingerprint() string {
	texts := []string{q.SQL}
	for _, p := range q.Params {
		texts = append(texts, string(p))
	}
	return fmt.Sprintf("%016x", keys.Derive(0, texts...))
}

// Bindings reads the parameters. A number keeps all its digits.
func (q Question) Bindings() (host.Bindings, error) {
	b := host.Bindings{Now: q.Now}
	for i, raw := range q.Params {
		var text string
		if bytes.HasPrefix(raw, []byte(`"`)) && json.Unmarshal(raw, &text) == nil {
			b.Params = append(b.Params, column.TextValue(text))
			continue
		}
		values, err := sql.ParseParams(string(raw)) // JSON's other scalars are SQL too
		if err != nil || len(values) != 1 {
			return b, fmt.Errorf(`parameter %d is not a string, a number, true, false or null; write an array as text, such as "{1,2}"`, i+1)
		}
		b.Params = append(b.Params, values[0])
	}
	return b, nil
}
