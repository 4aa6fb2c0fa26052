package locate

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Files lists the parts of the table at path. It finds at least one, or fails.
func Files(path string) ([]File, error) {
	if path == Stdin {
		return []File{{Path: Stdin}}, nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil && isGlob(path):
		return glob(path)
	case err != nil:
		return nil, PathError(path, err)
	case !info.IsDir():
		return []File{{Path: path}}, nil
	}
	files, err := walk(path, nil, 0)
	if err == nil && len(files) == 0 {
		err = noFiles(path)
	}
	return files, err
}

const wildcards = "*?["

func isGlob(path string) bool { return strings.ContainsAny(path, wildcards) }

// Absolute returns a path that means the same from any working directory,
// even from one whose name has wildcards.
func Absolute(path string) (string, error) {
	if path == Stdin || filepath.IsAbs(path) {
		return path, nil
	}
	if _, err := os.Stat(path); err == nil {
		return filepath.Abs(path)
	}
	dir, err := os.Getwd()
	return filepath.Join(strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]").Replace(dir), path), err
}

func glob(pattern string) ([]File, error) {
	pattern = filepath.Clean(pattern)
	matches, err := filepath.Glob(pattern)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pattern, err)
	}
	if strings.Contains(pattern, "**") {
		return nil, fmt.Errorf("%s: ** is not supported; name the folder, whose subfolders are all read", pattern)
	}
	var files []File
	for _, match := range matches {
		found, err := matched(match, strings.Split(pattern, string(filepath.Separator)))
		if err != nil {
			return nil, err
		}
		files = append(files, found...)
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("%s: no file matches; check the pattern", pattern)
	}
	return files, nil
}

// matched lists the files of one match of a glob, which is given by its steps.
func matched(path string, pattern []string) ([]File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, PathError(path, err)
	}
	var partitions []Partition
	steps, first := strings.Split(path, string(filepath.Separator)), slices.IndexFunc(pattern, isGlob)
	for i := max(first, 0); i < min(len(steps), len(pattern)); i++ {
		if err := refuseVersioned(filepath.Dir(strings.Join(steps[:i+1], string(filepath.Separator)))); err != nil {
			return nil, err
		}
		if hidden(steps[i]) && !hidden(pattern[i]) {
			return nil, nil
		}
		if i < len(steps)-1 || info.IsDir() {
			partitions = withPartition(partitions, steps[i])
		}
	}
	if info.IsDir() {
		return walk(path, partitions, 0)
	}
	return []File{{path, partitions}}, nil
}

const maxDepth = 32

func walk(dir string, partitions []Partition, depth int) ([]File, error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("%s: folders nest more than %d deep; look for a link that makes a loop", dir, maxDepth)
	}
	entries, err := list(dir)
	if err != nil {
		return nil, err
	}
	var files []File
	for _, e := range entries {
		if !e.dir {
			files = append(files, File{e.path, partitions})
			continue
		}
		inner, err := walk(e.path, withPartition(partitions, filepath.Base(e.path)), depth+1)
		if err != nil {
			return nil, err
		}
		files = append(files, inner...)
	}
	return files, nil
}

func withPartition(partitions []Partition, folder string) []Partition {
	key, value, ok := strings.Cut(folder, "=")
	if !ok || key == "" {
		return partitions
	}
	if plain, err := url.PathUnescape(value); err == nil {
		value = plain
	}
	return append(slices.Clip(partitions), Partition{key, value, value == "" || value == "__HIVE_DEFAULT_PARTITION__"})
}

type entry struct {
	path string
	dir  bool
}

// list returns a folder's data files and subfolders, sorted by name.
func list(dir string) ([]entry, error) {
	if err := refuseVersioned(dir); err != nil {
		return nil, err
	}
	all, err := os.ReadDir(dir)
	if err != nil {
		return nil, PathError(dir, err)
	}
	var entries []entry
	for _, e := range all {
		path, isDir := filepath.Join(dir, e.Name()), e.IsDir()
		if e.Type()&os.ModeSymlink != 0 {
			info, err := os.Stat(path)
			isDir = err == nil && info.IsDir()
		}
		if !hidden(e.Name()) && (isDir || IsData(e.Name())) {
			entries = append(entries, entry{path, isDir})
		}
	}
	return entries, nil
}

// refuseVersioned fails for the folder of a table whose log says which of its
// files are live.
func refuseVersioned(dir string) error {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
	metadata, _ := os.ReadDir(filepath.Join(dir, "metadata")) // most folders have none
	var format string
	switch {
	case has("_delta_log"):
		format = "a Delta"
	case has(".hoodie"):
		format = "a Hudi"
	case slices.ContainsFunc(metadata, func(e os.DirEntry) bool { return strings.Contains(e.Name(), ".metadata.json") }):
		format = "an Iceberg"
	default:
		return nil
	}
	return fmt.Errorf("%s: %s table is not supported on this machine, because its folder also holds superseded files; read it on a Spark cluster with build --engine sc://HOST:PORT, or export its current rows as plain Parquet", dir, format)
}
