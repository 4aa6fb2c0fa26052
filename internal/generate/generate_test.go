package generate

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/discover"
	"github.com/cardctl/cardctl/internal/testenv"
)

// awkward returns tables whose names and values need care, and their joins.
func awkward(t *testing.T) ([]*column.Table, []framework.Link) {
	t.Helper()
	rng := rand.New(rand.NewPCG(1, 1))
	texts := []string{"O'Hare", "50%", `a\b`, "a_b", "", "Zoë", "two\nlines", "semi;colon", "--", "plain"}
	serial := func(row int) column.Value { return column.IntValue(int64(row)) }
	below := func(n int64) func(int) column.Value {
		return func(int) column.Value { return column.IntValue(rng.Int64N(n)) }
	}
	day := func() time.Time { return time.Date(2020, 1, rng.IntN(300), 0, 0, 0, 0, time.UTC) }
	add := func(table *column.Table, name string, nulls float64, value func(int) column.Value) {
		values := make([]column.Value, table.Rows)
		for i := range values {
			if values[i] = value(i); rng.Float64() < nulls {
				values[i] = column.Value{Type: values[i].Type}
			}
		}
		table.Add(name, column.Of(values[0].Type, values...))
	}
	table := func(name string, rows int) *column.Table {
		return &column.Table{Schema: column.Schema{Name: name}, Rows: rows}
	}
	user, order, follows := table("user", 100), table("Order Lines", 600), table("Follows", 500)
	add(user, "Id", 0, serial)
	add(user, "group", 0.1, func(int) column.Value { return column.TextValue(pick(rng, texts)) })
	add(user, "since", 0, func(int) column.Value { return column.DateValue(day()) })
	add(user, "ok?", 0.1, func(int) column.Value { return column.BoolValue(rng.IntN(2) == 0) })
	add(order, "buyer", 0.1, below(120))
	add(order, "placed", 0, func(int) column.Value { return column.DateValue(day()) })
	add(order, "at", 0.1, func(int) column.Value { return column.TimestampValue(day().Add(1500 * time.Millisecond)) })
	add(order, "price", 0, func(int) column.Value { return column.DecimalValue(rng.Int64N(2000)-500, 2) })
	add(order, `we"ight`, 0.1, func(int) column.Value { return column.FloatValue(rng.NormFloat64() * 1e-5) })
	add(follows, "from", 0, below(100))
	add(follows, "to", 0, below(90))
	add(follows, "stars", 0, below(5))
	var links []framework.Link
	for _, text := range []string{`"Order Lines".buyer=user.Id`, "Follows.from=user.Id", "Follows.to=user.Id"} {
		link, err := discover.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		links = append(links, link)
	}
	return []*column.Table{user, order, follows}, links
}

func workload(t *testing.T, tables []*column.Table, links []framework.Link, opts Options) []Batch {
	t.Helper()
	batches, err := Workload(t.Context(), tables, links, opts)
	if err != nil {
		t.Fatal(err)
	}
	return batches
}

func TestKindsAreWhatTheySay(t *testing.T) {
	tables, links := awkward(t)
	marks := map[string]string{"antijoin": "NOT EXISTS", "or": " OR ", "self-join": " t2 WHERE", "outer-join": " JOIN ", "join-antijoin": "(SELECT ", "distinct-two": "GROUP BY"}
	for _, b := range workload(t, tables, links, Options{Seed: 1, Count: 10}) {
		if len(b.Queries) != 10 || b.Short != "" {
			t.Errorf("%s: got %d queries: %s", b.Kind, len(b.Queries), b.Short)
		}
		for _, q := range b.Queries {
			rows := q.Rows.Int64()
			if (rows == 0) != (b.Kind == "empty") || (rows > 0 && rows < 10) != (b.Kind == "tiny") || !strings.Contains(q.SQL, marks[b.Kind]) {
				t.Errorf("not of its kind: %v", q)
			}
		}
	}
}

func TestSeedDecidesAll(t *testing.T) {
	tables, links := awkward(t)
	all := workload(t, tables, links, Options{Seed: 7, Count: 4})
	if again := workload(t, tables, links, Options{Seed: 7, Count: 4}); !reflect.DeepEqual(all, again) {
		t.Error("one seed gave two workloads")
	}
	if fewer := workload(t, tables, links, Options{Seed: 7, Count: 2, Kinds: []string{"join"}}); !reflect.DeepEqual(fewer[0].Queries, all[2].Queries[:2]) {
		t.Error("the joins depend on what else is asked for")
	}
	if other := workload(t, tables, links, Options{Seed: 8, Count: 4}); reflect.DeepEqual(all, other) {
		t.Error("two seeds gave one workload")
	}
}

