package live

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/gofrs/flock"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/journal"
	"github.com/cardctl/cardctl/internal/catalog"
)

// The refusals of feedback.
var (
	ErrUnknownID = errors.New("no answer with that id is kept: it was not issued here, or is too old")
	ErrConflict  = errors.New("that answer already has another true count")
)

// Limits bounds a ledger.
type Limits struct {
	Keep   int64 // the bytes on disk of answers that wait for feedback
	Window int   // how much of the latest feedback is in memory, and in the report
}

// Ledger keeps answers and their feedback in a folder. It is safe for concurrent use.
type Ledger struct {
	// Torn counts the lines of feedback that were not whole when it was opened.
	Torn int

	dir               string
	limits            Limits
	lock              *flock.Flock
	answers, feedback *journal.Journal
	shadowed          sync.Map // from an id to a channel that closes when its shadows are done

	mu     sync.Mutex
	window []*Feedback // oldest first
	byID   map[string]*Feedback
}

// Open opens the ledger in dir, which it makes if need be, and locks it.
func Open(dir string, limits Limits) (*Ledger, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	l := &Ledger{dir: dir, limits: limits, byID: map[string]*Feedback{}}
	l.lock = flock.New(filepath.Join(dir, "lock"), flock.SetPermissions(0o600))
	if locked, err := l.lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, fmt.Errorf("another server is using %s", dir)
	}
	if err := l.open(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Ledger) open() (err error) {
	const segments, keepFeedback = 16, 1 << 30
	_ = catalog.SyncDir(filepath.Dir(l.dir)) // it need not be readable
	if l.answers, err = journal.Open(l.dir, "answers", journal.Options{Segment: max(1, l.limits.Keep/segments), Keep: l.limits.Keep, Loose: true}); err != nil {
		return err
	}
	if l.feedback, err = journal.Open(l.dir, "feedback", journal.Options{Segment: keepFeedback / segments, Keep: keepFeedback}); err != nil {
		return err
	}
	// Decoding costs far more than reading, so a first pass finds where the window starts.
	var recent []int64
	_, err = l.feedback.Scan(0, func(at int64, record []byte) bool {
		if record == nil {
			l.Torn++
		} else {
			recent = append(recent[max(0, len(recent)+1-l.limits.Window):], at)
		}
		return true
	})
	if err == nil && len(recent) > 0 {
		_, err = l.scan(recent[0], func(f *Feedback) bool { l.remember(f); return true })
	}
	return err
}

func (l *Ledger) scan(from int64, visit func(*Feedback) bool) (int64, error) {
	return l.feedback.Scan(from, func(_ int64, record []byte) bool {
		var f Feedback
		return json.Unmarshal(record, &f) != nil || f.Check() != nil || visit(&f)
	})
}

// Close syncs the ledger and unlocks it.
func (l *Ledger) Close() error {
	var errs []error
	for _, j := range []*journal.Journal{l.answers, l.feedback} {
		if j != nil {
			errs = append(errs, j.Close())
		}
	}
	return errors.Join(append(errs, l.lock.Close())...)
}

// Receipt stands for an answer that has been written down.
type Receipt struct {
	// ID is the answer's position and checksum. If a power failure loses the answer
	// and another takes its place, the checksum tells them apart.
	ID    string
	slots []int64
}

// Record writes an answer down. If it has shadows, [Ledger.Settle] must follow.
func (l *Ledger) Record(a Answer) (Receipt, error) {
	record, err := json.Marshal(a)
	if err != nil {
		return Receipt{}, err
	}
	at, err := l.answers.Append(record, a.Shadows)
	if err != nil {
		return Receipt{}, err
	}
	r := Receipt{ID: idOf(at, record)}
	for slot := range a.Shadows {
		r.slots = append(r.slots, journal.Slot(at, record, slot))
	}
	if a.Shadows > 0 {
		l.shadowed.Store(r.ID, make(chan struct{}))
	}
	return r, nil
}

func idOf(at int64, record []byte) string {
	return fmt.Sprintf("%x-%08x", at, journal.Checksum(record))
}

// Settle adds the results of an answer's shadows, or says that there will be none.
func (l *Ledger) Settle(r Receipt, shadows []Result) error {
	if done, ok := l.shadowed.Load(r.ID); ok {
		defer close(done.(chan struct{}))
		defer l.shadowed.Delete(r.ID)
	}
	for i, slot := range r.slots[:min(len(r.slots), len(shadows))] {
		record, err := json.Marshal(shadows[i])
		if err == nil {
			err = l.answers.Fill(slot, record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Add takes the true count for an answer, and returns once it is on the disk. It
// reports whether the count is news: within the window, a repeat changes nothing.
func (l *Ledger) Add(ctx context.Context, id string, truth Truth) (fresh bool, err error) {
	f, lookup := l.find(ctx, id)
	l.mu.Lock()
	switch earlier := l.byID[id]; {
	case earlier != nil && !earlier.equal(truth):
		err = ErrConflict
	case earlier != nil: // its first sender may still be waiting for the disk
	case lookup != nil:
		err = lookup
	default:
		f.Truth, fresh = truth, true
		err = l.append(f)
	}
	l.mu.Unlock()
	if err != nil {
		return false, err
	}
	return fresh, l.feedback.Sync()
}

// find reads an answer back, after waiting for its shadows.
func (l *Ledger) find(ctx context.Context, id string) (*Feedback, error) {
	if done, ok := l.shadowed.Load(id); ok {
		select {
		case <-done.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	position, _, _ := strings.Cut(id, "-")
	at, err := strconv.ParseInt(position, 16, 64)
	if err != nil {
		return nil, ErrUnknownID
	}
	record, err := l.answers.Read(at)
	if err != nil && !errors.Is(err, journal.ErrNotFound) {
		return nil, err
	}
	f := &Feedback{ID: id}
	if err != nil || idOf(at, record) != id || json.Unmarshal(record, &f.Answer) != nil || f.Answer.Query == "" {
		return nil, ErrUnknownID
	}
	f.Shadows = make([]*Result, f.Answer.Shadows)
	for slot := range f.Shadows {
		filled, err := l.answers.Read(journal.Slot(at, record, slot))
		if err == nil {
			err = json.Unmarshal(filled, &f.Shadows[slot])
		}
		if err != nil && !errors.Is(err, journal.ErrNotFound) {
			return nil, err
		}
	}
	return f, nil
}

func (l *Ledger) append(f *Feedback) error {
	record, err := json.Marshal(f)
	if err == nil {
		_, err = l.feedback.Append(record, 0)
	}
	if err == nil {
		l.remember(f)
	}
	return err
}

func (l *Ledger) remember(f *Feedback) {
	f.Answer.Lesson = nil // it may be large, and learning reads it from the disk
	if len(l.window) == l.limits.Window {
		if oldest := l.window[0]; l.byID[oldest.ID] == oldest {
			delete(l.byID, oldest.ID)
		}
		l.window[0], l.window = nil, l.window[1:]
	}
	l.window, l.byID[f.ID] = append(l.window, f), f
}

// Latest returns the window, oldest first. The caller must not change it.
func (l *Ledger) Latest() []*Feedback {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.window)
}
