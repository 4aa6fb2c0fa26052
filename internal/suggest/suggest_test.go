package suggest

import "testing"

func TestClosest(t *testing.T) {
	among := []string{"tailnum", "dep_delay", "arr_delay", "playerID", "id", "x"}
	for name, want := range map[string]string{
		"tailnmu":   "tailnum",
		"tail_num":  "tailnum",
		"depdelay":  "dep_delay",
		"ar_delay":  "arr_delay",
		"PLAYER_ID": "playerID",
		"di":        "id",
		"y":         "",
		"altitude":  "",
		"":          "",
	} {
		if got := Closest(name, among); got != want {
			t.Errorf("Closest(%q) = %q, want %q", name, got, want)
		}
	}
}
