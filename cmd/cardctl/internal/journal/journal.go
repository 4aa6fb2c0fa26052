// Package journal keeps lines of text in files that only grow, and finds a line
// again by its position.
//
// Each line begins with its CRC-32C. A line that a crash has torn, or that was
// reserved and never filled, fails that check and is passed over, and so harms no
// other. A line is in the system's hands when Append returns, and outlives the
// process; only Sync makes it outlive the machine. One process may have a journal
// open at a time, which the caller must see to.
package journal

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/internal/catalog"
)

// ErrNotFound is the error for a position at which no whole line is kept.
var ErrNotFound = errors.New("no such record")

// Options says how much a journal keeps.
type Options struct {
	Segment int64 // the bytes after which a new file is begun
	Keep    int64 // if positive, the bytes beyond which the oldest files are removed
	// Loose spares a file that is full its sync, so Sync covers only the newest.
	Loose bool
}

// Journal is a sequence of files, each named after the position of its first byte.
// It is safe for concurrent use.
type Journal struct {
	dir, name string
	opts      Options

	mu     sync.Mutex
	starts []int64  // of the files, ascending
	last   *os.File // the one that grows
	end    int64
	broken error // a failed sync, after which the system may have dropped any write
}

// Open opens the journal of that name in a folder, or begins it.
func Open(dir, name string, opts Options) (*Journal, error) {
	j := &Journal{dir: dir, name: name, opts: opts}
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, f := range files {
		digits := strings.TrimSuffix(strings.TrimPrefix(f.Name(), name+"-"), ".log")
		if start, err := strconv.ParseInt(digits, 16, 64); err == nil && filepath.Base(j.path(start)) == f.Name() {
			j.starts = append(j.starts, start)
		}
	}
	if len(j.starts) == 0 {
		err = j.begin()
	} else {
		err = j.resume()
	}
	if err != nil {
		return nil, err
	}
	return j, nil
}

func (j *Journal) path(start int64) string {
	return filepath.Join(j.dir, fmt.Sprintf("%s-%016x.log", j.name, start))
}

// resume goes on after the last byte, and ends a torn line first.
func (j *Journal) resume() (err error) {
	start := j.starts[len(j.starts)-1]
	if j.last, err = os.OpenFile(j.path(start), os.O_RDWR, 0); err != nil {
		return err
	}
	size, err := j.last.Seek(0, io.SeekEnd)
	if j.end = start + size; err == nil && !startsLine(j.last, size) {
		_, err = j.write([]byte("\n"))
	}
	if err != nil {
		return errors.Join(err, j.last.Close())
	}
	return nil
}

func startsLine(f *os.File, offset int64) bool {
	var before [1]byte
	_, err := f.ReadAt(before[:], offset-1)
	return offset == 0 || err == nil && before[0] == '\n'
}

