package history

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/cardctl/cardctl/internal/input/stream"
)

var (
	csvlogStart = regexp.MustCompile(`^\d{4}-\d\d-\d\d [\d:.]+ [^ ,]+,`)
	statsHeader = regexp.MustCompile(`^(?:[\w"]*,)*"?query"?(?:,|\r?\n|$)`)

	errNoLog = errors.New("this is neither a PostgreSQL log in English (stderr, csvlog or jsonlog) nor a CSV export of pg_stat_statements with a header")
)

// Read adds what a log or an export of pg_stat_statements holds. It detects the
// format, and any compression. The path is for messages.
func (t *Tally) Read(path string, r io.Reader) error {
	text, err := stream.Open(r, "")
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	defer text.Close()
	in, s := bufio.NewReader(text), &sessions{tally: t, started: map[string]run{}}
	switch head, _ := in.Peek(in.Size()); { // an error comes again with the read
	case len(head) > 0 && head[0] == '{':
		err = readJSONLog(in, s.add)
	case csvlogStart.Match(head):
		err = readCSVLog(in, s.add)
	case statsHeader.Match(head):
		err = t.readStatistics(in)
	default:
		err = readStderrLog(in, s.add)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	s.finishAll()
	return nil
}

// eachLine yields lines with their ends, which only the last may lack.
func eachLine(in *bufio.Reader, yield func(line string) error) error {
	for n := 1; ; n++ {
		line, err := in.ReadString('\n')
		if line != "" {
			if err := yield(line); err != nil {
				return fmt.Errorf("line %d: %w", n, err)
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func readJSONLog(in *bufio.Reader, add func(entry)) error {
	return eachLine(in, func(line string) error {
		var e struct {
			Session  string `json:"session_id"`
			Severity string `json:"error_severity"`
			Message  string `json:"message"`
			Detail   string `json:"detail"`
		}
		switch err := json.Unmarshal([]byte(line), &e); {
		case strings.TrimSpace(line) == "", err != nil && !strings.HasSuffix(line, "\n"): // the server is still writing it
		case err != nil:
			return fmt.Errorf("%w; remove the line", err)
		case e.Severity == "":
			return errNoLog
		default:
			add(entry{session: e.Session, severity: e.Severity, message: e.Message, detail: e.Detail})
		}
		return nil
	})
}

func readCSVLog(in *bufio.Reader, add func(entry)) error {
	const session, severity, message, detail = 5, 11, 13, 14 // the same in every version
	records := csv.NewReader(in)
	records.FieldsPerRecord, records.ReuseRecord = -1, true
	for n := 0; ; n++ {
		record, err := records.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil && len(record) > detail {
			add(entry{session: record[session], severity: record[severity], message: record[message], detail: record[detail]})
			continue
		}
		_, malformed := errors.AsType[*csv.ParseError](err)
		if _, end := in.Peek(1); n > 0 && (err == nil || malformed) && errors.Is(end, io.EOF) {
			return nil // the server is still writing it
		}
		if err == nil {
			line, _ := records.FieldPos(0)
			err = fmt.Errorf("line %d: %w", line, errNoLog)
		}
		return err
	}
}

var (
	// The code after the severity is there under log_error_verbosity = verbose.
	stderrLine = regexp.MustCompile(`^(.*?)(LOG|ERROR|FATAL|PANIC|WARNING|NOTICE|INFO|DEBUG|DETAIL|HINT|QUERY|CONTEXT|LOCATION|STATEMENT):  (?:[0-9A-Z]{5}: )?`)
	processID  = regexp.MustCompile(`\[(\d+)(?:-\d+)?\]`)
)

// readStderrLog takes any log_line_prefix. The server starts each further line
// of a message with a tab.
func readStderrLog(in *bufio.Reader, add func(entry)) error {
	var held entry // until its DETAIL has had its turn
	var label, session string
	var text strings.Builder
	flush := func() {
		if label == "DETAIL" {
			held.detail = text.String()
		} else if label != "" {
			add(held)
			held = entry{session: session, severity: label, message: text.String()}
		}
		label = ""
		text.Reset()
	}
	lines := 0
	err := eachLine(in, func(line string) error {
		line, lines = strings.TrimRight(line, "\r\n"), lines+1
		if rest, ok := strings.CutPrefix(line, "\t"); ok {
			text.WriteString("\n" + rest)
			return nil
		}
		flush()
		if m := stderrLine.FindStringSubmatch(line); m != nil {
			if label, session = m[2], ""; processID.MatchString(m[1]) {
				session = processID.FindStringSubmatch(m[1])[1]
			}
			text.WriteString(line[len(m[0]):])
		}
		return nil
	})
	flush()
	if add(held); err == nil && lines > 0 && held.severity == "" {
		return errNoLog
	}
	return err
}
