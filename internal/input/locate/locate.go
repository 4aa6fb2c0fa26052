// Package locate turns SOURCE arguments into tables and their files.
//
// Files come in the order of their paths, so a table's rows have one order on
// every system. In a folder, only files with a known extension count, and names
// that start with "_" or "." are left out, as Hadoop and Spark do. Table formats
// that keep superseded files beside live ones are refused.
package locate

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Stdin is the path of standard input.
const Stdin = "-"

// Source is where one table is.
type Source struct {
	Name string
	Path string // as given: a file, a folder of parts, a glob or [Stdin]
}

// File is one part of a table.
type File struct {
	Path       string
	Partitions []Partition // from the key=value folders between the table and the file
}

// Partition is a column that has one value throughout a file.
type Partition struct {
	Key, Value string
	Null       bool
}

var (
	dataExtensions       = []string{".csv", ".tsv", ".tab", ".psv", ".txt", ".tbl", ".dat", ".parquet", ".jsonl", ".ndjson"}
	compressedExtensions = []string{".gz", ".gzip", ".zst", ".zstd", ".snappy"}
)

// Extension returns the extension that tells a file's format, in lower case,
// and the file's name without it and those of compression.
func Extension(path string) (stem, extension string) {
	unpack := func(name string) string {
		if ext := filepath.Ext(name); slices.Contains(compressedExtensions, strings.ToLower(ext)) {
			return strings.TrimSuffix(name, ext)
		}
		return name
	}
	name := unpack(filepath.Base(path))
	extension = filepath.Ext(name)
	return unpack(strings.TrimSuffix(name, extension)), strings.ToLower(extension)
}

// IsData reports whether a file in a folder is a table, or part of one.
func IsData(name string) bool {
	stem, extension := Extension(name)
	prose := extension == ".txt" && slices.Contains([]string{"readme", "license", "licence", "notice"}, strings.ToLower(stem))
	return slices.Contains(dataExtensions, extension) && !prose
}

func hidden(name string) bool { return name[0] == '_' || name[0] == '.' }

// Sources resolves each argument to its tables, which must have distinct names.
func Sources(args []string) ([]Source, error) {
	var all []Source
	for _, arg := range args {
		found, err := resolve(arg)
		if err != nil {
			return nil, err
		}
		for _, s := range found {
			for _, earlier := range all {
				if strings.EqualFold(earlier.Name, s.Name) {
					return nil, fmt.Errorf("%s and %s both give the table %q; name one with NAME=PATH, or put the parts of one table in a subfolder", earlier.Path, s.Path, s.Name)
				}
				if earlier.Path == Stdin && s.Path == Stdin {
					return nil, fmt.Errorf("tables %q and %q both read standard input; save one of them as a file", earlier.Name, s.Name)
				}
			}
			all = append(all, s)
		}
	}
	return all, nil
}

func resolve(arg string) ([]Source, error) {
	info, statErr := os.Stat(arg)
	name, path, named := strings.Cut(arg, "=")
	if named = named && statErr != nil && !strings.ContainsAny(name, `/\`); !named {
		path = arg
	}
	if scheme, _, ok := strings.Cut(path, "://"); ok && statErr != nil {
		return nil, fmt.Errorf("%s:// paths are not supported on this machine; read them on a Spark cluster with build --engine sc://HOST:PORT, copy the files to a local folder, or mount them", scheme)
	}
	switch {
	case named && (name == "" || path == ""):
		return nil, fmt.Errorf("%q lacks a name or a path; write NAME=PATH", arg)
	case named:
		_, err := Files(path)
		return []Source{{name, path}}, err
	case arg == Stdin:
		return nil, errors.New("standard input needs a table name; write NAME=-")
	case statErr != nil && isGlob(arg):
		return nil, fmt.Errorf("%s: a glob needs a table name; write NAME=%s", arg, arg)
	case statErr != nil:
		return nil, PathError(arg, statErr)
	case info.IsDir():
		return folder(arg)
	}
	stem, _ := Extension(arg)
	return []Source{{stem, arg}}, nil
}

// PathError words a failure to open path.
func PathError(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w; check the path", path, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

// folder lists the tables of a folder, or the folder itself if it is plainly
// one table.
func folder(dir string) ([]Source, error) {
	entries, err := list(dir)
	if err != nil {
		return nil, err
	}
	var tables []Source
	whole := true
	for _, e := range entries {
		name, _ := Extension(e.path)
		if e.dir {
			name = filepath.Base(e.path)
			if files, err := walk(e.path, nil, 0); err != nil {
				return nil, err
			} else if len(files) == 0 {
				continue
			}
		}
		whole = whole && (e.dir && strings.Contains(name, "=") || !e.dir && strings.HasPrefix(name, "part-"))
		tables = append(tables, Source{name, e.path})
	}
	if len(tables) == 0 {
		return nil, noFiles(dir)
	}
	if whole {
		abs, err := filepath.Abs(dir)
		return []Source{{folderName(abs), dir}}, err
	}
	for i, t := range tables {
		if t.Name == filepath.Base(t.Path) {
			tables[i].Name = folderName(t.Path)
		}
	}
	return tables, nil
}

// folderName names the table in a folder, which Spark calls "orders.parquet".
func folderName(path string) string {
	if stem, _ := Extension(path); IsData(path) {
		return stem
	}
	return filepath.Base(path)
}

func noFiles(dir string) error {
	return fmt.Errorf("%s: the folder has no data files (%s); name any other file by itself", dir, strings.Join(dataExtensions, " "))
}
