package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/expr"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/spec"
)

// entry returns an entry whose every byte depends on the version.
func entry(label, version string) *Entry {
	table := Table{Schema: column.Schema{Name: "t" + version, Fields: []column.Field{{Name: "x", Type: column.Int.Type()}}}, Rows: 3}
	shape := framework.Shape{Query: &query.Query{From: []query.Relation{{Alias: "t", Table: table.Name}}}, Count: 2}
	return NewEntry(Settings{Estimator: label, Label: label, Budget: framework.Budget{Bytes: 1024}}, []Table{table}, []framework.Shape{shape},
		[]framework.Part{
			{PartInfo: framework.PartInfo{Name: "a", Tables: []string{table.Name}}, Data: []byte(version)},
			{PartInfo: framework.PartInfo{Name: "b"}, Data: []byte(label + version)},
		})
}

func become(entries ...*Entry) Change {
	return func(*Catalog, error) ([]*Entry, error) { return entries, nil }
}

func store(t *testing.T, dir string, entries ...*Entry) {
	t.Helper()
	if err := Update(t.Context(), dir, become(entries...)); err != nil {
		t.Fatal(err)
	}
}

// versions checks a whole catalog, and lists its entries as label=version.
func versions(t *testing.T, dir string) (string, error) {
	c, err := Open(dir)
	if err != nil {
		return "", err
	}
	defer c.Close()
	var list []string
	for _, e := range c.Entries {
		if err := e.Verify(t.Context()); err != nil {
			return "", err
		}
		parts, err := e.Parts(t.Context())
		if err != nil {
			return "", err
		}
		list = append(list, e.Label+"="+string(parts[0].Data))
	}
	return strings.Join(list, " "), nil
}

func contents(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	files, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	all := map[string][]byte{}
	for _, f := range files {
		if all[f.Name()], err = os.ReadFile(filepath.Join(dir, f.Name())); err != nil {
			t.Fatal(err)
		}
	}
	return all
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestEntryComesBackWhole(t *testing.T) {
	dir, want := t.TempDir(), entry("wds", "1")
	store(t, dir, want)
	c, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	view := func(e *Entry) []any {
		parts, partsErr := e.Parts(t.Context())
		shapes, shapesErr := e.Shapes(t.Context())
		if err := errors.Join(partsErr, shapesErr); err != nil {
			t.Fatal(err)
		}
		return []any{e.Settings, e.Tables, parts, shapes[0].Query.From[0].Table, shapes[0].Count}
	}
	if got, want := view(c.Entries[0]), view(want); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestPackKeepsWithinSize(t *testing.T) {
	part := rapid.Custom(func(t *rapid.T) framework.Part {
		return framework.Part{
			PartInfo: framework.PartInfo{Name: rapid.StringN(0, 300, -1).Draw(t, "name"), Tables: rapid.SliceOf(rapid.StringN(0, 200, -1)).Draw(t, "tables")},
			Data:     bytes.Repeat([]byte{7}, rapid.IntRange(0, 1<<15).Draw(t, "size")),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		parts := rapid.SliceOfNDistinct(part, 0, 5, func(p framework.Part) string { return p.Name }).Draw(t, "parts")
		p := newPack(synopsisKind, parts)
		if p.Size > framework.Size(parts...) {
			t.Fatalf("%d bytes, but Size is %d", p.Size, framework.Size(parts...))
		}
		got, err := p.parts(t.Context())
		if err != nil || !slices.EqualFunc(got, parts, func(a, b framework.Part) bool {
			return a.Name == b.Name && slices.Equal(a.Tables, b.Tables) && bytes.Equal(a.Data, b.Data)
		}) {
			t.Fatalf("the parts changed: %v", err)
		}
	})
}

func TestSameEntriesGiveSameFiles(t *testing.T) {
	a, b := t.TempDir(), t.TempDir()
	store(t, b, entry("wds", "earlier"))
	for _, dir := range []string{a, b} {
		store(t, dir, entry("wds", "1"), entry("uds", "1"))
	}
	if !maps.EqualFunc(contents(t, a), contents(t, b), bytes.Equal) {
		t.Errorf("%v differs from %v", slices.Sorted(maps.Keys(contents(t, a))), slices.Sorted(maps.Keys(contents(t, b))))
	}
}

func TestDamageIsReportedByName(t *testing.T) {
	dir := t.TempDir()
	store(t, dir, entry("wds", "1"))
	for name, whole := range contents(t, dir) {
		path := filepath.Join(dir, name)
		for i := range whole {
			flipped := bytes.Clone(whole)
			flipped[i] ^= 0x10
			for how, data := range map[string][]byte{"flipped": flipped, "cut": whole[:i]} {
				write(t, path, data)
				if _, err := versions(t, dir); err == nil || !strings.Contains(err.Error(), path) {
					t.Fatalf("%s %s at byte %d: %v", name, how, i, err)
				}
			}
		}
		write(t, path, whole)
	}
}

func TestMissingFileFailsOnlyItsEntryUntilRebuilt(t *testing.T) {
	dir, lost := t.TempDir(), entry("wds", "1")
	store(t, dir, lost, entry("uds", "1"))
	if err := os.Remove(filepath.Join(dir, lost.synopsis.name())); err != nil {
		t.Fatal(err)
	}
	c, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if _, ok := errors.AsType[*DamageError](c.Entries[0].Verify(t.Context())); !ok || c.Entries[1].Verify(t.Context()) != nil {
		t.Error("want damage to the first entry alone")
	}
	store(t, dir, lost)
	if got, err := versions(t, dir); got != "wds=1" {
		t.Errorf("after a rebuild: %q, %v", got, err)
	}
}

func TestNewerFormatIsRefusedByNumber(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, manifestName), fmt.Appendf(nil, "%s%d\nanything", magic, Format+1))
	_, err := Open(dir)
	if _, damaged := errors.AsType[*DamageError](err); err == nil || damaged || !strings.Contains(err.Error(), fmt.Sprint("has format ", Format+1)) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyOurGarbageIsRemoved(t *testing.T) {
	dir := t.TempDir()
	theirs := []string{"notes.txt", "x.tmp", "cardctl-notes.tmp", "0123456789abcdef.synopsis", "cardctl-0123456789abcdef.synopsis.bak"}
	for _, name := range append(theirs, "cardctl-123.tmp", "cardctl-0123456789abcdef.synopsis") {
		write(t, filepath.Join(dir, name), nil)
	}
	store(t, dir, entry("wds", "1"))
	e := entry("wds", "2")
	store(t, dir, e)
	want := append([]string{manifestName, lockName, e.synopsis.name(), e.shapes.name()}, theirs...)
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(contents(t, dir))); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestFilesArePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	dir := filepath.Join(t.TempDir(), "new")
	store(t, dir, entry("wds", "1"))
	for _, name := range append(slices.Collect(maps.Keys(contents(t, dir))), ".") {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is open to others (%v)", name, err)
		}
	}
}

