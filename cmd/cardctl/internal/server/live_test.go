package server

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/verdict"
)

const feedback = "/v1/feedback"

func upTo(n int) string {
	return fmt.Sprintf(`{"sql": "SELECT * FROM t WHERE n <= $1", "params": [%d]}`, n)
}

func truth(id string, rows int) string { return fmt.Sprintf(`{"id": %q, "rows": %d}`, id, rows) }

// exercise asks some queries twice in a batch, sends their true counts, and returns
// how many of them each estimator answered.
func (s *site) exercise(queries int) map[string]int {
	var list []string
	for i := range 2 * queries {
		list = append(list, upTo(1+i%queries))
	}
	answers, share := decoded[struct{ Answers []answered }](s, "/v1/batch", `{"queries": [`+strings.Join(list, ",")+`]}`).Answers, map[string]int{}
	for i, a := range answers {
		s.expect(200, `"duplicate":false`, feedback, truth(a.ID, 1+i%queries))
		if i < queries {
			share[a.Estimator]++
		} else if a.Estimator != answers[i-queries].Estimator {
			s.Errorf("query %d changed arms", i)
		}
	}
	return share
}

func TestAShadowIsComparedInPairs(t *testing.T) {
	s := start(t, func(c *Config) { c.Design.Arms = []string{"double", "exact", "shy"} })
	if share := s.exercise(12); share["double"] != 12 {
		t.Errorf("callers saw %v", share)
	}
	r := decoded[liveReport](s, "/v1/report", "")
	served, exact, shy := r.Arms[0], r.Arms[1], r.Arms[2]
	if !r.Paired || served.Queries != 12 || exact.Queries != 12 || *served.P50 != 2 || *exact.Max != 1 || *exact.Coverage != 1 || shy.Failed != 12 {
		t.Errorf("got %+v", r)
	}
	if exact.Word != verdict.Better || shy.Word != verdict.Worse {
		t.Errorf("got %+v and %+v", exact.Verdict, shy.Verdict)
	}
	s.expect(200, "exact is better than double (0.50× the q-error", "/v1/report?format=text", "")
	s.expect(200, "left out: 12 answers to a query that has later feedback", "/v1/report?format=html", "")
}

func TestASplitIsComparedAsIndependentSamples(t *testing.T) {
	s := start(t, func(c *Config) { c.Design = live.Design{Arms: []string{"exact", "double"}, Weights: []float64{2, 1}} })
	share := s.exercise(40)
	chosen := decoded[answered](s, estimate, `{"sql": "TABLE t", "estimator": "double"}`)
	s.expect(200, chosen.ID, feedback, truth(chosen.ID, 2000)) // which would flatter its arm
	r := decoded[liveReport](s, "/v1/report", "")
	for i, arm := range r.Arms {
		if want := float64(1 + i); arm.Queries != share[arm.Estimator] || arm.Failed != 0 || *arm.P50 != want || *arm.BiasFactor-want > 1e-9 {
			t.Errorf("got %+v, of %v", arm, share)
		}
	}
	if r.Paired || r.Arms[1].Word != verdict.Worse {
		t.Errorf("got %+v", r.Arms[1].Verdict)
	}
	heading := fmt.Sprintf("40 queries (split %d to %d)", share["exact"], share["double"])
	s.expect(200, heading, "/v1/report?format=html", "")
	if _, csv := s.call("/v1/report?format=csv", ""); strings.Count(csv, "\n") != 41 {
		t.Errorf("got %s", csv)
	}

	for n := range 10 {
		if a := decoded[answered](s, estimate, fmt.Sprintf(`{"sql": "SELECT %d FROM t", "key": "ada"}`, n)); a.Estimator != s.Design.Arms[s.Design.Assign("ada")] {
			t.Errorf("a key did not keep its arm: %+v", a)
		}
	}
	s.stop()
	s.Design.Weights = []float64{1, 1}
	s.serve()
	s.expect(200, `"arms":[]`, "/v1/report", "") // another design starts afresh
}

