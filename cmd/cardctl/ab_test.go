package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/internal/testenv"
)

func TestPostgresArm(t *testing.T) {
	url, path := testenv.Postgres(t), filepath.Join(t.TempDir(), "abVisits.csv")
	table := "Id,Town\n"
	for i := range 100 {
		table += fmt.Sprintf("%d,%d\n", i, i%5)
	}
	if err := os.WriteFile(path, []byte(table), 0o600); err != nil {
		t.Fatal(err)
	}
	run := func(flags ...string) (string, error) {
		args := []string{"ab", "postgres", "whole", "-f", "-", "--source", path, "--seeds", "2", "--subplans", "--no-cache", "--json", "--postgres", url}
		cmd := exec.CommandContext(t.Context(), "cardctl", append(args, flags...)...)
		cmd.Stdin = strings.NewReader(`
			SELECT COUNT(DISTINCT town) FROM abvisits; SELECT MIN(id) FROM abvisits WHERE town = 1; SELECT * FROM abvisits LIMIT 7;
			SELECT COUNT(*) FROM abvisits a, abvisits b, abvisits c WHERE a.id = b.id AND b.town = c.town;`)
		out, err := cmd.CombinedOutput()
		return string(out), err
	}

	// The planner knows all of so small a table, so it is exact if it is asked rightly.
	out, err := run("--postgres-load")
	var got struct {
		Queries, Failed, Seeds, Bytes int
		Max                           float64
		Plans                         struct{ Best float64 }
	}
	if err != nil || json.NewDecoder(strings.NewReader(out)).Decode(&got) != nil ||
		got.Queries != 4 || got.Failed != 0 || got.Seeds != 2 || got.Bytes == 0 || got.Max != 1 || got.Plans.Best != 1 {
		t.Errorf("got %v and %s", err, out)
	}
	if out, err := run(); err == nil || !strings.Contains(out, `no table "abVisits"; create it, or give --postgres-load`) {
		t.Errorf("once its session has ended, got %v and %s", err, out)
	}
}
