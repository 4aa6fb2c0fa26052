// Package catalog keeps synopses in a folder.
//
// The folder holds immutable files, named after their checksums, and one small
// manifest that lists them. A writer adds its files first and renames a new
// manifest into place last, so at every moment the folder is the old catalog or
// the new one, whole. Readers take no lock: they open every listed file at
// once, and so keep reading a version that a writer has since removed.
//
// A part's checksum is verified when the part is read, so damage to a part that
// no query needs goes unseen until [Entry.Verify].
package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Format is the version of the folder's layout that this package writes, and
// the newest that it reads.
const Format = 1

// ErrMissing is wrapped by the error for a folder that holds no catalog.
var ErrMissing = errors.New("no catalog")

// DamageError reports a file that does not hold what was written to it.
type DamageError struct {
	Path string
	Why  string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("%s is damaged (%s); run cardctl build again", e.Path, e.Why)
}

// Catalog is one version of a folder's contents. It is safe for concurrent use.
type Catalog struct {
	Dir      string
	Entries  []*Entry // in the order in which they were built
	manifest []byte
	files    []*os.File
}

// Open returns the catalog that dir holds at this moment.
func Open(dir string) (*Catalog, error) {
	for {
		c, err := readManifest(dir)
		if err != nil {
			return nil, err
		}
		// A file that has gone is damage, unless a writer has just replaced it.
		if c.openFiles() || !c.Stale() {
			return c, nil
		}
		c.Close()
	}
}

func readManifest(dir string) (*Catalog, error) {
	path := filepath.Join(dir, manifestName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w in %s; make one with cardctl build, or name another with --catalog", ErrMissing, dir)
	}
	if err != nil {
		return nil, err
	}
	entries, err := decodeManifest(path, data)
	if err != nil {
		return nil, err
	}
	return &Catalog{Dir: dir, Entries: entries, manifest: data}, nil
}

// openFiles reports whether it could open every file. One that it could not
// fails only the entries that need it.
func (c *Catalog) openFiles() bool {
	complete := true
	for _, p := range packs(c.Entries) {
		if f := p.open(c.Dir); f != nil {
			c.files = append(c.files, f)
		} else {
			complete = false
		}
	}
	return complete
}

// Stale reports whether the folder holds another version than c.
func (c *Catalog) Stale() bool {
	data, err := os.ReadFile(filepath.Join(c.Dir, manifestName))
	return err != nil || !bytes.Equal(data, c.manifest)
}

// Close releases the files. No part can be read afterwards.
func (c *Catalog) Close() {
	for _, f := range c.files {
		_ = f.Close() // only read
	}
}

// Tables lists the tables of all entries. Where two entries have a table of the
// same name, the later one's is given.
func (c *Catalog) Tables() []Table {
	var tables []Table
	for _, e := range c.Entries {
		tables = Overlay(tables, e.Tables)
	}
	return tables
}
