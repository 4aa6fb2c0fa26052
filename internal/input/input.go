// Package input reads tables from files: delimited text, JSON Lines and Parquet.
// It also admits the tables of a PostgreSQL server; see [Open].
//
// [Resolve] finds the tables that SOURCE arguments name. [Table.Scan] parses
// one in parallel into a stream of typed chunks, which [Table.Store] keeps.
// Types, values and the order of rows depend on the files and the options alone,
// never on the size of a chunk or the number of workers. The price is that a
// late surprise, such as a word in a column of numbers, makes a scan start again.
package input

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/postgres"
	"github.com/cardctl/cardctl/internal/sql"
)

// Table is where a table is and how to read it. It survives JSON, so that a
// catalog can read the table again, unless it came from a pipe.
type Table struct {
	Name string `json:"name"`
	// Path is absolute: a file, a folder of parts or a glob. It is "-" for
	// standard input. Folders and globs are listed anew for each use.
	Path    string  `json:"path,omitempty"`
	Options Options `json:"options,omitzero"`
	// Declared has the table's columns if Options.Schema describes it.
	Declared []column.Field `json:"declared,omitempty"`
	// Undeclared is set if there was a schema, and it does not.
	Undeclared bool `json:"undeclared,omitempty"`
	// Keys has the primary and foreign keys that are declared for it.
	Keys []sql.Key `json:"keys,omitempty"`

	// Types gives columns their types by name. Unlike Declared, it says nothing of
	// which columns a file has.
	Types []column.Field `json:"types,omitempty"`
	// Server is set, instead of Path, for a table in PostgreSQL.
	Server *postgres.Table `json:"server,omitempty"`
	// Named is set if Options.Tables names the table, and Spare if it is to be read
	// only for a statement that names it.
	Named bool `json:"-"`
	Spare bool `json:"-"`

	pipe *pipe // nil unless it can be read only once
}

// Report says how a table was read. Its texts start with the file's name.
type Report struct {
	Files    int      `json:"files"`
	Bytes    int64    `json:"bytes"`              // on disk
	Detected []string `json:"detected,omitempty"` // how the files differ from plain CSV
	Warnings []string `json:"warnings,omitempty"` // what was left out, or could be read in another way
}

// Resolve returns the tables that SOURCE arguments name, in their order. It
// reads none of them.
func Resolve(sources []string, opts Options) ([]Table, error) {
	if _, err := opts.parse(); err != nil {
		return nil, err
	}
	found, err := locate.Sources(sources)
	if err != nil {
		return nil, err
	}
	tables := make([]Table, len(found))
	for i, s := range found {
		t := Table{Name: s.Name, Options: opts, pipe: openPipe(s.Path, opts.Stdin)}
		t.Options.Stdin = nil
		if t.Path, err = locate.Absolute(s.Path); err != nil {
			return nil, err
		}
		if t.pipe != nil {
			t.Path = locate.Stdin
		}
		tables[i] = t
	}
	return tables, declare(tables, opts.Schema)
}

// Stamp returns a text that changes when the table's options do, or the names,
// sizes or modification times of its files. On a server it names the snapshot.
func (t Table) Stamp() (string, error) {
	if t.Server != nil {
		return t.Server.Stamp(), nil
	}
	h := sha256.New()
	if err := json.NewEncoder(h).Encode(t); err != nil {
		return "", err
	}
	files, err := locate.Files(t.Path)
	if err != nil {
		return "", err
	}
	for _, f := range files {
		if f.Path == locate.Stdin {
			data, err := t.piped()
			if err != nil {
				return "", err
			}
			if _, err := io.Copy(h, data); err != nil {
				return "", err
			}
			continue
		}
		info, err := os.Stat(f.Path)
		if err != nil {
			return "", locate.PathError(f.Path, err)
		}
		fmt.Fprintf(h, "%q %d %d\n", f.Path, info.Size(), info.ModTime().UnixNano())
	}
	return hex.EncodeToString(h.Sum(nil)[:16]), nil
}
