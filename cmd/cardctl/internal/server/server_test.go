package server

import (
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	estimate = "/v1/estimate"
	all      = `{"sql": "SELECT * FROM t"}`
	slowly   = `{"sql": "SELECT * FROM t", "estimator": "slow"}`
)

func TestRoutes(t *testing.T) {
	s := start(t, nil)
	for _, c := range []struct {
		status           int
		want, path, body string
	}{
		{200, `{"name":"query-1","estimate":1000,"low":1000,"high":1000,"exact":true,"confidence":0.95,"estimator":"exact"`, estimate, all},
		{200, `{"name":"x","estimate":2000,"exact":false,"estimator":"double"`, estimate, `{"sql": "TABLE t", "name": "x", "estimator": "double"}`},
		{200, `"confidence":0.5`, estimate, `{"sql": "TABLE t", "confidence": 0.5}`},
		{200, `"estimate":5,`, estimate, `{"sql": "SELECT * FROM t WHERE n > $1 AND n < $2 AND $3 AND $4::int IS NULL", "params": [2.5, "8", true, null]}`},
		{200, `"estimate":0,`, estimate, `{"sql": "SELECT * FROM t WHERE ? = 9007199254740992", "params": [9007199254740993]}`},
		{200, `"estimate":2,`, estimate, `{"sql": "SELECT * FROM t WHERE n = ANY($1) AND n > $2", "params": ["{1,2}", -1e3]}`},
		{200, `"estimate":6,`, estimate, `{"sql": "SELECT * FROM t WHERE n < extract(day FROM now())", "now": "2025-03-07"}`},
		{200, `{"tables":["a","b"],"estimate":1000`, "/v1/subplans", `{"sql": "SELECT * FROM t a JOIN t b USING (n)"}`},
		{200, `"exact":true}]`, estimate, `{"sql": "SELECT * FROM t a JOIN t b USING (n)", "subplans": true, "max_tables": 1}`},
		{200, `{"name":"query-2","error":{"code":"syntax"`, "/v1/batch", `{"queries": [` + all + `, {"sql": "SELEC"}]}`},
		{200, `{"name":"query-2","estimate":3,`, "/v1/batch", `{"queries": [{}, {"sql": "SELECT * FROM t LIMIT $1", "params": [3]}]}`},
		{200, `{"status":"ok","stale":false}`, "/healthz", ""},
		{200, `cardctl_answers_total{estimator="double",outcome="ok",role="served"} 1`, "/metrics", ""},
		{200, `"arms":[]`, "/v1/report", ""},

		{400, `"code":"syntax"`, estimate, `{"sql": "SELEC"}`},
		{400, `"code":"unknown_table"`, estimate, `{"sql": "SELECT * FROM \"t.csv\""}`},
		{400, `"code":"no_synopsis"`, estimate, `{"sql": "TABLE t", "estimator": "sh"}`},
		{400, `"code":"bad_request"`, estimate, `{"sql": "TABLE t", "estimator": "./plugin"}`},
		{400, `unknown field \"catalog\"`, estimate, `{"sql": "TABLE t", "catalog": "elsewhere"}`},
		{400, `give the statement`, estimate, `{}`},
		{400, `must be a JSON object`, estimate, `[]`},
		{400, `cannot read the body`, estimate, `{"sql": `},
		{400, `goes on after`, estimate, all + all},
		{400, `\"sql\" cannot be a JSON number`, estimate, `{"sql": 1}`},
		{400, `between 0 and 1`, estimate, `{"sql": "TABLE t", "confidence": 0}`},
		{400, `parameter 1 is not`, estimate, `{"sql": "TABLE t", "params": [[1]]}`},
		{400, `is not a time`, estimate, `{"sql": "TABLE t", "now": "soon"}`},
		{400, `give from 1 to 1000`, "/v1/batch", `{"queries": [` + strings.Repeat("{},", maxBatch) + `{}]}`},
		{400, `"code":"limit"`, "/v1/subplans", `{"sql": "` + star(16) + `"}`},
		{400, `format must be`, "/v1/report?format=pdf", ""},
		{404, `no such route`, "/v1/../cardctl.manifest", ""},
		{405, `takes POST`, estimate, ""},
		{413, `"code":"limit"`, estimate, strings.Repeat(" ", maxBody+1)},
		{502, `"code":"plugin"`, estimate, `{"sql": "TABLE t", "estimator": "broken"}`},
	} {
		s.expect(c.status, c.want, c.path, c.body)
	}
}

// star joins a table with itself, so that every subset is a sub-join.
func star(tables int) string {
	sql := "SELECT * FROM t"
	for i := range tables - 1 {
		sql += fmt.Sprintf(" JOIN t t%d USING (n)", i)
	}
	return sql
}

