package server

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/workload"
)

// query is a statement in a request.
type query struct {
	SQL    string            `json:"sql"`
	Name   string            `json:"name"`
	Params []json.RawMessage `json:"params"`
	Now    string            `json:"now"`
	Key    string            `json:"key"` // what a split hashes, in place of the statement
}

// settings is what the statements of a request share.
type settings struct {
	Estimator  string   `json:"estimator"`
	Confidence *float64 `json:"confidence"`
	Explain    bool     `json:"explain"`
}

type single struct {
	query
	settings
	Subplans  bool `json:"subplans"`
	MaxTables int  `json:"max_tables"`
}

type batch struct {
	Queries []query `json:"queries"`
	settings
}

// reply is an answer as the command line prints it, with an id for feedback.
type reply struct {
	answer.Line
	ID string `json:"id,omitempty"`
}

func (s *Server) estimate(w http.ResponseWriter, r *http.Request) error { return s.one(w, r, false) }
func (s *Server) subplans(w http.ResponseWriter, r *http.Request) error { return s.one(w, r, true) }

func (s *Server) one(w http.ResponseWriter, r *http.Request, subplans bool) error {
	req, err := receive[single](r)
	if err != nil {
		return err
	}
	opts := answer.Options{Subplans: subplans || req.Subplans, MaxTables: req.MaxTables, MaxSubplans: maxSubplans}
	if opts.MaxTables < 0 || opts.MaxTables > 0 && !opts.Subplans {
		return refuse(http.StatusBadRequest, `"max_tables" must be positive, and needs "subplans"`)
	}
	replies, err := s.answer(r.Context(), []query{req.query}, req.settings, opts)
	if err != nil {
		return err
	}
	status := http.StatusOK
	if refusal := replies[0].Error; refusal != nil && refusal.Code == fault.Plugin {
		status = http.StatusBadGateway
	} else if refusal != nil {
		status = http.StatusBadRequest
	}
	return sendJSON(w, status, replies[0])
}

func (s *Server) batch(w http.ResponseWriter, r *http.Request) error {
	req, err := receive[batch](r)
	if err != nil {
		return err
	}
	if n := len(req.Queries); n == 0 || n > maxBatch {
		return refuse(http.StatusBadRequest, `"queries" has %d entries; give from 1 to %d`, n, maxBatch)
	}
	replies, err := s.answer(r.Context(), req.Queries, req.settings, answer.Options{})
	if err != nil {
		return err
	}
	return sendJSON(w, http.StatusOK, map[string][]reply{"answers": replies})
}

// job is a statement on its way to an answer.
type job struct {
	live.Question
	statement   workload.Statement
	bindings    host.Bindings
	fingerprint string
	name        string // as it was given
	arm         int
	reply       *reply
	receipt     live.Receipt
}

func newJob(q query, now time.Time, design live.Design, r *reply) (j *job, err error) {
	switch {
	case q.SQL == "":
		return nil, errors.New(`give the statement as "sql"`)
	case len(q.Name) > maxName:
		return nil, fmt.Errorf(`"name" has more than %d bytes`, maxName)
	case q.Now != "":
		if now, err = answer.ParseTime(q.Now); err != nil {
			return nil, err
		}
	}
	j = &job{Question: live.Question{SQL: q.SQL, Params: q.Params, Now: now}, statement: workload.Statement{Name: r.Name, SQL: q.SQL}, name: q.Name, reply: r}
	if j.fingerprint = j.Fingerprint(); design.Split() {
		j.arm = design.Assign(cmp.Or(q.Key, j.fingerprint))
	}
	j.bindings, err = j.Bindings()
	return j, err
}

// answer returns a reply for each query. One bad query does not stop the others.
func (s *Server) answer(ctx context.Context, queries []query, with settings, opts answer.Options) ([]reply, error) {
	if opts.Explain = with.Explain; with.Confidence != nil {
		if opts.Confidence = *with.Confidence; !(opts.Confidence > 0 && opts.Confidence < 1) {
			return nil, refuse(http.StatusBadRequest, `"confidence" must be between 0 and 1, such as 0.95`)
		}
	}
	v := s.catalogs.acquire()
	defer v.release()
	c, unserved := v.cast(ctx, with.Estimator)
	replies, byArm, now := make([]reply, len(queries)), make([][]*job, len(c.arms)), time.Now()
	for i, q := range queries {
		replies[i].Name = cmp.Or(q.Name, fmt.Sprint("query-", i+1))
		j, err := newJob(q, now, c.design, &replies[i])
		if err = cmp.Or(err, unserved); err != nil {
			replies[i].Error = &answer.Error{Code: cmp.Or(fault.CodeOf(err), badRequest), Message: err.Error()}
			continue
		}
		byArm[j.arm] = append(byArm[j.arm], j)
	}
	for arm, jobs := range byArm {
		for i, line := range s.ask(ctx, c.arms[arm], "served", jobs, opts) {
			jobs[i].reply.Line = line
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, jobs := range byArm {
		s.record(v, c, jobs, answer.Options{EstimateOptions: host.EstimateOptions{Confidence: opts.Confidence}})
	}
	return replies, nil
}

// cast is who answers a request.
type cast struct {
	design        live.Design
	label         string // empty if the request takes no part in the design
	arms, shadows []*host.Model
}

func (v *version) cast(ctx context.Context, estimator string) (cast, error) {
	switch {
	case estimator != "" || len(v.arms) == 0:
		m, err := v.Model(ctx, estimator)
		if err != nil {
			return cast{}, err
		}
		return cast{arms: []*host.Model{m}}, nil
	case v.design.Split():
		return cast{design: v.design, label: v.label, arms: v.arms}, nil
	default:
		return cast{label: v.label, arms: v.arms[:1], shadows: v.arms[1:]}, nil
	}
}

// ask returns a line for each job. The role is for the metrics.
func (s *Server) ask(ctx context.Context, m *host.Model, role string, jobs []*job, opts answer.Options) []answer.Line {
	if len(jobs) == 0 {
		return nil
	}
	statements, bindings := make([]workload.Statement, len(jobs)), make([]host.Bindings, len(jobs))
	for i, j := range jobs {
		statements[i], bindings[i] = j.statement, j.bindings
	}
	lines := answer.AskWith(ctx, m, statements, bindings, opts)
	if ctx.Err() == nil {
		s.metrics.answered(m.Name(), role, lines)
	}
	return lines
}
