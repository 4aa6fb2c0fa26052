package infer

import (
	"slices"
	"strings"
	"time"

	"github.com/cardctl/cardctl/framework/column"
)

// Order says which part of a date such as 01/02/03 comes first.
type Order uint8

// The orders.
const (
	AnyOrder Order = iota
	DayFirst
	MonthFirst
	YearFirst
)

// moment is a parsed date or timestamp.
type moment struct {
	micros int64
	clock  bool // it has a time of day
}

// cursor reads the parts of a date from left to right. After a part that is
// missing, bad is set and what it returns means nothing.
type cursor struct {
	rest []byte
	bad  bool
}

// number reads between least and most digits.
func (c *cursor) number(least, most int) (value, digits int) {
	for digits < most && digits < len(c.rest) && c.rest[digits]-'0' < 10 {
		value = value*10 + int(c.rest[digits]-'0')
		digits++
	}
	c.rest, c.bad = c.rest[digits:], c.bad || digits < least
	return value, digits
}

func (c *cursor) upTo(limit, least int) int {
	value, _ := c.number(least, 2)
	c.bad = c.bad || value > limit
	return value
}

func (c *cursor) skip(b byte) bool {
	if len(c.rest) == 0 || c.rest[0] != b {
		return false
	}
	c.rest = c.rest[1:]
	return true
}

func (c *cursor) need(b byte) { c.bad = !c.skip(b) || c.bad }

// word skips w, given in lower case, if it comes next in any case.
func (c *cursor) word(w string) bool {
	if len(c.rest) < len(w) {
		return false
	}
	for i := range len(w) {
		if c.rest[i]|0x20 != w[i] {
			return false
		}
	}
	c.rest = c.rest[len(w):]
	return true
}

var dayNames = strings.Fields("Mon Tue Wed Thu Fri Sat Sun")

var monthNames = strings.Fields("january february march april may june july august september october november december")

// month reads a month's English name, or returns 0.
func (c *cursor) month() int {
	for i, name := range monthNames {
		if c.word(name) || i == 8 && c.word("sept") || c.word(name[:3]) {
			c.skip('.')
			return i + 1
		}
	}
	return 0
}

// year reads four digits or, if short is set, two: 69 to 99 are in the 1900s,
// as in POSIX.
func (c *cursor) year(short bool) int {
	y, digits := c.number(2, 4)
	if digits == 2 && short {
		return fullYear(y)
	}
	c.bad = c.bad || digits != 4
	return y
}

func fullYear(y int) int { return 1969 + (y+31)%100 }

// parseISO reads a date that starts with its year, and any time of day.
func parseISO(b []byte) (moment, bool) {
	if len(b) < len("2024-1-2") || b[4] != '-' && b[4] != '/' && (b[4] != '.' || len(b) < len("2024.01.02")) {
		return moment{}, false
	}
	if len(b) >= len(time.DateOnly) && b[7] == b[4] {
		if century, y, m, d := pair(b), pair(b[2:]), pair(b[5:]), pair(b[8:]); century|y|m|d >= 0 {
			c := cursor{rest: b[len(time.DateOnly):]}
			return c.finish(100*century+y, m, d)
		}
	}
	c := cursor{rest: b}
	y, _ := c.number(4, 4)
	c.need(b[4])
	m := c.upTo(12, 1)
	c.need(b[4])
	return c.finish(y, m, c.upTo(31, 1))
}

// pair returns the number in the first two bytes of b, or -1.
func pair(b []byte) int {
	if tens, units := b[0]-'0', b[1]-'0'; tens < 10 && units < 10 {
		return int(tens*10 + units)
	}
	return -1
}

// daysBefore has, for each month and the end of the year, the days before it in
// a common year.
var daysBefore = [13]int{0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365}

// epochDays returns the days from 1970-01-01 to a date, if there is such a date.
// It takes a fraction of the time of time.Date.
func epochDays(y, m, d int) (days int64, ok bool) {
	if m < 1 || m > 12 || d < 1 {
		return 0, false
	}
	if d > daysBefore[m]-daysBefore[m-1] && (m != 2 || d != 29 || y%4 != 0 || y%100 == 0 && y%400 != 0) {
		return 0, false
	}
	last := uint(y + 400) // the last year whose 29 February has passed, shifted by a whole cycle to stay positive
	if m <= 2 {
		last--
	}
	const leapsBefore1970 = 2369/4 - 2369/100 + 2369/400
	return int64(365*(y-1970) + int(last/4-last/100+last/400) - leapsBefore1970 + daysBefore[m-1] + d - 1), true
}

