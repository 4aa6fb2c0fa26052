package sqltest

import (
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/grace"
	"github.com/cardctl/cardctl/internal/spill"
	"github.com/cardctl/cardctl/internal/sql"
)

// chunked returns the tables in chunks of three rows.
func (db database) chunked(t *testing.T, space *spill.Space) grace.Tables {
	tables := grace.Tables{}
	for name, rows := range db {
		tables[name] = space.NewTable(rows.Schema)
		for lo := 0; lo < rows.Rows; lo += 3 {
			if err := tables[name].Add(rows.Slice(lo, min(lo+3, rows.Rows))); err != nil {
				t.Fatal(err)
			}
		}
	}
	return tables
}

func TestRandomQueriesAgreeInLittleMemory(t *testing.T) {
	rooms := []int64{100, 400, 1000, 3000} // from under one row to a whole table
	space := spill.NewSpace(64 << 10)
	defer func() { _ = space.Close() }()
	var tables []table
	var db database
	var stored grace.Tables
	for seed := *firstSeed; seed < *firstSeed+randomQueries(400); seed++ {
		if tables == nil || seed%queriesPerDatabase == 0 {
			tables = randomTables(seed / queriesPerDatabase)
			db = store(tables)
			stored = db.chunked(t, space)
		}
		st := randomStatement(seed, tables)
		bound, err := sql.Bind(st.sql, db, sql.Options{})
		if fault.CodeOf(err) == fault.Unsupported {
			continue
		} else if err != nil {
			t.Fatalf("seed %d: %v: %s", seed, err, st.sql)
		}
		e := grace.Executor{Space: space, Room: rooms[seed%uint64(len(rooms))]}
		if n, err := e.Count(t.Context(), bound.Query, stored); err != nil || n.Int64() != int64(st.answer) {
			t.Errorf("seed %d: counted %v, %v, want %d: %s", seed, n, err, st.answer, st.sql)
		}
		listed := 0
		err = e.Stream(t.Context(), bound.Query, stored, func(rows *column.Table) error {
			listed += rows.Rows
			return nil
		})
		if err != nil || listed != st.answer {
			t.Errorf("seed %d: listed %d, %v, want %d: %s", seed, listed, err, st.answer, st.sql)
		}
	}
}
