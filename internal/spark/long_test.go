package spark_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/spark"
	"github.com/cardctl/cardctl/internal/spark/connect"
	"github.com/cardctl/cardctl/internal/spark/sparksql"
	"github.com/cardctl/cardctl/internal/testenv"
)

func longPair(t *testing.T, rows int) pair {
	address, _ := testenv.SparkCluster(t)
	return openPair(t, address, writeTables(t, rows))
}

func TestLongPublicData(t *testing.T) {
	address, _ := testenv.SparkCluster(t)
	for _, set := range []string{"stats", "flights"} {
		t.Run(set, func(t *testing.T) {
			folder, err := filepath.EvalSymlinks(testenv.Shared(t, "data", set))
			check(t, err)
			p := openPair(t, address, folder)
			var summaries []framework.Summarize
			var domains []framework.Domain
			for _, table := range p.here.Names() {
				names := p.schemas[table].Names()
				summaries = append(summaries, framework.Summarize{Table: table, Columns: names, Buckets: 256})
				for _, name := range names {
					domains = append(domains, over(p.port(table, name)))
				}
			}
			if set == "stats" {
				domains = append(domains,
					over(p.port("users", "Id"), p.port("posts", "OwnerUserId"), p.port("posts", "LastEditorUserId"), p.port("badges", "UserId")),
					over(p.port("posts", "Id"), p.port("postLinks", "PostId"), p.port("postLinks", "RelatedPostId"), p.port("tags", "ExcerptPostId")),
					over(p.keyed("SELECT DISTINCT p.Score FROM posts p, badges b WHERE p.OwnerUserId = b.UserId")))
			} else {
				hour := []string{"origin", "month", "day", "hour"}
				domains = append(domains, over(p.port("flights", "tailnum"), p.port("planes", "tailnum")), over(p.port("flights", hour...), p.port("weather", hour...)))
			}
			p.compareProfiles(domains...)
			p.compareSummaries(summaries...)
			t.Logf("compared %d profiles and the histograms of %d tables", len(domains), len(summaries))
		})
	}
}

func TestLongStatementsDoNotGrowWithTheData(t *testing.T) {
	small, large := longPair(t, 1500), longPair(t, 60_000)
	askOneOfEach(small)
	askOneOfEach(large)
	if a, b := small.statements.Load(), large.statements.Load(); a != b {
		t.Errorf("%d statements for 1,500 rows, and %d for 60,000", a, b)
	}
	t.Logf("%d statements", small.statements.Load())
}

// expressions has each form that package sparksql translates.
var expressions = []string{
	"n + 1", "n - price", "price * n", "price * price", "n / 3", "n % -7", "price % 0.3", "price / 0.3", "x / 3", "x * n + price", "-n", "-x", "abs(price)", "abs(x)",
	"((((n + 1) * 2 - n) * 3 + n) * 5 - n) / 7 + n", "CASE WHEN n <> 0 THEN 100 / n END",
	"day + n", "day - DATE '1970-01-01'", "at - day", "day + interval '36 hours'", "at::date", "day::timestamp", "date(at)",
	"price::int", "price::numeric(9,1)", "n::numeric(9,2)", "price::float", "n::text", "flag::int", "n::int::boolean", "flag::text", `"a ` + "`b`" + `.c'; -- ${java.home}"::int`,
	"n < price", "price = x", "x > 0", "x = 0", "x >= 'NaN'", "day <= at", "word < 'wé'", "void = n", "n IS DISTINCT FROM price", "void IS NULL", "NOT flag OR n > 3 AND x < 1",
	"n IN (1, 2.5, 3, NULL)", "x IN (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 0.1)", `word IN ('wa', 'w''', 'w\', '${java.home}')`, "price BETWEEN 0 AND 1.5",
	"coalesce(n, price)", "nullif(price, 0)", "greatest(n, price, x)", "least(word, 'wb')", "CASE WHEN flag THEN word WHEN n > 5 THEN 'many' END",
	`word LIKE 'w_%\%%'`, `word LIKE '%\\%'`, `word LIKE 'w_'`, `word LIKE '%!_%\%' ESCAPE '!'`, `word LIKE '\w%😀%'`,
	"word || '.'", "length(word)", "octet_length(word)", "md5(word)", "trim(word)", "rtrim(word)", "ltrim(substr(word, 2))", "reverse(word)", "replace(word, 'é', '')", "replace(word, '', 'x')",
	"strpos(word, '😀')", "strpos(word, '')", "starts_with(word, 'wé')", "substr(word, 2, 3)", "left(word, 2)", "right(word, 2)", "right(word, 0)",
	"EXTRACT(year FROM day)", "EXTRACT(quarter FROM day)", "EXTRACT(month FROM day)", "EXTRACT(week FROM day)", "EXTRACT(day FROM at)", "EXTRACT(doy FROM day)",
	"EXTRACT(dow FROM at)", "EXTRACT(isodow FROM day)", "EXTRACT(hour FROM at)", "EXTRACT(minute FROM at)", "EXTRACT(epoch FROM at)",
	"date_trunc('hour', at)", "date_trunc('day', at)", "date_trunc('week', day)", "date_trunc('month', at)", "date_trunc('quarter', day)", "date_trunc('year', day)",
}