func TestFind(t *testing.T) {
	labelled := func(name, label, method string) *Entry {
		return &Entry{Settings: Settings{Estimator: name, Label: label, Options: framework.Options{"method": method}}}
	}
	c := Catalog{Entries: []*Entry{
		labelled("a", "a:method=x", "x"), labelled("a", "a", "usual"),
		labelled("b", "b:method=x", "x"),
		labelled("c", "c:method=x", "x"), labelled("c", "c:method=y", "y"),
	}}
	for text, want := range map[string]string{
		"a": "a", "a:method=usual": "a", "a:method=x": "a:method=x", "a:method=y": "",
		"b": "b:method=x", "b:method=usual": "", "c": "c:method=x c:method=y", "d": "",
	} {
		s, err := spec.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, e := range c.Find(s) {
			got = append(got, e.Label)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s finds %v, want %q", text, got, want)
		}
	}
}

// The workload is the worst case: a thousand random joins that share no shape.
func TestOverheadOfTenTables(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	tables := make([]Table, 10)
	for i := range tables {
		name := fmt.Sprintf("table_%x", rng.Uint32())
		tables[i] = Table{Schema: column.Schema{Name: name}, Rows: rng.IntN(1e9), Stamp: fmt.Sprint(rng.Uint64()),
			Source: fmt.Appendf(nil, `{"paths":["/srv/exports/warehouse/%s.csv.gz"]}`, name)}
		for range 18 {
			tables[i].Fields = append(tables[i].Fields, column.Field{Name: fmt.Sprintf("col_%x", rng.Uint32()), Type: column.Int.Type()})
		}
	}
	shapes := make([]framework.Shape, 1000)
	for i := range shapes {
		q := &query.Query{}
		var keys []*expr.Expr
		for rel, pick := range rng.Perm(len(tables))[:1+rng.IntN(4)] {
			table := tables[pick]
			q.From = append(q.From, query.Relation{Alias: table.Name, Table: table.Name})
			if keys = append(keys, expr.Col(rel, table.Fields[rng.IntN(2)])); rel > 0 {
				q.Where = append(q.Where, &expr.Expr{Op: expr.Eq, Type: column.Bool.Type(), Args: keys[rel-1 : rel+1]})
			}
			q.Where = append(q.Where, &expr.Expr{Op: expr.Unknown, Type: column.Bool.Type(), Args: []*expr.Expr{expr.Col(rel, table.Fields[rng.IntN(18)])}})
		}
		shapes[i] = framework.Shape{Query: q, Count: 1}
	}
	var entries []*Entry
	for _, name := range []string{"auto", "wds", "uds", "endbiased", "antijoin", "classic"} {
		entries = append(entries, NewEntry(Settings{Estimator: name, Label: name, Budget: framework.Budget{Rows: 1}}, tables, shapes, nil))
	}
	dir, size := t.TempDir(), 0
	store(t, dir, entries...)
	for _, data := range contents(t, dir) {
		size += len(data)
	}
	if t.Logf("%d bytes", size); size >= 32<<10 {
		t.Errorf("%d bytes, want under 32 KiB", size)
	}
}
