package main

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/host"
)

// reading shows the progress of reading tables, and collects what the readers
// have to say until the progress bar is gone.
type reading struct {
	progress *ui.Progress

	mu              sync.Mutex
	active          map[string][2]int64 // bytes done and in all
	idle            string              // what is going on while no table is read
	notes, warnings map[string][]string // by table
}

func startReading() *reading {
	return &reading{
		progress: ui.StartProgress(), idle: "working",
		active: map[string][2]int64{}, notes: map[string][]string{}, warnings: map[string][]string{},
	}
}

func (r *reading) observer() host.Observer {
	return host.Observer{
		Progress: func(table string, done, total int64) {
			r.update(func() { r.active[table] = [2]int64{done, total} })
		},
		Job: func(what string, done, total int64) { r.progress.Set("Spark: "+what, done, total) },
		Read: func(table string, notes, warnings []string) {
			r.update(func() {
				delete(r.active, table)
				r.notes[table], r.warnings[table] = notes, warnings
			})
		},
	}
}

func (r *reading) building(estimator string) { r.update(func() { r.idle = "building " + estimator }) }

func (r *reading) update(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
	if len(r.active) == 0 {
		r.progress.Set(r.idle, 0, 0)
		return
	}
	var done, total int64
	for _, bytes := range r.active {
		done, total = done+bytes[0], total+bytes[1]
	}
	r.progress.Set("reading "+strings.Join(slices.Sorted(maps.Keys(r.active)), ", "), done, total)
}

// finish removes the progress bar, and prints the readers' warnings.
func (r *reading) finish(a *app) {
	r.progress.Stop()
	for _, table := range slices.Sorted(maps.Keys(r.warnings)) {
		for _, w := range r.warnings[table] {
			a.warn("%s", w)
		}
	}
	clear(r.warnings)
}
