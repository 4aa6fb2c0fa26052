package server

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/answer"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/report"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host"
)

// record gives ids to answers of one arm, and starts their shadows. An answer that
// cannot be written down is still given, without an id.
func (s *Server) record(v *version, c cast, jobs []*job, opts answer.Options) {
	if s.Ledger == nil {
		return
	}
	var recorded []*job
	for _, j := range jobs {
		if j.reply.Failed() && slices.Contains(invalid, j.reply.Error.Code) {
			continue
		}
		var err error
		if j.receipt, err = s.Ledger.Record(c.describe(j)); err != nil {
			s.lose(err)
			continue
		}
		j.reply.ID, recorded = j.receipt.ID, append(recorded, j)
	}
	if len(c.shadows) == 0 || len(recorded) == 0 {
		return
	}
	if !take(s.shadows) { // shadows that fall behind are shed, and never queued
		s.metrics.shed.Add(float64(len(recorded)))
		s.settle(recorded, make([][]live.Result, len(recorded)))
		return
	}
	v.retain()
	s.background.Go(func() {
		defer func() { <-s.shadows }()
		defer v.release()
		s.settle(recorded, s.shadow(c.shadows, recorded, opts))
	})
}

// invalid has the codes of statements that no estimator could answer, and that have
// no true count. Other refusals get ids, so that feedback counts them against the arm.
var invalid = []fault.Code{fault.Syntax, fault.UnknownTable, fault.UnknownColumn, fault.Type}

func (c cast) describe(j *job) live.Answer {
	a := live.Answer{
		Time: time.Now().UnixNano(), Query: j.fingerprint, Name: j.name,
		Design: c.label, Arm: j.arm, Result: live.ResultOf(j.reply.Line), Shadows: len(c.shadows),
	}
	if s := j.reply.Statement; s != nil {
		a.Kind, a.Joins = score.Classify(s.Input())
	}
	var learners []string
	for _, m := range slices.Concat(c.arms[j.arm:j.arm+1], c.shadows) {
		if m.Learns() {
			learners = append(learners, m.Name())
		}
	}
	if len(learners) > 0 {
		a.Lesson = &live.Lesson{Question: j.Question, Learners: learners}
	}
	return a
}

// shadow returns, for each job, the result of each model.
func (s *Server) shadow(models []*host.Model, jobs []*job, opts answer.Options) [][]live.Result {
	results := make([][]live.Result, len(jobs))
	for _, m := range models {
		ctx, cancel := context.WithTimeout(context.Background(), s.Timeout)
		for i, line := range s.ask(ctx, m, "shadow", jobs, opts) {
			results[i] = append(results[i], live.ResultOf(line))
		}
		cancel()
	}
	return results
}

func (s *Server) settle(jobs []*job, results [][]live.Result) {
	for i, j := range jobs {
		if err := s.Ledger.Settle(j.receipt, results[i]); err != nil {
			s.lose(err)
		}
	}
}

// lose counts an answer that could not be written down, and logs one a minute.
func (s *Server) lose(err error) {
	s.metrics.unrecorded.Inc()
	if minute := time.Now().Unix() / 60; s.lastLoss.Swap(minute) != minute {
		s.Log.Error("cannot record answers, so they can get no feedback", "error", err)
	}
}

var errNoLedger = refuse(http.StatusNotFound, "this server keeps no answers; start it with a --state folder of its own")

func (s *Server) feedback(w http.ResponseWriter, r *http.Request) error {
	if s.Ledger == nil {
		return errNoLedger
	}
	req, err := receive[struct {
		ID string `json:"id"`
		live.Truth
	}](r)
	if err != nil {
		return err
	}
	if err := req.Check(); err != nil {
		return refuse(http.StatusBadRequest, "%v", err)
	} else if req.ID == "" {
		return refuse(http.StatusBadRequest, `give the answer's "id"`)
	}
	fresh, err := s.Ledger.Add(r.Context(), req.ID, req.Truth)
	switch {
	case errors.Is(err, live.ErrUnknownID):
		return refuse(http.StatusNotFound, "%v", err)
	case errors.Is(err, live.ErrConflict):
		return refuse(http.StatusConflict, "%v", err)
	case err != nil:
		return err
	case fresh:
		s.metrics.feedback.Inc()
	}
	return sendJSON(w, http.StatusOK, struct {
		ID        string `json:"id"`
		Duplicate bool   `json:"duplicate"`
	}{req.ID, !fresh})
}

// liveReport is the report in JSON. An arm is a line of ab's.
type liveReport struct {
	Design string       `json:"design"`
	Paired bool         `json:"paired"`
	Arms   []score.Line `json:"arms"`
	Notes  []string     `json:"notes"`
}

func (s *Server) report(w http.ResponseWriter, r *http.Request) error {
	format := cmp.Or(r.URL.Query().Get("format"), "json")
	switch {
	case s.Ledger == nil:
		return errNoLedger
	case !slices.Contains([]string{"json", "text", "html", "csv"}, format):
		return refuse(http.StatusBadRequest, "the format must be json, text, html or csv")
	}
	select { // one at a time, since each takes memory and a core
	case s.reports <- struct{}{}:
		defer func() { <-s.reports }()
	case <-r.Context().Done():
		return r.Context().Err()
	}
	v := s.catalogs.acquire()
	defer v.release()
	if len(v.arms) == 0 {
		return refuse(http.StatusNotFound, "the catalog has no default estimator to report on; start the server with -e or --split")
	}
	entries := make([]host.Entry, len(v.arms))
	for i, m := range v.arms {
		entries[i] = m.Entry()
	}
	e := live.Experiment(v.design, entries, s.Ledger.Latest())
	if format == "json" {
		result := liveReport{Design: v.label, Paired: !e.Unpaired, Arms: []score.Line{}, Notes: e.Notes}
		if len(e.Queries) > 0 {
			full := report.New(e)
			result.Arms, result.Notes = full.Results[0], full.Remarks()
		}
		return sendJSON(w, http.StatusOK, result)
	}
	return sendReport(w, e, format)
}

func sendReport(w http.ResponseWriter, e *score.Experiment, format string) (err error) {
	var body bytes.Buffer
	switch {
	case len(e.Queries) == 0:
		body.WriteString("No answer of these arms has feedback yet.\n")
		format = "plain"
	case format == "html":
		err = report.New(e).WriteHTML(&body)
	case format == "csv":
		err = report.New(e).WriteCSV(&body)
	default:
		full := report.New(e)
		full.Print(&body, ui.Style{})
		for _, remark := range full.Remarks() {
			body.WriteString("note: " + ui.Printable(remark) + "\n")
		}
		format = "plain"
	}
	if err != nil {
		return err
	}
	return send(w, http.StatusOK, "text/"+format+"; charset=utf-8", body.Bytes())
}
