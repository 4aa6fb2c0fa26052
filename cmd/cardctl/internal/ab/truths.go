package ab

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/host"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/sqltext"
)

// cacheVersion must change when the same query on the same files may count
// differently than it did.
const cacheVersion = "1"

// truths counts queries, each once. Its cache has a file for each state of the
// tables that a query reads, with a line for each query. Lines are only appended,
// so experiments may run side by side, and one that is torn fails its checksum.
type truths struct {
	data  *host.Data
	dir   string
	known map[string]map[string]*big.Int // by file and query
	err   error                          // the cache's first, which costs only time
}

func newTruths(data *host.Data, dir string) *truths {
	return &truths{data: data, dir: dir, known: map[string]map[string]*big.Int{}}
}

// stamp returns a text that changes when the tables' sources do, or the way they are
// read. It is empty if one of them has no source.
func (t *truths) stamp(ctx context.Context, tables []string) (string, error) {
	records, err := dataset.Of(t.data).Records(ctx, tables)
	if err != nil || slices.ContainsFunc(records, func(t catalog.Table) bool { return t.Stamp == "" }) {
		return "", err
	}
	stamp, err := json.Marshal(records)
	return string(stamp), err
}

func (t *truths) count(ctx context.Context, q *query.Query) (*big.Int, error) {
	stamp, err := t.stamp(ctx, query.Tables(q))
	if err != nil {
		return nil, err
	}
	text, err := sqltext.Key(q)
	if err != nil {
		return t.data.Exact(ctx, q)
	}
	var path string
	if t.dir != "" && stamp != "" {
		path = filepath.Join(t.dir, digest(cacheVersion+stamp))
	}
	if t.known[path] == nil {
		t.known[path] = t.read(path)
	}
	key := digest(text)
	if rows := t.known[path][key]; rows != nil {
		return rows, nil
	}
	rows, err := t.data.Exact(ctx, q)
	if err != nil {
		return nil, err
	}
	if t.known[path][key] = rows; path != "" && t.err == nil {
		t.err = appendLine(path, cacheLine(key, rows))
	}
	return rows, nil
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

func cacheLine(key string, rows *big.Int) string {
	line := key + " " + rows.String()
	return fmt.Sprintf("%s %08x\n", line, crc32.ChecksumIEEE([]byte(line)))
}

func (t *truths) read(path string) map[string]*big.Int {
	known := map[string]*big.Int{}
	if path == "" {
		return known
	}
	data, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		t.err = cmp.Or(t.err, err)
	}
	for line := range strings.Lines(string(data)) {
		if fields := strings.Fields(line); len(fields) == 3 {
			if rows, ok := new(big.Int).SetString(fields[1], 10); ok && line == cacheLine(fields[0], rows) {
				known[fields[0]] = rows
			}
		}
	}
	return known
}

func appendLine(path, line string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(line)
	return errors.Join(err, f.Close())
}