func TestLongExpressions(t *testing.T) {
	p := longPair(t, 600)
	for batch := range slices.Chunk(expressions, 24) {
		var draws []framework.Draw
		for _, text := range batch {
			// A unique column beside it makes each row's value count.
			port := p.keyed("SELECT DISTINCT " + text + ", x AS other FROM t")
			draws = append(draws, framework.Draw{Domain: framework.Domain{Ports: []framework.Port{port}, NullIsKey: true}, Rule: framework.Rule{P: 1}})
		}
		if p.compareDraws(draws...); t.Failed() {
			t.Fatalf("the draws are of %q", batch)
		}
	}
	for text, want := range map[string]string{"n * 4611686018427387904": "out of range", "1 / n": "division by zero", "word::int": "not an integer"} {
		if _, err := p.engine.Profile(t.Context(), over(p.keyed("SELECT DISTINCT "+text+" FROM t"))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestLongJoinsAndUnions(t *testing.T) {
	p := longPair(t, 300)
	var draws []framework.Draw
	for _, text := range []string{
		"SELECT DISTINCT t.day FROM t, u WHERE t.n = u.n AND u.m > 0",
		"SELECT DISTINCT t.flag, u.m FROM t LEFT JOIN u ON t.price = u.n",
		"SELECT DISTINCT t.flag, u.m FROM t FULL JOIN u ON t.n = u.n",
		"SELECT DISTINCT a.m FROM u a, t, u b WHERE a.n = t.n AND t.price = b.n AND a.m < b.m",
		"SELECT DISTINCT day FROM t WHERE EXISTS (SELECT * FROM u WHERE u.n = t.n AND m = 2)",
		"SELECT DISTINCT day FROM t WHERE n NOT IN (SELECT n FROM u WHERE n > 3)",
		"SELECT DISTINCT day FROM t WHERE flag OR EXISTS (SELECT * FROM u WHERE u.n = t.n AND m = 2)",
		"SELECT DISTINCT n FROM (SELECT n FROM t UNION ALL SELECT price FROM t UNION ALL SELECT m FROM u) s",
		"SELECT DISTINCT c, s, w FROM (SELECT count(DISTINCT day) c, sum(price) s, max(word) w FROM t GROUP BY n) g WHERE c > 1",
		"SELECT DISTINCT m FROM u WHERE n > (SELECT count(*) FROM t WHERE n > 100)",
	} {
		q, port := p.bind(text), p.keyed(text)
		port.Columns = expr.Refs(port.Key...)
		draws = append(draws, framework.Draw{Domain: framework.Domain{Ports: []framework.Port{port}, NullIsKey: true}, Rule: framework.Rule{P: 1, Rows: 50}})
		profiles, err := p.local.Profile(t.Context(), draws[len(draws)-1].Domain)
		check(t, err)
		if len(draws) <= 2 {
			q.Window = &query.Window{Offset: 1, Limit: query.NoLimit}
			count, err := p.engine.Count(t.Context(), q)
			check(t, err)
			p.same(text, count.Int64(), profiles[0].Keys(0)-1)
		}
	}
	p.compareDraws(draws...)
}

// session runs statements of the test's own.
func session(t *testing.T, address string) func(statement string) *column.Table {
	parsed, err := connect.ParseAddress(address)
	check(t, err)
	client, err := connect.Open(t.Context(), parsed, sparksql.Settings())
	check(t, err)
	t.Cleanup(client.Close)
	return func(statement string) *column.Table {
		t.Helper()
		result, err := client.Query(t.Context(), statement, nil)
		check(t, err)
		return result
	}
}

func TestLongTypedFilesAndTables(t *testing.T) {
	address, _ := testenv.SparkCluster(t)
	run, dir := session(t, address), t.TempDir()
	run("CREATE DATABASE `shop_1`")
	defer run("DROP DATABASE `shop_1` CASCADE")
	run(fmt.Sprintf(`CREATE TABLE shop_1.orders USING parquet LOCATION %s PARTITIONED BY (part) AS SELECT
		CAST(id AS TINYINT) tiny, CAST(id / 10 AS FLOAT) single, CAST(id / 8 AS DECIMAL(9, 3)) narrow, CAST(id / 8 AS DECIMAL(38, 10)) wide,
		concat('k', id %% 7) word, unhex(concat('ff', hex(id %% 3))) blob, id %% 2 = 0 flag, date_from_unix_date(id - 50) day,
		timestamp_micros(id * 999999937 - 7) at, CAST(timestamp_seconds(id) AS TIMESTAMP_NTZ) wall, array(id) nested, id %% 3 part FROM range(100)`,
		sparksql.Text(filepath.Join(dir, "orders"))))
	for name, text := range map[string]string{
		"events.jsonl": `{"at": "2024-01-01T10:00:00Z", "id": 1, "tag": "7"}` + "\n" + `{"at": "2024-01-02T10:00:00+02:00", "id": 2}` + "\n",
		"edges.txt":    "# a graph\n# from\tto\n1\t2\n2\t3\n", "items.tbl": "1|a|0.5|\n2|b|1.25|\n", "quoted.csv": "\ufeffa;b\n\"\";1\n;NA\nNA;3\n",
		"parts/a/1.csv": "k,v\n1,x\n", "parts/b/2.csv": "k,v\n2,y\n", "parts/README.txt": "not data\n",
	} {
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	p := openPair(t, address, dir)
	var reqs []framework.Summarize
	for name, schema := range p.schemas {
		reqs = append(reqs, framework.Summarize{Table: name, Columns: schema.Names(), Buckets: 100})
	}
	p.compareSummaries(reqs...)

	cluster, err := spark.NewCluster(address, spark.Observer{})
	check(t, err)
	defer cluster.Close()
	tables, err := cluster.Open(t.Context(), []string{"shop_1.*", "renamed=`shop_1`.orders"}, input.Options{})
	check(t, err)
	p.same("tables", len(tables), 2)
	record, err := tables[0].Record(t.Context())
	check(t, err)
	p.same("a table of the catalog", record.Schema, p.schemas["orders"])

	check(t, os.WriteFile(filepath.Join(dir, "parts/a/1.csv"), []byte("k,v\n1,x\n3,z\n"), 0o600))
	if _, err := p.engine.Profile(t.Context(), over(p.port("parts", "k"))); err == nil || !strings.Contains(err.Error(), "changed during the build") {
		t.Errorf("after an insertion: %v", err)
	}
}

func TestLongBadInput(t *testing.T) {
	address, _ := testenv.SparkCluster(t)
	dir := t.TempDir()
	for name, text := range map[string]string{
		"ragged.csv": "a,b\n" + strings.Repeat("1,2\n", 300) + "3,4,5\n", "swapped/1.csv": "a,b\n1,2\n", "swapped/2.csv": "b,a\n1,2\n",
		"lake/d/_delta_log/0.json": "{}", "lake/d/part-0.parquet": "old", "ice/metadata/v1.metadata.json": "{}", "ice/data/0.parquet": "old",
	} {
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	cluster, err := spark.NewCluster(address, spark.Observer{})
	check(t, err)
	defer cluster.Close()
	for source, want := range map[string]string{
		dir + "/ragged.csv": "3,4,5", "t=" + dir + "/swapped": "header", dir + "/none.csv": "the cluster finds nothing there", "no.such": "no such table",
		// This server has no package for either format.
		dir + "/lake": "the format delta", dir + "/lake/d": "the format delta", dir + "/ice": "the format iceberg",
	} {
		tables, err := cluster.Open(t.Context(), []string{source}, input.Options{})
		if err == nil {
			_, err = tables[0].Record(t.Context())
		}
		if t.Log(err); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestLongWrongTokenIsRefused(t *testing.T) {
	address, _ := testenv.SparkCluster(t)
	parsed, err := connect.ParseAddress(address + "/;token=wrong")
	check(t, err)
	if _, err := connect.Open(t.Context(), parsed, nil); err == nil || !strings.Contains(err.Error(), "refused access") {
		t.Errorf("got %v", err)
	}
}

func TestLongCancellingFreesTheCluster(t *testing.T) {
	address, _ := testenv.SparkCluster(t)
	parsed, err := connect.ParseAddress(address)
	check(t, err)
	client, err := connect.Open(t.Context(), parsed, sparksql.Settings())
	check(t, err)
	defer client.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	// The job would hold every core for years. Its first progress cancels it.
	_, err = client.Query(ctx, fmt.Sprintf("SELECT sum(xxhash64(id)) FROM range(0, %d, 1, 2)", int64(math.MaxInt64)), func(_, _ int64) { cancel() })
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	ctx, cancel = context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	_, err = client.Query(ctx, "SELECT sum(id) FROM range(10)", nil)
	check(t, err)
}
