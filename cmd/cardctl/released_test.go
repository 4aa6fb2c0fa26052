package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/internal/catalog"
)

// This file holds today's program to the catalogs that earlier ones wrote.
// docs/release.md says when to use the flags.
var (
	freeze = flag.String("freeze", "", "add a catalog of this name to testdata/released")
	record = flag.Bool("record", false, "rewrite the answers of the released catalogs, and add to the lists in testdata/surface")
)

const releasedDir = "testdata/released"

func TestReleasedCatalogs(t *testing.T) {
	if *freeze != "" {
		freezeCatalog(t, filepath.Join(releasedDir, *freeze))
	}
	dirs, err := filepath.Glob(releasedDir + "/*")
	newFolder(t).check(err)
	held := map[string]bool{}
	for _, dir := range dirs {
		t.Run(filepath.Base(dir), func(t *testing.T) {
			kept, f := folder{TB: t, dir: dir}, newFolder(t)
			f.check(os.CopyFS(f.dir, os.DirFS(dir)))
			f.run("verify", "-c", "catalog")
			c, err := catalog.Open(f.path("catalog"))
			f.check(err)
			c.Close()
			var labels []string
			for _, e := range c.Entries {
				labels, held[fmt.Sprint(e.Estimator, " ", e.Version)] = append(labels, e.Label), true
			}
			format, _, _ := strings.Cut(f.read("catalog/cardctl.manifest"), "\n")
			held[format] = true
			kept.wantRecorded(f.answers("catalog", labels))

			// These read what an estimate does not: the rows' fingerprints, and the sources.
			f.run("update", "orders", "-c", "catalog", "-e", "endbiased:counts=full", "--delete", "cancelled.csv")
			if out, _ := f.command("cardctl", "exact", "-c", "catalog", "TABLE visits").CombinedOutput(); !bytes.Contains(out, []byte("visits.csv")) {
				t.Errorf("exact does not name the source that has gone: %s", out)
			}
		})
	}
	current := []string{fmt.Sprint("cardctl catalog ", host.Format)}
	for _, est := range shipped() {
		current = append(current, fmt.Sprint(est.Describe().Name, " ", est.Describe().Version))
	}
	for _, version := range current {
		if !held[version] {
			t.Errorf("no released catalog has %q; add one with -freeze NAME", version)
		}
	}
}

// wantRecorded compares answers with the folder's. Even -record does not let a query
// that was answered be refused.
func (f folder) wantRecorded(got []reply) {
	var want []reply
	for line := range strings.Lines(f.read("answers.jsonl")) {
		want = append(want, reply{})
		f.check(json.Unmarshal([]byte(line), &want[len(want)-1]))
	}
	if !*record && len(want) > 0 {
		if f.wantAnswers(got, want); f.Failed() {
			f.Log("if these estimates were meant to change, run this test with -record")
		}
		return
	}
	var text bytes.Buffer
	for _, g := range got {
		if g.Refusal != "" && slices.ContainsFunc(want, func(w reply) bool { return w.Entry == g.Entry && w.Query == g.Query && w.Refusal == "" }) {
			f.Fatalf("%s no longer answers %s", g.Entry, g.Query)
		}
		f.check(json.NewEncoder(&text).Encode(g))
	}
	f.write("answers.jsonl", text.String())
}

// freezeCatalog builds every choice of every estimator into a new folder.
func freezeCatalog(t *testing.T, dir string) {
	f, kept := newFolder(t), folder{TB: t, dir: dir}
	f.check(os.MkdirAll(releasedDir, 0o755))
	f.check(os.Mkdir(dir, 0o755)) // a released catalog is never replaced
	orders := f.writeShop(2000)
	f.writeVisits()
	for _, est := range shipped() {
		for _, options := range plugintest.Variants(est.Describe()) {
			budget := "8KiB"
			if est.Describe().Name == "endbiased" { // those bytes would hold every key
				budget = "40rows"
			}
			name := strings.TrimSuffix(est.Describe().Name+":"+options, ":")
			f.run("build", "data", "-w", "reports.sql", "-c", "catalog", "-e", name, "--budget", budget)
		}
	}
	f.check(errors.Join(os.Remove(f.path("catalog/cardctl.lock")), os.RemoveAll(f.path("data"))))
	f.check(os.CopyFS(kept.path("catalog"), os.DirFS(f.path("catalog"))))
	kept.write("reports.sql", f.read("reports.sql"))
	kept.write("cancelled.csv", csvOf(orders[:2]))
	kept.write("answers.jsonl", "")
}

// writeVisits adds to the shop the types and the keys that it lacks.
func (f folder) writeVisits() {
	rng, visits := rand.New(rand.NewPCG(3, 4)), []byte("customer_id,country,at,seconds,mobile\n")
	for i := range 600 {
		at := time.Date(2025, time.January, 1, i, rng.IntN(60), 0, 0, time.UTC)
		visits = fmt.Appendf(visits, "%d,C%d,%s,%.3e,%t\n", rng.IntN(200), rng.IntN(9), at.Format(time.DateTime), 60*rng.ExpFloat64(), rng.IntN(3) == 0)
	}
	f.write("data/visits.csv", string(visits))
	f.write("reports.sql", shopWorkload+`SELECT COUNT(DISTINCT customer_id) FROM visits WHERE mobile AND seconds > 30 AND at < TIMESTAMP '2025-01-20 12:00';
SELECT COUNT(*) FROM visits JOIN customers USING (country);
SELECT COUNT(*) FROM visits v JOIN customers c ON c.id = v.customer_id AND c.country = v.country;
`)
}

func TestNewerCatalogIsRefusedAndKept(t *testing.T) {
	f := newFolder(t)
	f.write("t.csv", "x\n1\n")
	manifest := fmt.Sprintf("cardctl catalog %d\nwhatever a later release writes", host.Format+1)
	f.write(".cardctl/cardctl.manifest", manifest)
	for _, args := range [][]string{{"estimate", "TABLE t"}, {"list"}, {"build", "t.csv"}, {"drop", "--all"}} {
		out, err := f.command("cardctl", args...).CombinedOutput()
		if err == nil || !bytes.Contains(out, fmt.Append(nil, "has format ", host.Format+1)) || f.read(".cardctl/cardctl.manifest") != manifest {
			t.Errorf("%v gave %v: %s", args, err, out)
		}
	}
}