func TestOpenAPIMatchesTheServer(t *testing.T) {
	var doc struct {
		Paths      map[string]map[string]json.RawMessage
		Components struct {
			Schemas map[string]struct{ Properties map[string]json.RawMessage }
		}
	}
	if err := json.Unmarshal(openAPI, &doc); err != nil {
		t.Fatal(err)
	}
	s := new(Server)
	s.metrics = newMetrics(s)
	for path, route := range s.table() {
		if doc.Paths[path][strings.ToLower(route.method)] == nil || len(doc.Paths) != len(s.table()) {
			t.Errorf("%s is missing, or another path is spare", path)
		}
	}
	for name, typ := range map[string]reflect.Type{
		"Query": reflect.TypeFor[query](), "Request": reflect.TypeFor[single](), "Batch": reflect.TypeFor[batch](),
		"Answer": reflect.TypeFor[reply](), "Report": reflect.TypeFor[liveReport](),
	} {
		var fields []string
		for _, f := range reflect.VisibleFields(typ) {
			if tag, _, _ := strings.Cut(f.Tag.Get("json"), ","); tag != "" && tag != "-" {
				fields = append(fields, tag)
			}
		}
		if got := slices.Sorted(maps.Keys(doc.Components.Schemas[name].Properties)); !slices.Equal(got, slices.Sorted(slices.Values(fields))) {
			t.Errorf("%s has %v, want %v", name, got, fields)
		}
	}
}

func TestHostOriginAndToken(t *testing.T) {
	const token = "0123456789abcdef"
	s := start(t, func(c *Config) { c.Access = Access{Token: token, Hosts: []string{"Cards.test"}} })
	with := func(headers ...string) []string { return append(headers, "Authorization", "Bearer "+token) }
	for _, own := range []string{"localhost:1", "[::1]:1", "cards.test"} {
		s.expect(200, "1000", estimate, all, with("Host", own, "Origin", "http://"+own)...)
	}
	for _, foreign := range []string{"other.test", "localhost.other.test", "127.0.0.1.other.test:1"} {
		s.expect(403, "Host", estimate, all, with("Host", foreign)...)
		s.expect(403, "Host", "/healthz", "", "Host", foreign)
	}
	for _, foreign := range []string{"http://other.test", "null", "http://127.0.0.1:1"} {
		s.expect(403, "origin", estimate, all, with("Origin", foreign)...)
	}
	for path := range new(Server{metrics: newMetrics(nil)}).table() {
		if path != healthPath {
			s.expect(401, "unauthorized", path, "")
		}
	}
	s.expect(401, "unauthorized", estimate, all, "Authorization", "Bearer "+token[1:])
	s.expect(200, "ok", healthPath, "")
}

// The check is of the text alone: nothing here is listened on.
func TestOnlyLoopbackNeedsNoToken(t *testing.T) {
	for address, allowed := range map[string]bool{"127.0.0.1:0": true, "localhost:0": true, "[::1]:0": true, ":0": false, "0.0.0.0:0": false, "[::]:0": false, "cards.test:0": false} {
		if _, err := (Access{}).Check(address); (err == nil) != allowed {
			t.Errorf("%s: got %v", address, err)
		}
		if exposed, err := (Access{Token: strings.Repeat("x", MinToken)}).Check(address); err != nil || exposed == allowed {
			t.Errorf("%s with a token: got %v and %v", address, exposed, err)
		}
	}
}

func TestOverloadIsRefusedAndShutdownWaits(t *testing.T) {
	s := start(t, nil)
	var held sync.WaitGroup
	for range s.Concurrency {
		held.Go(func() { s.expect(200, `"estimate":1000`, estimate, slowly) })
		<-s.entered
	}
	s.expect(503, "overloaded", estimate, all)
	s.expect(200, "ok", healthPath, "")
	s.expect(200, "cardctl_requests_in_flight 8", "/metrics", "")
	held.Go(s.stop)
	for { // until the listener has closed
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.url, "http://"))
		if err != nil {
			break
		}
		s.check(conn.Close())
		time.Sleep(time.Millisecond)
	}
	close(s.gate)
	held.Wait()
}

func TestTimeIsBounded(t *testing.T) {
	s := start(t, func(c *Config) { c.Timeout = 500 * time.Millisecond })
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.url, "http://"))
	s.check(err)
	defer func() { _ = conn.Close() }()
	fmt.Fprint(conn, "POST /v1/estimate HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{")
	s.expect(504, "no answer within 500ms", estimate, slowly)
	var version, status string
	if _, err := fmt.Fscan(conn, &version, &status); status != "408" {
		t.Errorf("half a body got %s and %v", status, err)
	}
}

func TestARequestKeepsItsCatalog(t *testing.T) {
	s := start(t, nil)
	var held sync.WaitGroup
	// The second query reads the old version's file after that has been replaced.
	held.Go(func() {
		s.expect(200, `"query-2","estimate":1000`, "/v1/batch", `{"estimator": "slow", "queries": [`+all+`,`+all+`]}`)
	})
	<-s.entered
	s.build(7)
	s.await(`"estimate":7,`, estimate, all)
	close(s.gate)
	held.Wait()
}

func TestADamagedCatalogIsNotPickedUp(t *testing.T) {
	s := start(t, nil)
	s.check(os.WriteFile(filepath.Join(s.Catalog, "cardctl.manifest"), []byte("junk"), 0o600))
	s.await(`"stale":true`, healthPath, "")
	s.expect(200, `"estimate":1000`, estimate, all)
	s.build(7)
	s.await(`"stale":false`, healthPath, "")
	s.expect(200, `"estimate":7,`, estimate, all)
}
