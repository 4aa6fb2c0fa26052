package history

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// entry is one message of a log, in any format.
type entry struct{ session, severity, message, detail string }

// sessions turns entries into runs. Under log_statement a statement is logged as
// it starts, and its duration or its error follows in an entry of its own.
type sessions struct {
	tally   *Tally
	started map[string]run
}

var (
	duration = regexp.MustCompile(`^duration: (\d+(?:\.\d+)?) ms *`)
	// Parse and bind steps are not calls.
	call = regexp.MustCompile(`^(?:statement|execute ([^:]*)): `)
)

func (s *sessions) add(e entry) {
	if e.severity == "ERROR" {
		delete(s.started, e.session)
		s.tally.skip(Failed, 1)
	}
	if e.severity != "LOG" {
		return
	}
	var millis float64
	timed := duration.FindStringSubmatch(e.message)
	if timed != nil {
		millis, _ = strconv.ParseFloat(timed[1], 64) // it is all digits
		e.message = e.message[len(timed[0]):]
	}
	switch m := call.FindStringSubmatch(e.message); {
	case timed != nil && e.message == "":
		s.finish(e.session, millis)
	case m != nil:
		s.finish(e.session, 0)
		r := runOf(e.message[len(m[0]):], e.detail)
		if strings.HasPrefix(m[1], "fetch from ") { // more rows of the same call
			r.calls = 0
		}
		if s.started[e.session] = r; timed != nil {
			s.finish(e.session, millis)
		}
	}
}

func runOf(text, detail string) run {
	switch label, rest, _ := strings.Cut(detail, ": "); strings.ToLower(label) {
	case "parameters":
		if cutShort(rest) {
			break
		}
		return run{text: text, params: oneLine(rest), calls: 1}
	case "prepare":
		return run{text: prepared(rest, text), params: oneLine(arguments(text)), calls: 1}
	}
	return run{text: text, calls: 1}
}

func (s *sessions) finish(session string, millis float64) {
	if r, ok := s.started[session]; ok {
		r.millis = millis
		s.tally.add(r)
		delete(s.started, session)
	}
}

func (s *sessions) finishAll() {
	for _, session := range slices.Sorted(maps.Keys(s.started)) {
		s.finish(session, 0)
	}
}
