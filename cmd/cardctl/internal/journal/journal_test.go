package journal

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
)

func open(t *testing.T, dir string, opts Options) *Journal {
	t.Helper()
	j, err := Open(dir, "test", opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = j.Close() })
	return j
}

func add(t *testing.T, j *Journal, record string, slots int) int64 {
	t.Helper()
	at, err := j.Append([]byte(record), slots)
	if err != nil {
		t.Fatal(err)
	}
	return at
}

func whole(t *testing.T, j *Journal, from int64) (records []string) {
	t.Helper()
	end, err := j.Scan(from, func(_ int64, record []byte) bool {
		if record != nil {
			records = append(records, string(record))
		}
		return true
	})
	if err != nil || end != j.End() {
		t.Fatalf("the scan ended at %d of %d: %v", end, j.End(), err)
	}
	return records
}

func TestACutAtAnyByteLosesOnlyTheLastRecord(t *testing.T) {
	first, second := frame([]byte("first")), frame([]byte("second"))
	for cut := range len(second) - 1 { // a record that lacks only its line break is whole
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "test-0000000000000000.log"), slices.Concat(first, second[:cut]), 0o600); err != nil {
			t.Fatal(err)
		}
		j := open(t, dir, Options{Segment: 1 << 10})
		add(t, j, "third", 0)
		if got := whole(t, j, 0); !slices.Equal(got, []string{"first", "third"}) {
			t.Errorf("cut at %d: got %q", cut, got)
		}
	}
}

func TestPositionsOutliveRestartsAndNewFiles(t *testing.T) {
	dir, records := t.TempDir(), map[int64]string{}
	var order []string
	for run := range 3 {
		j := open(t, dir, Options{Segment: 100})
		for i := range 10 {
			order = append(order, fmt.Sprint("record ", run, i))
			records[add(t, j, order[len(order)-1], 0)] = order[len(order)-1]
		}
		for at := int64(-2); at < j.End()+2; at++ {
			if got, err := j.Read(at); string(got) != records[at] || errors.Is(err, ErrNotFound) != (records[at] == "") {
				t.Fatalf("at %d: got %q and %v, want %q", at, got, err, records[at])
			}
		}
		if got := whole(t, j, 0); !slices.Equal(got, order) {
			t.Fatalf("got %q", got)
		}
	}
}

func TestOldFilesAreRemoved(t *testing.T) {
	dir, opts := t.TempDir(), Options{Segment: 200, Keep: 1000}
	j := open(t, dir, opts)
	for i := range 200 {
		add(t, j, fmt.Sprintf("record %03d", i), 0) // 20 bytes with its frame
	}
	if kept := whole(t, j, 0); len(kept) != 50 || kept[0] != "record 150" {
		t.Errorf("kept %q", kept)
	}
	if files, _ := os.ReadDir(dir); len(files) != 5 {
		t.Errorf("there are %d files", len(files))
	}
	if _, err := j.Read(0); !errors.Is(err, ErrNotFound) {
		t.Errorf("got %v", err)
	}
}

func TestSlots(t *testing.T) {
	j, record := open(t, t.TempDir(), Options{Segment: 10}), []byte("answer")
	at := add(t, j, string(record), 2)
	add(t, j, "in the next file", 0)
	if err := j.Fill(Slot(at, record, 1), []byte("late")); err != nil {
		t.Fatal(err)
	}
	if got, err := j.Read(Slot(at, record, 1)); err != nil || string(bytes.TrimSpace(got)) != "late" {
		t.Errorf("got %q and %v", got, err)
	}
	if _, err := j.Read(Slot(at, record, 0)); !errors.Is(err, ErrNotFound) {
		t.Errorf("an empty slot gave %v", err)
	}
	if j.Fill(Slot(at, record, 0), make([]byte, SlotSize+1)) == nil {
		t.Error("a slot was overfilled")
	}
}

func TestARemovedJournalAcknowledgesNothing(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be removed")
	}
	j := open(t, t.TempDir(), Options{Segment: 100})
	if err := os.Remove(j.path(0)); err != nil {
		t.Fatal(err)
	}
	add(t, j, "lost", 0)
	if j.Sync() == nil {
		t.Error("it synced")
	}
	if _, err := j.Append([]byte("more"), 0); err == nil {
		t.Error("it went on")
	}
}
