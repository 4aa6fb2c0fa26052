package catalog

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

// Change returns the entries that a catalog should have, given the present one.
// If opening that failed, err says why and old is empty; a change that can start
// afresh ignores [ErrMissing].
type Change func(old *Catalog, err error) ([]*Entry, error)

// Update applies a change to the catalog in dir, which it creates if need be. It
// waits for other writers. If it fails, the folder holds the old catalog or,
// when only the last sync failed, the new one.
func Update(ctx context.Context, dir string, change Change) error {
	return update(ctx, osDisk{}, dir, change)
}

func update(ctx context.Context, d disk, dir string, change Change) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot make the catalog: %w", err)
	}
	lock := flock.New(filepath.Join(dir, lockName), flock.SetPermissions(0o600))
	if _, err := lock.TryLockContext(ctx, 20*time.Millisecond); err != nil {
		return fmt.Errorf("cannot lock the catalog: %w", err)
	}
	defer func() { _ = lock.Close() }() // the system unlocks it at exit in any case

	old, err := Open(dir)
	if err != nil {
		old = &Catalog{Dir: dir}
	}
	entries, err := change(old, err)
	old.Close()
	if err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	w := writer{disk: d, dir: dir}
	if err := w.commit(entries); err != nil {
		w.sweep()
		return fmt.Errorf("cannot write the catalog, which is unchanged: %w", err)
	}
	// Until the rename is durable, a crash may bring back the old manifest, so
	// its files must stay.
	if err := d.SyncDir(dir); err != nil {
		return fmt.Errorf("the catalog is written, but may not survive a crash: %w", err)
	}
	w.sweep()
	return nil
}

// writer changes a folder whose lock it holds.
type writer struct {
	disk
	dir string
}

func (w writer) commit(entries []*Entry) error {
	manifest, err := encodeManifest(entries)
	if err != nil {
		return err
	}
	written := map[string]bool{}
	for _, p := range packs(entries) {
		if p.pending == nil || written[p.name()] {
			continue
		}
		written[p.name()] = true
		// Writing over a file of the same name repairs it. Windows refuses while a
		// reader has it open, which does no harm if it is whole.
		if err := w.replace(p.name(), p.pending); err != nil && !w.holds(p.name(), p.pending) {
			return err
		}
	}
	if err := w.SyncDir(w.dir); err != nil {
		return err
	}
	return w.replace(manifestName, manifest)
}

// replace gives a file new contents, all at once.
func (w writer) replace(name string, data []byte) error {
	f, err := w.CreateTemp(w.dir, filePrefix+"*.tmp")
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = f.Sync()
	}
	if closed := f.Close(); err == nil {
		err = closed
	}
	if err != nil {
		return err
	}
	return w.Rename(f.Name(), filepath.Join(w.dir, name))
}

func (w writer) holds(name string, data []byte) bool {
	stored, err := os.ReadFile(filepath.Join(w.dir, name))
	return err == nil && bytes.Equal(stored, data)
}

var ownFile = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^` + filePrefix + `([0-9a-f]{16}\.(` + synopsisKind + `|` + shapesKind + `)|[0-9]+\.tmp)$`)
})

// sweep removes the catalog's files that the manifest does not list: those it
// replaced, and those of a writer that failed or was killed. What it cannot
// remove is left for the next writer.
func (w writer) sweep() {
	listed := map[string]bool{}
	if c, err := readManifest(w.dir); err == nil {
		for _, p := range packs(c.Entries) {
			listed[p.name()] = true
		}
	} else if !errors.Is(err, ErrMissing) {
		return
	}
	files, _ := os.ReadDir(w.dir)
	for _, f := range files {
		if ownFile().MatchString(f.Name()) && !listed[f.Name()] {
			_ = w.Remove(filepath.Join(w.dir, f.Name()))
		}
	}
}
