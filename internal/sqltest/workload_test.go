package sqltest

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/internal/testenv"
	"github.com/cardctl/cardctl/internal/workload"
)

func glob(t testing.TB, elem ...string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(elem...))
	if err != nil || len(paths) == 0 {
		t.Fatalf("nothing matches %s: %v", filepath.Join(elem...), err)
	}
	return paths
}

func readWorkload(t testing.TB, path string) []workload.Statement {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	statements, err := workload.Read(path, strings.NewReader(string(text)))
	if want := strings.Count(string(text), "-- rows:"); err != nil || len(statements) != want {
		t.Fatalf("%s: read %d of %d queries: %v", path, len(statements), want, err)
	}
	return statements
}

// check compares the answers to one in every stride statements with their rows.
func (db database) check(t testing.TB, statements []workload.Statement, stride int) {
	for i := 0; i < len(statements); i += stride {
		st := statements[i]
		if _, got, err := db.count(t, st.SQL); err != nil {
			t.Error(st.Locate(err))
		} else if got != st.Rows.Int64() {
			t.Errorf("%s:%d: got %d, want %d: %s", st.File, st.Line, got, st.Rows, st.SQL)
		}
	}
}

// eachWorkload calls f for each file of queries on the public data sets.
func eachWorkload(t testing.TB, f func(name string, db database, statements []workload.Statement)) {
	for _, folder := range glob(t, testenv.Shared(t, "workloads"), "*") {
		set := filepath.Base(folder)
		db := read(t, testenv.Shared(t, "data", set))
		for _, path := range glob(t, folder, "*.sql") {
			f(set+"/"+strings.TrimSuffix(filepath.Base(path), ".sql"), db, readWorkload(t, path))
		}
	}
}

func TestPublicWorkloads(t *testing.T) {
	stride := 1
	if testing.Short() {
		stride = 20
	}
	eachWorkload(t, func(name string, db database, statements []workload.Statement) {
		t.Run(name, func(t *testing.T) { db.check(t, statements, stride) })
	})
}

// BenchmarkPublicWorkloads times each file, from its SQL to its answers.
func BenchmarkPublicWorkloads(b *testing.B) {
	eachWorkload(b, func(name string, db database, statements []workload.Statement) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				db.check(b, statements, 1)
			}
		})
	})
}

func TestHardCases(t *testing.T) {
	for _, path := range glob(t, testenv.Shared(t, "data", "hard"), "*.sql") {
		read(t, strings.TrimSuffix(path, ".sql")).check(t, readWorkload(t, path), 1)
	}
}

const triangles = `SELECT %s FROM edges x, edges y, edges z
	WHERE x.target = y.source AND y.target = z.source AND z.target = x.source
	AND x.weight > %d AND y.weight > %[2]d AND z.weight > %[2]d`

func trustNetwork(t testing.TB) database {
	return read(t, "edges="+testenv.Shared(t, "data", "graphs", "bitcoin_otc.csv"))
}

// The answers are those published with the data. No weight is below -10.
func TestTrustTriangles(t *testing.T) {
	db := trustNetwork(t)
	for _, c := range []struct{ above, sources, rows int64 }{
		{-11, 2256, 115743}, {-10, 2144, 105831}, {-5, 2129, 103818}, {0, 2092, 97953}, {1, 850, 16602}, {2, 483, 5565},
		{3, 271, 1926}, {4, 180, 1041}, {5, 89, 315}, {7, 51, 144}, {9, 32, 69}, {10, 0, 0},
	} {
		for count, want := range map[string]int64{"COUNT(DISTINCT x.source)": c.sources, "COUNT(*)": c.rows} {
			if _, got, err := db.count(t, fmt.Sprintf(triangles, count, c.above)); err != nil || got != want {
				t.Errorf("%s with weights above %d: got %d, %v; want %d", count, c.above, got, err, want)
			}
		}
	}
}

func BenchmarkTriangles(b *testing.B) {
	db := trustNetwork(b)
	for b.Loop() {
		if _, _, err := db.count(b, fmt.Sprintf(triangles, "COUNT(*)", -11)); err != nil {
			b.Fatal(err)
		}
	}
}
