package history

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

func (t *Tally) addStatistic(r run) {
	if r.text == "" || r.text == "<insufficient privilege>" {
		t.skip(Hidden, r.calls)
		return
	}
	if all := split(r.text); len(all) == 1 {
		r.text = all[0].query().text()
	}
	t.add(r)
}

// readStatistics reads an export of pg_stat_statements. It needs only the column
// "query". Before PostgreSQL 13 the time was called total_time.
func (t *Tally) readStatistics(in io.Reader) error {
	records := csv.NewReader(in)
	header, err := records.Read()
	if err != nil {
		return err
	}
	for {
		record, err := records.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		numbers := map[string]float64{"calls": 1}
		for _, name := range []string{"calls", "total_exec_time", "total_time"} {
			if i := slices.Index(header, name); i >= 0 {
				n, err := strconv.ParseFloat(record[i], 64)
				if numbers[name] = n; err != nil || !(n >= 0 && n < math.MaxInt64) {
					line, _ := records.FieldPos(i)
					return fmt.Errorf("line %d: %s is %q; export the view again, with psql --csv", line, name, record[i])
				}
			}
		}
		t.addStatistic(run{
			text:  record[slices.Index(header, "query")],
			calls: int64(numbers["calls"]), millis: max(numbers["total_exec_time"], numbers["total_time"]),
		})
	}
}

const statisticsQuery = `
SELECT coalesce(query, ''), calls, coalesce(to_jsonb(s)->>'total_exec_time', to_jsonb(s)->>'total_time')::float8
FROM pg_stat_statements s
WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
ORDER BY 3 DESC, 1`

// Fetch adds what a server's pg_stat_statements holds for the URL's database.
func (t *Tally) Fetch(ctx context.Context, url string) error {
	config, err := pgx.ParseConfig(url)
	if err != nil { // which might quote the password
		return errors.New("the URL cannot be read; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters percent-encoded")
	}
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // only read, so nothing is lost
	rows, err := conn.Query(ctx, statisticsQuery, pgx.QueryExecModeExec)
	if err == nil {
		var r run
		_, err = pgx.ForEachRow(rows, []any{&r.text, &r.calls, &r.millis}, func() error { t.addStatistic(r); return nil })
	}
	const undefinedTable, notLoaded = "42P01", "55000"
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && (e.Code == undefinedTable || e.Code == notLoaded) {
		return fmt.Errorf("%s; add pg_stat_statements to shared_preload_libraries, and run CREATE EXTENSION pg_stat_statements in this database", e.Message)
	}
	return err
}
