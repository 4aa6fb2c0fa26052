package catalog

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

var errInjected = errors.New("no space left on device")

// faultyDisk fails one operation or, like a process that was killed, every one
// from there on.
type faultyDisk struct {
	osDisk
	failAt, calls int
	dies          bool
}

func (d *faultyDisk) do(op func() error) error {
	if d.calls++; d.calls == d.failAt || d.dies && d.calls > d.failAt {
		return errInjected
	}
	return op()
}

func (d *faultyDisk) CreateTemp(dir, pattern string) (file, error) {
	f := faultyFile{disk: d}
	err := d.do(func() (err error) {
		f.file, err = d.osDisk.CreateTemp(dir, pattern)
		return err
	})
	return f, err
}

func (d *faultyDisk) Rename(from, to string) error {
	return d.do(func() error { return d.osDisk.Rename(from, to) })
}

func (d *faultyDisk) Remove(path string) error {
	return d.do(func() error { return d.osDisk.Remove(path) })
}

func (d *faultyDisk) SyncDir(dir string) error {
	return d.do(func() error { return d.osDisk.SyncDir(dir) })
}

type faultyFile struct {
	file
	disk *faultyDisk
}

// Write fails half way.
func (f faultyFile) Write(data []byte) (int, error) {
	n, err := f.file.Write(data[:len(data)/2])
	return len(data), errors.Join(err, f.disk.do(func() error {
		_, err := f.file.Write(data[n:])
		return err
	}))
}

func (f faultyFile) Sync() error { return f.disk.do(f.file.Sync) }

func (f faultyFile) Close() error {
	err := f.file.Close()
	return f.disk.do(func() error { return err })
}

func TestEachOperationFailsInTurn(t *testing.T) {
	const before, after = "uds=1 wds=1", "uds=1 wds=2"
	rebuild := func(old *Catalog, err error) ([]*Entry, error) {
		return []*Entry{old.Entries[0], entry("wds", "2")}, err
	}
	for _, dies := range []bool{false, true} {
		seen := map[string]int{}
		for failAt := 1; ; failAt++ {
			dir, d := t.TempDir(), &faultyDisk{failAt: failAt, dies: dies}
			store(t, dir, entry("uds", "1"), entry("wds", "1"))
			files := len(contents(t, dir))
			failure := update(t.Context(), d, dir, rebuild)
			got, err := versions(t, dir)
			seen[got]++
			unchanged := failure != nil && strings.Contains(failure.Error(), "unchanged")
			switch {
			case err != nil || unchanged && got != before || !unchanged && got != after:
				t.Fatalf("operation %d gave %v, and left %q (%v)", failAt, failure, got, err)
			case failure != nil && !errors.Is(failure, errInjected):
				t.Fatalf("operation %d: the cause is lost: %v", failAt, failure)
			case unchanged && !dies && len(contents(t, dir)) != files:
				t.Fatalf("operation %d: the failed write left files behind", failAt)
			}
			store(t, dir, entry("uds", "3"), entry("wds", "4"))
			if n := len(contents(t, dir)); n != files+1 { // these entries do not share their shapes
				t.Fatalf("operation %d: the next write left %d files, want %d", failAt, n, files+1)
			}
			if d.calls < failAt {
				break
			}
		}
		if seen[before] < 15 || seen[after] < 2 {
			t.Errorf("too few operations were failed: %v", seen)
		}
	}
}

func TestWritersTakeTurns(t *testing.T) {
	const writers = 6
	dir := t.TempDir()
	var wg sync.WaitGroup
	for i := range writers {
		wg.Go(func() {
			err := Update(t.Context(), dir, func(old *Catalog, _ error) ([]*Entry, error) {
				return append(old.Entries, entry(fmt.Sprint("e", i), "1")), nil
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if got, err := versions(t, dir); len(strings.Fields(got)) != writers {
		t.Errorf("got %q, %v; want %d entries", got, err, writers)
	}
}

func TestLockHoldsUpWritersButNotReaders(t *testing.T) {
	dir := t.TempDir()
	store(t, dir, entry("wds", "1"))
	err := Update(t.Context(), dir, func(old *Catalog, _ error) ([]*Entry, error) {
		if got, err := versions(t, dir); got != "wds=1" {
			t.Errorf("a reader got %q, %v", got, err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		if err := Update(ctx, dir, become()); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a second writer got %v", err)
		}
		return old.Entries, nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestReadersSurviveRebuilds(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not rename over a file that is being read")
	}
	dir := t.TempDir()
	store(t, dir, entry("wds", "0"))
	first, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	ctx, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		for ctx.Err() == nil {
			if _, err := versions(t, dir); err != nil {
				t.Error(err)
				return
			}
		}
	})
	for i := range 30 {
		store(t, dir, entry("wds", fmt.Sprint(i+1)))
	}
	stop()
	wg.Wait()
	if parts, err := first.Entries[0].Parts(t.Context()); err != nil || string(parts[0].Data) != "0" || !first.Stale() {
		t.Errorf("the first reader got %v, %v; stale: %v", parts, err, first.Stale())
	}
}
