package input_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/internal/input"
)

// one returns a file whose column x holds the given fields.
func one(fields ...string) string { return "x\n" + strings.Join(fields, "\n") + "\n" }

func TestTypes(t *testing.T) {
	check(t, []textCase{
		{name: "integers", text: one("1", "-20", "+3", " 4 ", `"5"`), want: "x integer: 1 -20 3 4 5"},
		{name: "markers", text: one("NA", "", "NULL", `\N`, `""`, "1"), want: "x integer: NULL NULL NULL NULL NULL 1", says: ""},
		{name: "largest scale", text: one("1", "2.5", "-.125"), want: "x decimal(3): 1.000 2.500 -0.125"},
		{name: "seven places", text: one("1", "2.5", "0.1234567"), want: "x float: 1 2.5 0.1234567"},
		{name: "fifteen digits", text: one("123456789.123456"), want: "x decimal(6): 123456789.123456"},
		{name: "sixteen digits", text: one("1234567890.123456"), want: "x float: 1234567890.123456"},
		{name: "too wide together", text: one("123456789012345", "0.12345"), want: "x float: 123456789012345 0.12345"},
		{name: "exponent", text: one("-0.0", "1e3", "NaN", "-inf"), want: "x float: 0 1000 NaN -Infinity"},
		{name: "a name like NaN", text: one("Nan", "Inf"), want: `x text: "Nan" "Inf"`},
		{name: "out of range", text: one("1e5", "1e999"), want: `x text: "1e5" "1e999"`},
		{name: "late word", text: one("+1", "NA", "2.50", "1e3", "n.a."), want: `x text: "+1" "NA" "2.50" "1e3" "n.a."`, says: `because of "n.a."`},
		{name: "codes", text: one("123", "00123"), want: `x text: "123" "00123"`},
		{name: "int64", text: one("9223372036854775807", "-9223372036854775808"), want: "x integer: 9223372036854775807 -9223372036854775808"},
		{name: "beyond int64", text: one("1", "9223372036854775808"), want: `x text: "1" "9223372036854775808"`, says: "loses a digit"},
		{name: "ids with a zero fraction", text: one("1234567890123456789.0", "1234567890123456788.00"), want: `x text: "1234567890123456789.0" "1234567890123456788.00"`, says: "loses a digit"},
		{name: "only markers", text: one("NA", "", "NA"), want: `x text: "NA" NULL "NA"`, says: "--null 'NA'"},
		{name: "names of zones", text: one("2024-01-31 10:30:00 CST"), want: `x text: "2024-01-31 10:30:00 CST"`, says: "zone's name"},
		{name: "times of day", text: one("10:30", "9:05"), want: `x text: "10:30" "9:05"`, says: `"9:05" does not sort by time`},
		{name: "id beside a fraction", text: one("1234567890123456789", "0.5"), want: `x text: "1234567890123456789" "0.5"`, says: "loses a digit"},
		{name: "round float", text: one("100000000000000000000", "0.5"), want: "x float: 1e+20 0.5"},
		{name: "text", text: one("NA", "", `""`, " a "), want: `x text: "NA" NULL "" " a "`},
		{name: "word for NULL in text", text: one("a", `\N`), want: `x text: "a" "\\N"`, says: `--null '\N'`},
		{name: "null flag", text: one("NA", `"NA"`, "-", "a"), opts: input.Options{Null: []string{"NA", "-"}}, want: `x text: NULL "NA" NULL "a"`},
		{name: "text flag", text: one("1.50", "2"), opts: input.Options{Text: []string{"X"}}, want: `x text: "1.50" "2"`},
		{name: "no value", text: "a,b\n1,\n2,\n", want: "a integer: 1 2 | b null: NULL NULL"},
		{name: "no row", text: "a,b\n", want: "a null: | b null:"},
		{name: "booleans", text: one("true", "FALSE", "NA"), want: "x boolean: true false NULL"},
		{name: "terse booleans", text: one("t", "f", "Yes", "no"), want: "x boolean: true false true false"},
		{name: "one letter", text: one("F", "F"), want: `x text: "F" "F"`},
		{name: "Y and N", text: one("Y", "N"), want: `x text: "Y" "N"`},
		{name: "thousands", text: one(`"1,234"`, `"12,345.5"`, "\u22127"), want: "x decimal(1): 1234.0 12345.5 -7.0", says: "thousands"},
		{name: "lists", text: one(`"1,2,3"`, `"4,5"`), want: `x text: "1,2,3" "4,5"`},
		{name: "addresses", text: one("192.168.100.200", "10.100.100.100"), want: `x text: "192.168.100.200" "10.100.100.100"`},
		{name: "telephones", text: one("555 123 456"), want: `x text: "555 123 456"`},
		{name: "decimal commas", text: "a;b;c\n1.234,5;15.000;2 000\n2;1.500;3\n", want: "a decimal(1): 1234.5 2.0 | b integer: 15000 1500 | c integer: 2000 3", says: "decimal commas"},
		{name: "open comma", text: "a;b\n1;2\n2;1,234\n", want: `error: t.csv:3: column "b": the comma in "1,234" may mark decimals or thousands; set --decimal`},
		{name: "comma flag", text: "a;b\n1;1,234\n", opts: input.Options{Decimal: "comma"}, want: "a integer: 1 | b decimal(3): 1.234", says: "semicolons"},
		{name: "point flag", text: "a;b\n1;1,234\n", opts: input.Options{Decimal: "."}, want: "a integer: 1 | b integer: 1234", says: "semicolons"},
		{name: "open point", text: "a;b\n1;1.234\n", want: "a integer: 1 | b decimal(3): 1.234", says: "set --decimal comma"},
	})
}