// begin starts a new file at the end, and removes those that are too old.
func (j *Journal) begin() error {
	if j.last != nil && !j.opts.Loose {
		if j.broken = j.last.Sync(); j.broken != nil {
			return j.broken
		}
	}
	f, err := os.OpenFile(j.path(j.end), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if err := catalog.SyncDir(j.dir); err != nil {
		return errors.Join(err, f.Close())
	}
	if j.last != nil {
		_ = j.last.Close() // it is synced, if it has to be
	}
	j.last, j.starts = f, append(j.starts, j.end)
	for j.opts.Keep > 0 && len(j.starts) > 1 && j.end+j.opts.Segment-j.starts[0] > j.opts.Keep {
		if err := os.Remove(j.path(j.starts[0])); err != nil && !errors.Is(err, fs.ErrNotExist) {
			break // the next file's turn tries again
		}
		j.starts = j.starts[1:]
	}
	return nil
}

// write leaves the end where it was if it fails, so the next write covers the rest.
func (j *Journal) write(data []byte) (int64, error) {
	at := j.end
	_, err := j.last.WriteAt(data, at-j.starts[len(j.starts)-1])
	if err == nil {
		j.end += int64(len(data))
	}
	return at, err
}

// Checksum returns the checksum of a record.
func Checksum(record []byte) uint32 { return crc32.Checksum(record, castagnoli) }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// framing is the bytes that a line has beside its record.
const framing = len("01234567 \n")

func frame(record []byte) []byte { return fmt.Appendf(nil, "%08x %s\n", Checksum(record), record) }

// unframe returns a line's record, or nil if the line is not whole.
func unframe(line []byte) []byte {
	if len(line) <= framing {
		return nil
	}
	if record := line[framing-1 : len(line)-1]; bytes.Equal(frame(record), line) {
		return record
	}
	return nil
}

// SlotSize is the bytes of the record in a slot.
const SlotSize = 400

// Append adds a record, which must hold no line break, and returns its position.
// It reserves some slots after it, for [Journal.Fill].
func (j *Journal) Append(record []byte, slots int) (int64, error) {
	data := frame(record)
	for range slots {
		data = append(append(data, bytes.Repeat([]byte(" "), SlotSize+framing-1)...), '\n')
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.broken != nil {
		return 0, j.broken
	}
	if j.end-j.starts[len(j.starts)-1] >= j.opts.Segment {
		if err := j.begin(); err != nil {
			return 0, err
		}
	}
	return j.write(data)
}

// Slot returns the position of a slot of the record at a position.
func Slot(at int64, record []byte, slot int) int64 {
	return at + int64(len(record)+framing+slot*(SlotSize+framing))
}

// Fill puts a record into a slot, padded with spaces.
func (j *Journal) Fill(slot int64, record []byte) error {
	if len(record) > SlotSize {
		return fmt.Errorf("a record of %d bytes does not fit a slot", len(record))
	}
	f, offset, err := j.open(slot, os.O_WRONLY)
	if err != nil {
		return err
	}
	_, err = f.WriteAt(frame(slices.Concat(record, bytes.Repeat([]byte(" "), SlotSize-len(record)))), offset)
	return errors.Join(err, f.Close())
}

// open returns the file that holds a position, and the offset in it.
func (j *Journal) open(at int64, flag int) (*os.File, int64, error) {
	starts, end := j.extent()
	i, _ := slices.BinarySearch(starts, at+1)
	if i == 0 || at >= end {
		return nil, 0, ErrNotFound
	}
	f, err := os.OpenFile(j.path(starts[i-1]), flag, 0)
	if errors.Is(err, fs.ErrNotExist) {
		err = ErrNotFound
	}
	return f, at - starts[i-1], err
}

func (j *Journal) extent() (starts []int64, end int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.starts, j.end
}

// End returns the position of the next record.
func (j *Journal) End() int64 {
	_, end := j.extent()
	return end
}

// Read returns the record at a position, which may come from anywhere.
func (j *Journal) Read(at int64) ([]byte, error) {
	f, offset, err := j.open(at, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	if !startsLine(f, offset) {
		return nil, ErrNotFound
	}
	line, err := bufio.NewReader(io.NewSectionReader(f, offset, j.End()-at)).ReadBytes('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if record := unframe(line); record != nil {
		return record, nil
	}
	return nil, ErrNotFound
}

// Scan visits the lines from a position on, until visit returns false, and returns
// the position after the last one visited. A line that is not whole has a nil record.
func (j *Journal) Scan(from int64, visit func(at int64, record []byte) bool) (int64, error) {
	starts, end := j.extent()
	more := true
	for i := 0; i < len(starts) && more; i++ {
		limit := end
		if i+1 < len(starts) {
			limit = starts[i+1]
		}
		if from = max(from, starts[i]); from >= limit {
			continue
		}
		f, err := os.Open(j.path(starts[i]))
		if err != nil {
			return from, err
		}
		lines := bufio.NewReader(io.NewSectionReader(f, from-starts[i], limit-from))
		for more && err == nil {
			var line []byte
			if line, err = lines.ReadBytes('\n'); len(line) > 0 && (err == nil || errors.Is(err, io.EOF)) {
				more, from = visit(from, unframe(line)), from+int64(len(line))
			}
		}
		if _ = f.Close(); err != nil && !errors.Is(err, io.EOF) {
			return from, err
		}
	}
	return from, nil
}

// Sync returns once what has been appended is on the disk. Callers do not wait for
// each other, so the system can serve many with one flush. After a failure the
// journal takes nothing more.
func (j *Journal) Sync() error {
	j.mu.Lock()
	f := j.last
	j.mu.Unlock()
	err := f.Sync()
	if err == nil {
		_, err = os.Stat(f.Name()) // a removed file syncs without complaint
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if replaced := f != j.last && errors.Is(err, os.ErrClosed); j.broken == nil && !replaced {
		j.broken = err
	}
	return j.broken
}

// Close syncs the journal and releases its file.
func (j *Journal) Close() error { return errors.Join(j.Sync(), j.last.Close()) }
