package sql

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/exec"
	"github.com/cardctl/cardctl/internal/testenv"
)

// TestLoweringAgreesWithPostgres counts the rows of each query in
// testdata/lowering.sql both ways, on small random tables full of NULLs.
func TestLoweringAgreesWithPostgres(t *testing.T) {
	conn, err := pgx.Connect(t.Context(), testenv.Postgres(t))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close(t.Context()) }()
	data, err := os.ReadFile("testdata/lowering.sql")
	if err != nil {
		t.Fatal(err)
	}
	catalog := caseTables(t)
	bound := map[string]*Statement{}
	for text := range strings.SplitSeq(strings.TrimSuffix(string(data), ";\n"), ";\n") {
		if bound[text], err = Bind(text, catalog, Options{}); err != nil {
			t.Errorf("%s: %v", text, err)
			delete(bound, text)
			continue
		}
		checkWellFormed(t, text, bound[text].Query)
	}
	seeds := uint64(25)
	if testing.Short() {
		seeds = 5
	}
	for seed := range seeds {
		tables := loadRandomTables(t, conn, catalog[:3], rand.New(rand.NewPCG(seed, 0)))
		for text, s := range bound {
			var want int64
			if err := conn.QueryRow(t.Context(), "SELECT count(*) FROM ("+text+") q", pgx.QueryExecModeExec).Scan(&want); err != nil {
				t.Errorf("PostgreSQL: %s: %v", text, err)
				delete(bound, text)
			} else if got, err := exec.Count(t.Context(), s.Query, tables); err != nil || got.Int64() != want {
				t.Errorf("seed %d: %s\nbound as %s\ngot %v (%v), want %d", seed, text, s.Query, got, err, want)
				delete(bound, text)
			}
		}
	}
}

// loadRandomTables makes the same tables in memory and as temporary tables.
func loadRandomTables(t *testing.T, conn *pgx.Conn, schemas []column.Schema, rng *rand.Rand) exec.Tables {
	t.Helper()
	tables := exec.Tables{}
	script := "SET timezone = UTC; SET jit = off; DISCARD TEMP;"
	for _, schema := range schemas {
		table := &column.Table{Schema: column.Schema{Name: schema.Name}}
		rows := rng.IntN(12)
		var selects []string
		for _, f := range schema.Fields {
			values, literals, declared := make([]column.Value, rows), make([]string, rows), "int"
			if f.Type.Kind == column.Text {
				declared = "text"
			}
			for i := range values {
				switch n := rng.IntN(5); {
				case n == 4:
				case declared == "text":
					values[i] = column.TextValue(string(rune('p' + n)))
				default:
					values[i] = column.IntValue(int64(n))
				}
				literals[i] = values[i].String()
			}
			table.Add(f.Name, column.Of(f.Type, values...))
			selects = append(selects, fmt.Sprintf("unnest('{%s}'::%s[]) AS %s", strings.Join(literals, ","), declared, f.Name))
		}
		script += fmt.Sprintf("CREATE TEMPORARY TABLE %[1]s AS SELECT %[2]s; ANALYZE %[1]s;", schema.Name, strings.Join(selects, ", "))
		tables[schema.Name] = table
	}
	if _, err := conn.Exec(t.Context(), script); err != nil {
		t.Fatal(err)
	}
	return tables
}
