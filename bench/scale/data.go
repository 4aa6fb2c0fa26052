package main

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
)

const (
	rowsPerAccount = 100
	regions        = 20
	kinds          = 8
)

// folder returns a folder of data, which it writes unless an earlier run has.
func (l *lab) folder(name string, write func(dir string) error) (string, error) {
	dir := filepath.Join(l.work, name)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return dir, err
	}
	if err := write(dir + ".part"); err != nil {
		return "", err
	}
	return dir, os.Rename(dir+".part", dir)
}

// data returns a folder with that many events and their accounts.
//
// An event has a visitor, which is a text with half as many values as there are
// rows, and an account. Both are skewed. Its kind depends on the account's region,
// and its amount on its kind.
func (l *lab) data(rows int) (string, error) {
	return l.folder("data-"+strconv.Itoa(rows), func(dir string) error { return writeEvents(dir, rows) })
}

func writeEvents(dir string, rows int) error {
	random, accounts := rand.New(rand.NewPCG(1, 2)), rows/rowsPerAccount
	regionOf := func(account int) int { return int(regions * math.Pow(float64(scramble(account)>>11)/(1<<53), 2)) }
	err := writeCSV(filepath.Join(dir, "accounts.csv"), "id,region,age", accounts, func(line []byte, id int) []byte {
		return fmt.Appendf(line, "%d,%d,%d", id, regionOf(id), 18+random.IntN(60))
	})
	if err != nil {
		return err
	}
	return writeCSV(filepath.Join(dir, "events.csv"), "visitor,account_id,kind,amount", rows, func(line []byte, row int) []byte {
		visitor, account, kind := row/2, skewed(random, accounts*9/10), random.IntN(kinds)
		if row%2 == 1 {
			visitor = skewed(random, rows/2)
		}
		if random.IntN(2) == 0 {
			kind = regionOf(account) % kinds
		}
		line = strconv.AppendUint(append(line, "v-"...), scramble(visitor), 16)
		for _, n := range []int{account, kind, int(random.ExpFloat64() * float64(20+20*kind))} {
			line = strconv.AppendInt(append(line, ','), int64(n), 10)
		}
		return line
	})
}

// skewed returns a number below n, and a tenth of the time one below n/1000.
func skewed(random *rand.Rand, n int) int {
	u := random.Float64()
	return int(float64(n) * u * u * u)
}

// scramble is a bijection.
func scramble(n int) uint64 {
	x := uint64(n+1) * 0x9e3779b97f4a7c15
	return (x ^ x>>32) * 0x9e3779b97f4a7c15
}

func writeCSV(path, header string, rows int, fill func(line []byte, row int) []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(f, 1<<20)
	fmt.Fprintln(w, header)
	for row := range rows {
		_, _ = w.Write(append(fill(w.AvailableBuffer(), row), '\n')) // Flush reports a failure
	}
	return errors.Join(w.Flush(), f.Close())
}

// shapes are the queries. Their constants are an amount, a kind and a region, whose
// shares of the rows do not depend on the size of the data.
var shapes = []struct{ name, sql string }{
	{"filter", "SELECT COUNT(*) FROM events WHERE amount > %[1]d AND kind = %[2]d"},
	{"distinct", "SELECT COUNT(DISTINCT visitor) FROM events WHERE amount > %[1]d AND kind = %[2]d"},
	{"join", "SELECT COUNT(*) FROM events e JOIN accounts a ON a.id = e.account_id WHERE e.amount > %[1]d AND e.kind <> %[2]d AND a.region = %[3]d"},
	{"antijoin", "SELECT COUNT(*) FROM accounts a WHERE a.region = %[3]d AND NOT EXISTS (SELECT 1 FROM events e WHERE e.account_id = a.id AND e.amount > %[1]d AND e.kind = %[2]d)"},
}

const queriesPerShape = 50

// workload writes the queries, shape by shape, and returns the path.
func (l *lab) workload() (string, error) {
	var text []byte
	random := rand.New(rand.NewPCG(3, 4))
	for _, shape := range shapes {
		for range queriesPerShape {
			text = append(fmt.Appendf(text, shape.sql, random.IntN(150), random.IntN(kinds), random.IntN(regions)), ";\n"...)
		}
	}
	path := filepath.Join(l.work, "workload.sql")
	return path, os.WriteFile(path, text, 0o600)
}
