package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/stattest"
)

// wideJoin is shaped like the Join Order Benchmark's widest query: 17 relations,
// two pairs of aliases, and equalities that only look like cycles.
const wideJoin = `SELECT min(film.score), min(person.score)
FROM film, crew, credit, studio_deal, film_fact, film_tag, person, person_fact, nickname,
  label crew_kind, label crew_state, topic film_topic, topic person_topic, studio, tag, part, job
WHERE film.id = crew.film AND film.id = credit.film AND film.id = studio_deal.film
  AND film.id = film_fact.film AND film.id = film_tag.film
  AND crew.film = credit.film AND crew.film = studio_deal.film AND crew.film = film_fact.film AND crew.film = film_tag.film
  AND credit.film = studio_deal.film AND credit.film = film_fact.film AND credit.film = film_tag.film
  AND studio_deal.film = film_fact.film AND studio_deal.film = film_tag.film AND film_fact.film = film_tag.film
  AND person.id = credit.person AND person.id = person_fact.person AND person.id = nickname.person
  AND credit.person = person_fact.person AND credit.person = nickname.person
  AND crew_kind.id = crew.label AND crew_state.id = crew.state AND film_topic.id = film_fact.topic
  AND person_topic.id = person_fact.topic AND studio.id = studio_deal.studio AND tag.id = film_tag.tag
  AND part.id = credit.part AND job.id = credit.job
  AND film.score BETWEEN 20 AND 80 AND person.score > 30 AND credit.score < 70 AND studio.score > 40
  AND crew_kind.id < 3 AND crew_state.id > 0 AND film_topic.id IN (0, 2, 3) AND tag.score < 60`

// wideSubJoins is the number of its connected sets of relations, found by trying all 2^17.
const wideSubJoins = 13248

// writeFilms writes the tables of wideJoin. A reference is skewed toward small ids.
func writeFilms(t testing.TB, dir string, films int) {
	sizes := map[string]int{"film": films, "person": films, "part": films / 2, "studio": films / 5, "tag": films / 5, "label": 4, "topic": 8, "job": 6}
	references := map[string]string{
		"crew": "film label state", "credit": "film person part job", "studio_deal": "film studio", "film_fact": "film topic",
		"film_tag": "film tag", "person_fact": "person topic", "nickname": "person",
	}
	write := func(table string, rows int, columns []string) {
		random := rand.New(rand.NewPCG(uint64(len(table)), uint64(table[0])<<8|uint64(table[len(table)-1])))
		var text strings.Builder
		text.WriteString(strings.Join(append([]string{"id", "score"}, columns...), ","))
		for id := range rows {
			fmt.Fprintf(&text, "\n%d,%d", id, random.IntN(100))
			for _, name := range columns {
				fmt.Fprintf(&text, ",%d", int(float64(max(4, sizes[name]))*random.Float64()*(1+random.Float64())/2))
			}
		}
		if err := os.WriteFile(filepath.Join(dir, table+".csv"), []byte(text.String()), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for table, rows := range sizes {
		write(table, rows, nil)
	}
	for table, columns := range references {
		write(table, 3*films, strings.Fields(columns))
	}
}

type wideAnswer struct {
	Warnings []string
	Subplans []struct {
		Tables              []string
		Estimate, Low, High float64
		Error               *struct{ Message string }
	}
}

func (u user) wide(flags ...string) (a wideAnswer) {
	u.Helper()
	if err := json.Unmarshal([]byte(u.run("", append([]string{"estimate", "--json", "--subplans", wideJoin}, flags...)...)), &a); err != nil {
		u.Fatal(err)
	}
	return a
}

func TestEverySubJoinOfSeventeenTables(t *testing.T) {
	u := user{t, t.TempDir()}
	writeFilms(t, u.dir, 300)
	u.run("", "build", ".", "--query", wideJoin, "--budget", "40%")
	all := u.wide()
	if len(all.Subplans) != wideSubJoins || len(all.Warnings) > 0 {
		t.Fatalf("got %d sub-joins, and the warnings %q", len(all.Subplans), all.Warnings)
	}

	// One in a hundred is checked against a query that is written here.
	var statements []string
	for i, s := range all.Subplans {
		if s.Error != nil {
			t.Fatalf("%s: %s", s.Tables, s.Error.Message)
		}
		if i%100 == 0 {
			statements = append(statements, subJoin(s.Tables))
		}
	}
	truths, covered := json.NewDecoder(strings.NewReader(u.run(strings.Join(statements, ";\n"), "exact", "--json", "-f", "-"))), 0
	for i := range statements {
		var truth struct{ Rows float64 }
		if err := truths.Decode(&truth); err != nil {
			t.Fatal(err)
		}
		if s := all.Subplans[100*i]; s.Low <= truth.Rows && truth.Rows <= s.High {
			covered++
		}
	}
	stattest.RateAtLeast(t, "coverage", covered, len(statements), 0.95, 4)

	small := u.wide("--max-tables", "3").Subplans
	if len(all.Subplans[len(small)-1].Tables) != 3 || len(all.Subplans[len(small)].Tables) != 4 {
		t.Errorf("--max-tables 3 gave %d sub-joins", len(small))
	}
	for i, s := range small {
		if s.Estimate != all.Subplans[i].Estimate {
			t.Errorf("%s: got %g, and %g among all", s.Tables, s.Estimate, all.Subplans[i].Estimate)
		}
	}
}

// subJoin writes the join of some of wideJoin's relations.
func subJoin(aliases []string) string {
	_, rest, _ := strings.Cut(strings.Join(strings.Fields(wideJoin), " "), " FROM ")
	from, where, _ := strings.Cut(strings.Replace(rest, "BETWEEN 20 AND 80", "BETWEEN 20 and 80", 1), " WHERE ")
	relations := slices.DeleteFunc(strings.Split(from, ", "), func(r string) bool {
		return !slices.Contains(aliases, r[strings.LastIndex(r, " ")+1:])
	})
	// The one equality that wideJoin leaves implied.
	conditions := slices.DeleteFunc(strings.Split(where+" AND nickname.person = person_fact.person AND true", " AND "), func(c string) bool {
		return slices.ContainsFunc(strings.Fields(c), func(word string) bool {
			alias, _, qualified := strings.Cut(word, ".")
			return qualified && !slices.Contains(aliases, alias)
		})
	})
	return "SELECT count(*) FROM " + strings.Join(relations, ", ") + " WHERE " + strings.Join(conditions, " AND ")
}

// BenchmarkWideJoin times the whole command, on 2.4 million rows at the default budget.
func BenchmarkWideJoin(b *testing.B) {
	u := user{b, b.TempDir()}
	writeFilms(b, u.dir, 100_000)
	u.run("", "build", ".", "--query", wideJoin)
	for _, tables := range []string{"4", "17"} {
		b.Run("max-tables="+tables, func(b *testing.B) {
			var joins int
			for b.Loop() {
				joins = len(u.wide("--max-tables", tables).Subplans)
			}
			b.ReportMetric(float64(joins), "sub-joins")
			b.ReportMetric(b.Elapsed().Seconds()*1000/float64(b.N*joins), "ms/sub-join")
		})
	}
}
