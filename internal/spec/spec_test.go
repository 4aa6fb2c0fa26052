package spec

import (
	"testing"

	"github.com/cardctl/cardctl/framework"
)

func TestParseAndResolve(t *testing.T) {
	wds := framework.Description{Name: "wds", Options: []framework.Option{
		{Name: "method", Default: "exact", Choices: []string{"exact", "histogram"}},
		{Name: "buckets"},
	}}
	for text, want := range map[string]string{
		"wds":                             "wds:method=exact",
		"wds:method=histogram, buckets=5": "wds:buckets=5,method=histogram",
		"wds:method=histgram":             `wds has no method=histgram; did you mean "histogram"?`,
		"wds:size=1":                      `wds has no option "size"; it has method, buckets`,
		"wds:method":                      `wds:method: option "method" is not of the form key=value`,
		"wds:buckets=1,buckets=2":         "wds:buckets=1,buckets=2: option buckets is given twice",
		"../wds":                          `"../wds" is not an estimator; write NAME or NAME:key=value,key=value, in lower case`,
	} {
		s, err := Parse(text)
		if err == nil {
			s.Options, err = s.Resolve(wds)
		}
		got := s.String()
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s:\n got %s\nwant %s", text, got, want)
		}
	}
}