func TestASlowShadowDelaysNoAnswer(t *testing.T) {
	s := start(t, func(c *Config) { c.Design.Arms = []string{"exact", "slow"} })
	var ids []string
	for n := range s.Concurrency + 1 {
		ids = append(ids, decoded[answered](s, estimate, upTo(n)).ID)
	}
	s.expect(200, "cardctl_shadows_shed_total 1", "/metrics", "")
	s.expect(200, "duplicate", feedback, truth(ids[s.Concurrency], s.Concurrency))
	var early sync.WaitGroup // it waits for the shadow
	early.Go(func() { s.expect(200, "duplicate", feedback, truth(ids[1], 1)) })
	s.await("cardctl_requests_in_flight 1", "/metrics", "")
	close(s.gate)
	early.Wait()
	if r := decoded[liveReport](s, "/v1/report", ""); r.Arms[1].Queries != 1 || !strings.Contains(fmt.Sprint(r.Notes), "1 answer whose shadow did not run") {
		t.Errorf("got %+v", r)
	}
}

func TestFeedback(t *testing.T) {
	s := start(t, nil)
	id := decoded[answered](s, estimate, `{"sql": "SELECT min(n) FROM t WHERE n <> 987654321"}`).ID
	for _, bad := range []string{`"rows": -1`, `"rows": 1.5`, `"rows": 1, "input_rows": 1`, `"rows": null`, `"rows": 1` + strings.Repeat("0", 400)} {
		s.expect(400, "bad_request", feedback, fmt.Sprintf(`{"id": %q, %s}`, id, bad))
	}
	for _, unknown := range []string{"x", "-1-0", "0-00000000", "1" + id[1:], id + "0", "7fffffffffffffff-0", "../lock"} {
		s.expect(404, "no answer with that id", feedback, truth(unknown, 1))
	}
	input := fmt.Sprintf(`{"id": %q, "input_rows": 250}`, id)
	s.expect(200, `"duplicate":false`, feedback, input)
	s.expect(200, `"duplicate":true`, feedback, input)
	s.expect(409, "conflict", feedback, truth(id, 1))
	s.expect(200, `"p50":4,`, "/v1/report", "")

	if a := decoded[answered](s, estimate, `{"sql": "SELEC"}`); a.ID != "" {
		t.Error("what is not SQL got an id")
	}
	files, _ := filepath.Glob(filepath.Join(s.state, "*.log"))
	for _, path := range files {
		if data, _ := os.ReadFile(path); len(data) == 0 || strings.Contains(string(data), "<> 987654321") || strings.Contains(string(data), "SELECT") {
			t.Errorf("%s is empty, or has SQL that no estimator learns from", path)
		}
	}
}

func TestLearnersGetEachCountOnce(t *testing.T) {
	const pupil = `{"sql": "TABLE t", "estimator": "pupil"}`
	s := start(t, func(c *Config) { c.Design.Arms, c.Learn = []string{"exact", "pupil"}, 0 })
	first := decoded[answered](s, estimate, upTo(5)).ID
	second := decoded[answered](s, estimate, `{"sql": "SELECT * FROM t LIMIT 1"}`).ID
	s.expect(200, "false", feedback, truth(first, 6))
	s.stop()

	s.Learn = s.Poll
	s.serve()
	s.await(`"method":"learnt: 6"`, estimate, pupil)
	s.await(`cardctl_lessons_total{estimator="pupil",outcome="ok"} 1`, "/metrics", "")
	s.stop()

	s.serve()
	s.expect(200, "true", feedback, truth(first, 6))
	s.expect(200, "false", feedback, fmt.Sprintf(`{"id": %q, "input_rows": 999}`, second))
	s.await(`"method":"learnt: 6 999"`, estimate, pupil)
}
