package input

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input/locate"
	"github.com/cardctl/cardctl/internal/input/stream"
	"github.com/cardctl/cardctl/internal/sql"
)

// declare gives each table the columns that a file of CREATE TABLE statements
// declares under its name. A lone table takes a lone statement of any name.
func declare(tables []Table, path string) error {
	if path == "" || len(tables) == 0 {
		return nil
	}
	text, err := readText(path)
	if err != nil {
		return locate.PathError(path, err)
	}
	schemas, err := sql.ParseTables(text)
	if e, ok := errors.AsType[*sql.Error](err); ok {
		return fmt.Errorf("%s:%d: %w", path, 1+strings.Count(text[:e.Offset], "\n"), err)
	} else if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	matched, keys := false, sql.ParseKeys(text)
	for i, t := range tables {
		j := slices.IndexFunc(schemas, func(s column.Schema) bool { return strings.EqualFold(s.Name, t.Name) })
		if len(tables) == 1 && len(schemas) == 1 {
			j = 0
		}
		if tables[i].Undeclared = j < 0; j >= 0 {
			tables[i].Declared, matched = schemas[j].Fields, true
			tables[i].Keys = keys[strings.ToLower(schemas[j].Name)]
		}
	}
	if !matched {
		return fmt.Errorf("%s: no CREATE TABLE statement names a source, such as %q; rename one of them, as in NAME=PATH", path, tables[0].Name)
	}
	return nil
}

func readText(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }() // only read, so nothing is lost
	text, err := stream.Open(f, "")
	if err != nil {
		return "", err
	}
	defer text.Close()
	data, err := io.ReadAll(text)
	return string(data), err
}
