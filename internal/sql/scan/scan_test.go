package scan

import (
	"slices"
	"testing"
)

func TestNext(t *testing.T) {
	for text, want := range map[string][]string{
		`a$1.é>=1.5e3`:               {"a$1", ".", "é", ">", "=", "1.5e3"},
		`'it''s;' "a"";" ;`:          {`'it''s;'`, `"a"";"`, ";"},
		`'\' e'\';' ;`:               {`'\'`, `e'\';'`, ";"},
		"E'a' -- more\n'\\';' ;":     {"E'a' -- more\n'\\';'", ";"},
		`$1 $$;$$ $x$ $$; $x$ $ ;`:   {"$1", "$$;$$", "$x$ $$; $x$", "$", ";"},
		"/* /* ; */ ; */-- ;\r\n;":   {"/* /* ; */ ; */", "-- ;", ";"},
		"a 'never closed; SELECT 1;": {"a", "'never closed; SELECT 1;"},
		"/*/":                        {"/*/"},
	} {
		var got []string
		for token := Next(text, 0); token.Kind != End; token = Next(text, token.End()) {
			got = append(got, token.Text)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}