func TestMissingKindsAreReported(t *testing.T) {
	tables, links := awkward(t)
	// One key has no cycle, however often its tables are joined.
	for _, b := range workload(t, tables, links[:1], Options{Count: 1, Kinds: []string{"cycle", "join-antijoin"}}) {
		if len(b.Queries) > 0 || !strings.HasPrefix(b.Short, "it needs joins") {
			t.Errorf("got %+v", b)
		}
	}
	for _, b := range workload(t, []*column.Table{tables[0].Slice(0, 0)}, nil, Options{Count: 1}) {
		if b.Short != "the tables have no rows" {
			t.Errorf("got %+v", b)
		}
	}
}

func TestCostlyCountsAreDropped(t *testing.T) {
	tables, links := awkward(t)
	db := newDatabase(tables, links, false)
	const triangles = "SELECT COUNT(*) FROM Follows a, Follows b, Follows c WHERE a.to = b.from AND b.to = c.from AND c.to = a.from"
	for pairs, answered := range map[int64]bool{100: false, leastPairs: true} {
		db.pairs = pairs
		if rows, err := db.count(t.Context(), triangles); err != nil || (rows != nil) != answered {
			t.Errorf("within %d pairs: got %v, %v", pairs, rows, err)
		}
	}
}

func TestPostgresAgrees(t *testing.T) {
	for _, capitals := range []bool{false, true} {
		conn, err := pgx.Connect(t.Context(), testenv.Postgres(t))
		if err != nil {
			t.Fatal(err)
		}
		tables, links := awkward(t)
		for _, table := range tables {
			load(t, conn, table, capitals)
		}
		for _, b := range workload(t, tables, links, Options{Seed: 3, Count: 12, QuoteNames: capitals}) {
			for _, q := range b.Queries {
				text := q.SQL
				if !strings.HasPrefix(text, "SELECT COUNT(") {
					text = "SELECT COUNT(*) FROM (" + text + ") q"
				}
				var want int64
				if err := conn.QueryRow(t.Context(), text, pgx.QueryExecModeExec).Scan(&want); err != nil || want != q.Rows.Int64() {
					t.Errorf("PostgreSQL gives %d, %v for\n%v", want, err, q)
				}
			}
		}
		if err := conn.Close(t.Context()); err != nil {
			t.Error(err)
		}
	}
}

// load copies a table. Without capitals, it has the names that DDL without
// needless quotes would give it.
func load(t *testing.T, conn *pgx.Conn, table *column.Table, capitals bool) {
	t.Helper()
	name := func(s string) string {
		if !capitals && plainName.MatchString(s) {
			s = strings.ToLower(s)
		}
		return pgx.Identifier{s}.Sanitize()
	}
	var columns, rows []string
	for _, f := range table.Fields {
		columns = append(columns, name(f.Name)+" "+f.Type.Kind.String())
	}
	for row := range table.Rows {
		var values []string
		for _, c := range table.Columns {
			text := "NULL"
			if v := c.Value(row); v.Valid {
				text = quoted(v.String())
			}
			values = append(values, text)
		}
		rows = append(rows, "("+strings.Join(values, ", ")+")")
	}
	script := fmt.Sprintf("CREATE TEMP TABLE %s (%s); INSERT INTO %[1]s VALUES %[3]s; ANALYZE %[1]s", name(table.Name), strings.Join(columns, ", "), strings.Join(rows, ", "))
	if _, err := conn.Exec(t.Context(), script); err != nil {
		t.Fatal(err)
	}
}

func TestMaxColumnsNarrowsTheQueries(t *testing.T) {
	tables, links := awkward(t)
	for most, least := range map[int]int{0: 3, 2: 1} {
		var all strings.Builder
		for _, q := range workload(t, tables[:1], links[:0], Options{Count: 30, Kinds: []string{"filter"}, MaxColumns: most})[0].Queries {
			all.WriteString(q.SQL)
		}
		used := 0
		for _, name := range []string{"group", "since", "ok?"} {
			if strings.Contains(all.String(), name) {
				used++
			}
		}
		if used < least || most > 0 && used > most {
			t.Errorf("with at most %d columns, %d were used", most, used)
		}
	}
}
