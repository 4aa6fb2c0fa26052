package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

// This file has what package catalog tests on a faulty disk, with real processes.

func TestKilledBuildLeavesTheOldCatalogOrTheNew(t *testing.T) {
	f := newFolder(t)
	f.writeShop(2000)
	build := func(seed int) *exec.Cmd {
		return f.command("cardctl", "build", "data", "-w", "reports.sql", "-e", "wds", "-e", "uds", "--budget", "10%", "--seed", fmt.Sprint(seed))
	}
	begun := time.Now()
	f.check(build(0).Run())
	whole, rng, old := time.Since(begun), rand.New(rand.NewPCG(1, 1)), 0
	for seed := 1; seed <= 12; seed++ {
		cmd := build(seed)
		f.check(cmd.Start())
		time.Sleep(time.Duration(1.3 * rng.Float64() * float64(whole)))
		_ = cmd.Process.Kill() // it may have finished
		finished := cmd.Wait() == nil
		f.run("verify")
		switch list := f.run("list", "--json"); {
		case strings.Count(list, fmt.Sprintf(`"seed":%d,`, seed)) == 2:
			old = seed
		case finished || strings.Count(list, fmt.Sprintf(`"seed":%d,`, old)) != 2:
			t.Fatalf("build %d, after build %d, left %s", seed, old, list)
		}
	}
	f.check(build(0).Run())
	if files, err := os.ReadDir(f.path(".cardctl")); len(files) != 5 { // a lock, a manifest, shapes and two synopses
		t.Errorf("the next build left %v (%v)", files, err)
	}
}

func TestBuildsAtOnceAllLand(t *testing.T) {
	f := newFolder(t)
	f.writeShop(2000)
	names := []string{"classic", "endbiased", "uds", "wds"}
	var builds []*exec.Cmd
	for _, name := range names {
		cmd := f.command("cardctl", "build", "data", "-w", "reports.sql", "-e", name)
		f.check(cmd.Start())
		builds = append(builds, cmd)
	}
	for _, cmd := range builds {
		f.check(cmd.Wait())
	}
	if out := f.run("verify"); strings.Count(out, " is intact") != len(names) {
		t.Errorf("verify printed %s", out)
	}
}

// A query may miss damage to a part that it does not read, but then its answer is
// the one that it was.
func TestDamageNeverBecomesAnEstimate(t *testing.T) {
	f := newFolder(t)
	f.writeShop(2000)
	f.run("build", "data", "-w", "reports.sql", "--budget", "8KiB")
	const text = "SELECT COUNT(*) FROM orders WHERE total > 100"
	want := f.run("estimate", text)
	files, err := os.ReadDir(f.path(".cardctl"))
	f.check(err)
	for _, file := range files {
		name := ".cardctl/" + file.Name()
		whole := []byte(f.read(name))
		if len(whole) == 0 {
			continue // the lock
		}
		versions := [][]byte{whole[:len(whole)-1]}
		for _, at := range []int{0, len(whole) / 2, len(whole) - 1} {
			flipped := slices.Clone(whole)
			flipped[at] ^= 4
			versions = append(versions, flipped)
		}
		for _, damaged := range versions {
			f.write(name, string(damaged))
			for _, args := range [][]string{{"verify"}, {"estimate", text}} {
				out, err := f.command("cardctl", args...).CombinedOutput()
				if reported := err != nil && bytes.Contains(out, []byte(file.Name()+" is damaged")); !reported && string(out) != want {
					t.Errorf("with %s damaged, %s gave %v: %s", name, args[0], err, out)
				}
			}
		}
		f.write(name, string(whole))
	}
}
