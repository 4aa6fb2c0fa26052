package spill

import (
	"bufio"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/keys"
)

// newSpace returns a space, and the directory that will hold its folder.
func newSpace(t *testing.T, limit int64) (*Space, string) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
	s := NewSpace(limit)
	t.Cleanup(func() { check(t, s.Close()) })
	return s, dir
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func folders(t *testing.T, dir string) int {
	entries, err := os.ReadDir(dir)
	check(t, err)
	return len(entries)
}

// randomRows has a column of each layout, with integers of a random width.
func randomRows(r *rand.Rand, n int) *column.Table {
	shift, nulls := r.IntN(65), r.IntN(3)
	values := map[column.Kind]func() column.Value{
		column.Int: func() column.Value { return column.Value{Int: int64(r.Uint64()>>shift) - 5} },
		column.Float: func() column.Value {
			return column.Value{Float: []float64{math.NaN(), math.Copysign(0, -1), r.NormFloat64()}[r.IntN(3)]}
		},
		column.Text: func() column.Value { return column.Value{Text: strings.Repeat("é", r.IntN(200))} },
	}
	t := &column.Table{}
	for _, kind := range []column.Kind{column.Int, column.Float, column.Text} {
		b := column.NewBuilder(kind.Type(), n)
		for range n {
			v := values[kind]()
			v.Type, v.Valid = kind.Type(), r.IntN(2) >= nulls
			b.Append(v)
		}
		t.Add(kind.String(), b.Vector())
	}
	return t
}

func lines(t *column.Table) []string {
	out := make([]string, t.Rows)
	for row := range out {
		for _, v := range t.Columns {
			x := v.Value(row)
			out[row] += fmt.Sprintln(x.Valid, x.Int, x.Float, x.Text)
		}
	}
	return out
}

func TestTableReturnsWhatWasAdded(t *testing.T) {
	for limit, spills := range map[int64]bool{1: true, 200 << 10: true, 1 << 30: false} {
		s, dir := newSpace(t, limit)
		r, table := rand.New(rand.NewPCG(1, 2)), s.NewTable(column.Schema{})
		var want []string
		for range 100 {
			rows := randomRows(r, 150)
			rows = rows.Slice(0, r.IntN(151))
			check(t, table.Add(rows))
			want = append(want, lines(rows)...)
		}
		if table.Spilled() != spills || s.kept.Load() > limit/keptShare {
			t.Errorf("limit %d: spilled is %v, with %d bytes in memory", limit, table.Spilled(), s.kept.Load())
		}
		for _, size := range []int64{0, 50 << 10, 1 << 30} {
			var got []string
			for block, err := range table.Blocks(t.Context(), nil, size) {
				check(t, err)
				if size > 0 && Size(block) > size+1024 {
					t.Errorf("a block of %d bytes has %d", size, Size(block))
				}
				got = append(got, lines(block)...)
			}
			if !slices.Equal(got, want) {
				t.Errorf("limit %d: the rows differ in blocks of %d bytes", limit, size)
			}
		}
		if bare, err := table.Load(t.Context(), []string{}); err != nil || bare.Rows != len(want) || len(bare.Columns) > 0 {
			t.Errorf("with no columns: %v, %v", bare, err)
		}
		check(t, table.Reset())
		if folders(t, dir) > 0 || s.kept.Load() != 0 {
			t.Errorf("limit %d: a reset leaves %d folders and %d bytes", limit, folders(t, dir), s.kept.Load())
		}
	}
}

func TestPartitionsFollowTheHashAndKeepOrder(t *testing.T) {
	const n = 7
	s, dir := newSpace(t, 1<<20)
	r := rand.New(rand.NewPCG(3, 4))
	p, want := s.NewPartitions(randomRows(r, 0).Schema, n), make([][]string, n)
	for range 30 {
		rows := randomRows(r, r.IntN(600))
		hashes := keys.Hash(9, rows.Columns[0])
		check(t, p.Add(rows, hashes))
		for i, line := range lines(rows) {
			part, _ := bits.Mul64(hashes[i], n)
			want[part] = append(want[part], line)
		}
	}
	parts, err := p.Finish()
	check(t, err)
	for i, part := range parts {
		got, err := part.Load(t.Context(), nil)
		check(t, err)
		if !slices.Equal(lines(got), want[i]) {
			t.Errorf("part %d differs", i)
		}
		check(t, part.Reset())
	}
	if check(t, p.Discard()); folders(t, dir) > 0 {
		t.Error("the file outlives its parts")
	}
}

func spilled(t *testing.T, s *Space) *Table {
	table := s.NewTable(column.Schema{})
	check(t, table.Add(randomRows(rand.New(rand.NewPCG(5, 6)), 100)))
	return table
}

func TestDamageIsReported(t *testing.T) {
	s, _ := newSpace(t, 1)
	table := spilled(t, s)
	_, err := table.file.os.WriteAt([]byte("garbage"), 20)
	check(t, err)
	if _, err := table.Load(t.Context(), nil); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("got %v", err)
	}
}

func TestMissingDirectoryNamesTheRemedy(t *testing.T) {
	s, dir := newSpace(t, 1)
	t.Setenv("TMPDIR", filepath.Join(dir, "absent"))
	t.Setenv("TMP", filepath.Join(dir, "absent"))
	err := s.NewTable(column.Schema{}).Add(randomRows(rand.New(rand.NewPCG(5, 6)), 1))
	if err == nil || !strings.Contains(err.Error(), "set TMPDIR") {
		t.Errorf("got %v", err)
	}
}

func TestKilledRunIsSweptAndLiveRunIsNot(t *testing.T) {
	const asChild = "CARDCTL_TEST_SPILL_CHILD"
	if os.Getenv(asChild) != "" {
		s := NewSpace(1)
		spilled(t, s)
		fmt.Println("spilled")
		_, _ = os.Stdin.Read(make([]byte, 1)) // until it is killed
		check(t, s.Close())
		return
	}
	_, dir := newSpace(t, 1)
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), asChild+"=1")
	_, err := child.StdinPipe()
	check(t, err)
	out, err := child.StdoutPipe()
	check(t, err)
	check(t, child.Start())
	_, err = bufio.NewReader(out).ReadString('\n')
	check(t, err)

	s := NewSpace(1)
	spilled(t, s)
	if n := folders(t, dir); n != 2 {
		t.Fatalf("two live runs have %d folders", n)
	}
	check(t, s.Close())
	check(t, child.Process.Kill())
	_ = child.Wait() // it reports the kill
	if n := folders(t, dir); n != 1 {
		t.Fatalf("a closed and a killed run leave %d folders", n)
	}
	if NewSpace(1); folders(t, dir) != 0 {
		t.Error("the next run leaves the killed one's folder")
	}
}
