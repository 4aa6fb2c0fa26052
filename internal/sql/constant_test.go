package sql

import (
	"testing"

	"github.com/cardctl/cardctl/framework/column"
)

func TestTrailingZerosCostNoDigit(t *testing.T) {
	for text, want := range map[string]column.Value{
		"1234567890123456789.0":   column.DecimalValue(1234567890123456789, 0),
		"123456789012345678.500":  column.DecimalValue(1234567890123456785, 1),
		".0000000000000000000000": column.DecimalValue(0, 0),
		"1.50":                    column.DecimalValue(150, 2),
		"99999999999999999999.0":  column.FloatValue(1e20),
	} {
		if got, ok := parseNumber(text); !ok || got != want {
			t.Errorf("%s is read as %s %s, want %s %s", text, got.Type, got, want.Type, want)
		}
	}
}
