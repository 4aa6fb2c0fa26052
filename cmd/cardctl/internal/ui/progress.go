package ui

import (
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
)

const (
	progressDelay = time.Second // quicker work shows nothing
	redrawEvery   = 100 * time.Millisecond
)

// Progress shows how far slow work has come. It is safe for concurrent use.
type Progress struct {
	step atomic.Pointer[step]
	stop func()
}

type step struct {
	what        string
	done, total int64
}

// StartProgress returns progress that appears on standard error after a second,
// if that is a terminal.
func StartProgress() *Progress {
	if !isTerminal(os.Stderr) {
		return &Progress{stop: func() {}}
	}
	return startProgress(os.Stderr)
}

func startProgress(w io.Writer) *Progress {
	p, stopped := &Progress{}, make(chan struct{})
	var drawing sync.WaitGroup
	p.stop = sync.OnceFunc(func() {
		close(stopped)
		drawing.Wait()
	})
	p.Set("working", 0, 0)
	drawing.Go(func() { p.draw(w, stopped) })
	return p
}

// Set says what is going on, and how much of it is done. A total of 0 is unknown.
func (p *Progress) Set(what string, done, total int64) {
	p.step.Store(&step{what: Printable(what), done: done, total: total})
}

// Stop erases the progress. It may be called more than once.
func (p *Progress) Stop() { p.stop() }

func (p *Progress) draw(w io.Writer, stopped <-chan struct{}) {
	var bar *progressbar.ProgressBar
	var shown step
	erase := func() {
		if bar != nil {
			_ = bar.Clear() // progress is a courtesy, so its errors are ignored
		}
	}
	defer erase()
	for wait := progressDelay; ; wait = redrawEvery {
		select {
		case <-stopped:
			return
		case <-time.After(wait):
		}
		now := *p.step.Load()
		if bar == nil || now.what != shown.what || now.total != shown.total {
			erase()
			bar, shown = newBar(w, now), now
		}
		_ = bar.Set64(max(0, min(now.done, now.total-1))) // a full bar would finish itself
	}
}

func newBar(w io.Writer, s step) *progressbar.ProgressBar {
	if s.total <= 0 {
		s.total = -1 // a spinner
	}
	return progressbar.NewOptions64(s.total,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription(s.what),
		progressbar.OptionSetWidth(24),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetElapsedTime(false),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionSpinnerType(14),
	)
}
