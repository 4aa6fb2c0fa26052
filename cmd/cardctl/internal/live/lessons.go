package live

import (
	"os"
	"path/filepath"
	"strconv"
)

// Course is some feedback that has lessons which were not yet taught.
type Course struct {
	ByLearner map[string][]*Feedback
	Full      bool // more may be waiting
	from, to  int64
}

// The most lessons in a course, and the most bytes of their SQL and parameters.
const (
	courseLessons = 1024
	courseBytes   = 8 << 20
)

func (l *Ledger) cursorPath() string { return filepath.Join(l.dir, "taught") }

// Untaught returns the feedback that follows the last course that was taught.
func (l *Ledger) Untaught() (Course, error) {
	c := Course{ByLearner: map[string][]*Feedback{}}
	text, _ := os.ReadFile(l.cursorPath()) // without a cursor, nothing was taught
	if at, err := strconv.ParseInt(string(text), 10, 64); err == nil && at <= l.feedback.End() {
		c.from = at
	}
	var lessons, size int
	var err error
	c.to, err = l.scan(c.from, func(f *Feedback) bool {
		if lesson := f.Answer.Lesson; lesson != nil {
			for _, name := range lesson.Learners {
				c.ByLearner[name] = append(c.ByLearner[name], f)
			}
			lessons, size = lessons+1, size+len(lesson.SQL)
			for _, p := range lesson.Params {
				size += len(p)
			}
		}
		c.Full = lessons >= courseLessons || size >= courseBytes
		return !c.Full
	})
	return c, err
}

// Taught notes that a course is done. If the process dies between the teaching and
// the note, the course is taught twice rather than never.
func (l *Ledger) Taught(c Course) error {
	if c.to == c.from {
		return nil
	}
	f, err := os.OpenFile(l.cursorPath()+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.WriteString(strconv.FormatInt(c.to, 10)); err == nil {
		err = f.Sync()
	}
	if closed := f.Close(); err == nil {
		err = closed
	}
	if err != nil {
		return err
	}
	return os.Rename(f.Name(), l.cursorPath())
}