// parseTime reads every spelling of a date or a timestamp. The order matters
// only to a date of three numbers that does not start with a full year.
func parseTime(b []byte, order Order) (moment, bool) {
	if t, ok := parseISO(b); ok {
		return t, true
	}
	c := cursor{rest: b}
	if len(b) > 5 && b[3] == ',' && slices.Contains(dayNames, string(b[:3])) {
		c.rest = b[5:]
	}
	if m := c.month(); m > 0 { // Jan 31, 2024
		c.need(' ')
		d := c.upTo(31, 1)
		c.skip(',')
		c.need(' ')
		return c.finish(c.year(false), m, d)
	}
	first, digits := c.number(1, 2)
	if c.bad || len(c.rest) == 0 || !strings.ContainsRune("/-. ", rune(c.rest[0])) {
		return moment{}, false
	}
	separator := c.rest[0]
	c.need(separator)
	if m := c.month(); m > 0 { // 31 Jan 2024, 31-JAN-24
		c.need(separator)
		return c.finish(c.year(true), m, first)
	}
	second := c.upTo(31, 1)
	c.need(separator)
	c.bad = c.bad || separator == ' '
	if order == YearFirst {
		c.bad = c.bad || digits != 2
		return c.finish(fullYear(first), second, c.upTo(31, 1))
	}
	y := c.year(separator == '/') // 1.2.24 and 10-11-12 are more often versions and codes
	if order == MonthFirst {
		return c.finish(y, first, second)
	}
	return c.finish(y, second, first)
}

// finish checks a date and reads the time of day that may follow it.
func (c *cursor) finish(y, m, d int) (t moment, ok bool) {
	days, ok := epochDays(y, m, d)
	if c.bad || !ok {
		return t, false
	}
	t.micros = days * column.MicrosPerDay
	if len(c.rest) == 0 {
		return t, true
	}
	if !c.skip('T') {
		c.skip(',')
		c.need(' ')
	}
	t.micros += c.timeOfDay()
	if len(c.rest) > 0 {
		t.micros -= c.zone()
	}
	t.clock = true
	return t, !c.bad && len(c.rest) == 0
}

func (c *cursor) timeOfDay() (micros int64) {
	if b := c.rest; len(b) >= len(time.TimeOnly) && b[2] == ':' && b[5] == ':' && (len(b) == len(time.TimeOnly) || b[8] == 'Z') {
		h, m, s := pair(b), pair(b[3:]), pair(b[6:])
		c.rest, c.bad = b[len(time.TimeOnly):], c.bad || h|m|s < 0 || h > 23 || m > 59 || s > 60
		return int64(3600*h+60*m+s) * 1e6
	}
	hour := c.upTo(23, 1)
	c.need(':')
	seconds := 60 * c.upTo(59, 2)
	if c.skip(':') {
		seconds += c.upTo(60, 2)
		if c.skip('.') || c.skip(',') {
			fraction, digits := c.number(1, 9)
			micros = (int64(fraction)*powers[9-digits] + 500) / 1000
		}
	}
	c.skip(' ')
	if pm := c.word("pm"); pm || c.word("am") {
		c.bad = c.bad || hour > 12
		if hour %= 12; pm {
			hour += 12
		}
		c.skip(' ')
	}
	return micros + int64(3600*hour+seconds)*1e6
}

// zone reads an offset from UTC. Names such as CST and IST mean several zones
// each, and are not read.
func (c *cursor) zone() (micros int64) {
	_ = c.word("z") || c.word("utc") || c.word("gmt")
	west := c.skip('-')
	if !west && !c.skip('+') {
		return 0
	}
	minutes := 60 * c.upTo(15, 1)
	if c.skip(':') || len(c.rest) > 0 && c.rest[0] != ' ' {
		minutes += c.upTo(59, 2)
	}
	if c.skip(' ') && !c.word("utc") {
		c.bad = true
	}
	if west {
		minutes = -minutes
	}
	return int64(minutes) * 60e6
}