func TestTimes(t *testing.T) {
	const day, noon = " 2024-01-31", " 2024-01-31 12:00:00"
	spellings := []string{"2024-01-31", "2024/1/31", "2024.01.31", "31 Jan 2024", "31-JAN-24", `"January 31, 2024"`}
	instants := []string{
		"2024-01-31T12:00:00Z", "2024-01-31 12:00", "2024-01-31 17:30:00+05:30", "2024-01-31 07:00:00.000-05", "2024-01-31T13:00:00+0100",
		"2024-01-31 12:00:00 UTC", "2024-01-31 12:00:00 +0000 UTC", "2024-01-31 12:00 PM", `"Wed, 31 Jan 2024 12:00:00 GMT"`,
	}
	check(t, []textCase{
		{name: "dates", text: one(spellings...), want: "x date:" + strings.Repeat(day, len(spellings))},
		{name: "instants", text: one(instants...), want: "x timestamp:" + strings.Repeat(noon, len(instants))},
		{name: "widening", text: one("1969-12-31", "NA", "2024-01-31 00:00:01.5"), want: "x timestamp: 1969-12-31 00:00:00 NULL 2024-01-31 00:00:01.5"},
		{name: "no such day", text: one("2023-02-28", "2023-02-29"), want: `x text: "2023-02-28" "2023-02-29"`},
		{name: "day first", text: one("01/02/2024", "31/01/2024"), want: "x date: 2024-02-01" + day, says: "day first"},
		{name: "month first", text: one("1/2/24 12:05 am", "1/31/24 1:00 pm"), want: "x timestamp: 2024-01-02 00:05:00 2024-01-31 13:00:00", says: "month first"},
		{name: "dots", text: one("01.02.2024"), want: "x date: 2024-02-01", says: "day first"},
		{name: "open order", text: one("01/01/2024", "01/02/2024"), want: `error: t.csv:3: column "x": "01/02/2024" may have the day or the month first`},
		{name: "another column tells", text: "a,b\n01/02/2024,01/31/2024\n", want: "a date: 2024-01-02 | b date:" + day, says: "month first"},
		{name: "mdy", text: one("01/02/2024"), opts: input.Options{DateOrder: "mdy"}, want: "x date: 2024-01-02"},
		{name: "dmy", text: one("01/02/2024"), opts: input.Options{DateOrder: "dmy"}, want: "x date: 2024-02-01"},
		{name: "ymd", text: one("24/01/31"), opts: input.Options{DateOrder: "ymd"}, want: "x date:" + day},
		{name: "versions", text: one("1.2.10", "1.2.11"), want: `x text: "1.2.10" "1.2.11"`},
	})
}

// Each block guesses its own types, so mixtures of spellings are where the size
// of a block could show.
func TestBlocksNeverShow(t *testing.T) {
	families := [][]string{
		{"1", "-7", "0", "2.5", "-0.0", "1.234", "0.1234567", "1e3", "123456789012345678", "9007199254740993", "99999999999999999999", "NaN", " 3"},
		{"1", "1,5", "1.234", "1,234", "1.234,5", "1,234.5", "1 234", "007", "1,0e3"},
		{"2024-01-31", "2024-01-02 03:04:05", "01/02/2024", "31/01/2024", "01/31/2024", "1 Feb 2024", "01.02.2024"},
		{"true", "f", "yes", "1", "word"},
	}
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 300 {
		family := families[trial%len(families)]
		pool := []string{"", "NA", `""`}
		for range 1 + random.IntN(3) {
			value := family[random.IntN(len(family))]
			pool = append(pool, value, value)
		}
		text := "id;x\n"
		for range 8 {
			text += "1;" + pool[random.IntN(len(pool))] + "\n"
		}
		inFolder(t, map[string]string{"t.csv": text})
		if outcome(t, "t.csv", input.Options{}); t.Failed() {
			t.Fatalf("in the file\n%s", text)
		}
	}
}
