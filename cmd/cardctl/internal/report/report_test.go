package report

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/score"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/ui"
	"github.com/cardctl/cardctl/internal/testenv"
)

var screenshot = flag.String("screenshot", "", "save a picture of the page in this PNG file")

// markup would change the page, or a terminal, if it were not kept as text.
const markup = `</title></svg></code><img src="/x"><script>document.title="ran"</script>&amp;`

// example has 30 queries, which a baseline misses by up to 30 times. The other arm
// is exact, but for one refusal.
func example() Report {
	e := &score.Experiment{Confidence: 0.95, Notes: []string{markup}}
	var rough, exact score.Run
	for i := range 30 {
		truth := math.Round(math.Pow(1.5, float64(i)))
		e.Queries = append(e.Queries, score.Query{
			Name: fmt.Sprint("q", i, markup), File: markup + fmt.Sprint(i%2), Kind: "join", Joins: i % 3, Truth: truth,
			SQL: fmt.Sprintf("SELECT *\nFROM t WHERE a < %d AND b = '%s'", i, markup),
		})
		rough.Answers = append(rough.Answers, score.Answer{Rows: truth * float64(i+1), PlanCost: 2})
		exact.Answers = append(exact.Answers, score.Answer{Rows: truth, PlanCost: 1, Latency: time.Millisecond})
	}
	exact.Answers[7] = score.Answer{Err: errors.New("\x1b[2J" + markup)}
	for _, budget := range []string{"1%", "5%"} {
		e.Rounds = append(e.Rounds, []score.Series{
			{Label: "=rough", Budget: budget, Unbounded: true, Runs: []score.Run{rough}},
			{Label: markup + "\x1b", Budget: budget, Runs: []score.Run{exact, exact}},
		})
	}
	return New(e)
}

func TestTerminal(t *testing.T) {
	var out bytes.Buffer
	example().Print(&out, ui.Style{})
	text := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"30 queries, 2 seeds, budget 5%", "=rough 0 15.5 27.1 28.5 29.7 30.0 12.0× 0% 97% - -", "is better than =rough", "not held to the budget"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in\n%s", want, &out)
		}
	}
	if strings.Contains(text, "\x1b") {
		t.Error("a control character reaches the terminal")
	}
}

func TestCSV(t *testing.T) {
	var out bytes.Buffer
	r := example()
	if err := r.WriteCSV(&out); err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(&out).ReadAll()
	if err != nil || len(rows) != 1+2*3*30 {
		t.Fatalf("got %d rows and %v", len(rows), err)
	}
	q := r.Queries[2]
	if got, want := strings.Join(rows[3], "|"), " =rough|1%|0|"+q.Name+"|"+q.File+"|join|2|2|6|||3||2|||"+q.SQL; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestChartsSurviveExtremes(t *testing.T) {
	for _, a := range []score.Answer{{}, {Rows: math.MaxFloat64}, {Err: errors.New("no")}} {
		s := score.Series{Runs: []score.Run{{Answers: []score.Answer{a}}}}
		var out bytes.Buffer
		err := New(&score.Experiment{Queries: make([]score.Query, 1), Rounds: [][]score.Series{{s, s}}}).WriteHTML(&out)
		if page := out.String(); err != nil || strings.Contains(page, "NaN") || strings.Contains(page, "Inf") {
			t.Errorf("%+v: the page has a number that is not finite, or %v", a, err)
		}
	}
}

func startBrowser(t *testing.T) context.Context {
	path, err := exec.LookPath("chromium")
	if err != nil {
		testenv.Missing(t, "needs chromium on the PATH")
	}
	opts := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(1200, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-sync", true))
	if os.Geteuid() == 0 {
		opts = append(opts, chromedp.NoSandbox) // it does not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, opts...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

func TestPageInBrowser(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a browser")
	}
	r := example()
	var strays atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/" {
			if err := r.WriteHTML(w); err != nil {
				t.Error(err)
			}
		} else if req.URL.Path != "/favicon.ico" {
			strays.Add(1)
		}
	}))
	defer server.Close()
	ctx := startBrowser(t)
	if err := chromedp.Do(ctx, chromedp.Navigate(server.URL)); err != nil {
		t.Fatal(err)
	}
	const all = "const all = s => [...document.querySelectorAll(s)];"
	for script, want := range map[string]string{
		`all("script, img, link, iframe, [src], [href]").length`:                         "0",
		`performance.getEntriesByType("resource").length`:                                "0",
		`all(".worst code")[0].textContent`:                                              r.Queries[29].SQL,
		`all("circle.spot title")[0].textContent`:                                        r.Queries[0].Name + ": 1 for 1",
		`all(".verdict.better").length`:                                                  "2",
		`all("svg").filter(s => s.getBoundingClientRect().height > 200).length`:          "11", // 3 by budget, and 4 at each
		`all("circle.spot").filter(c => c.getBoundingClientRect().width > 2).length`:     "118",
		`new Set(all("path.line").map(p => getComputedStyle(p).stroke)).size`:            "2",
		`document.documentElement.scrollWidth <= innerWidth`:                             "true",
		`all("text").filter(e => e.getBBox().x < 0).map(e => e.textContent).join(" | ")`: "",
	} {
		if got, err := chromedp.Run(ctx, chromedp.Evaluate[string]("{"+all+"String("+script+")}")); got != want || err != nil {
			t.Errorf("%s: got %q and %v, want %q", script, got, err, want)
		}
	}
	if n := strays.Load(); n > 0 {
		t.Errorf("the page made %d requests", n)
	}
	if *screenshot != "" {
		picture, err := chromedp.Run(ctx, chromedp.FullScreenshot(100))
		if err = errors.Join(err, os.WriteFile(*screenshot, picture, 0o600)); err != nil {
			t.Error(err)
		}
	}
}
