package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cardctl/cardctl/cmd/cardctl/internal/live"
	"github.com/cardctl/cardctl/cmd/cardctl/internal/server"
	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/host"
)

type serveFlags struct {
	server.Config
	listen, estimator          string
	split, shadows             []string
	tokenFile, tlsCert, tlsKey string
	state                      string
	noFeedback                 bool
	keep                       framework.Budget
	window                     int
}

func (a *app) serveCommand() *cobra.Command {
	f := serveFlags{keep: framework.Budget{Bytes: 256 << 20}}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Answer queries over HTTP",
		Long: `Serve answers from the catalog, and picks up a rebuilt one with no failed request.
GET /openapi.json describes its routes. It can split traffic between estimators, or
run some in the shadow of another, and compare them on the true counts that callers
send back.`,
		Example: `  cardctl serve
  curl 127.0.0.1:7411/v1/estimate -d '{"sql": "SELECT * FROM orders WHERE total > $1", "params": [100]}'
  cardctl serve -e auto --shadow classic
  cardctl serve --split auto@90 --split wds@10
  cardctl serve --listen :7411 --token-file token --tls-cert cert.pem --tls-key key.pem`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.check(); err != nil {
				return usageError{err}
			}
			return a.serve(cmd.Context(), f)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.listen, "listen", "127.0.0.1:7411", "the `ADDRESS` to listen on; any but loopback needs a token")
	flags.StringVarP(&f.estimator, "estimator", "e", "", "the `ESTIMATOR` for requests that name none (default "+host.DefaultEstimator+", or the catalog's only one)")
	flags.StringArrayVar(&f.split, "split", nil, "an arm that gets part of the traffic, as `ESTIMATOR[@WEIGHT]`; give two or more")
	flags.StringArrayVar(&f.shadows, "shadow", nil, "an `ESTIMATOR` that is also asked, and never shown; may be repeated")
	flags.StringVar(&f.tokenFile, "token-file", "", "a `FILE` with the token that callers must give, or set CARDCTL_TOKEN")
	flags.StringVar(&f.tlsCert, "tls-cert", "", "serve HTTPS with the certificate in `FILE`")
	flags.StringVar(&f.tlsKey, "tls-key", "", "the `FILE` of the certificate's key")
	flags.StringArrayVar(&f.Hosts, "allow-host", nil, "a further `NAME` that a Host header may have; may be repeated")
	flags.IntVar(&f.Concurrency, "concurrency", 256, "refuse a request while `N` are under way")
	flags.DurationVar(&f.Timeout, "timeout", 10*time.Second, "the longest `TIME` for a request")
	flags.DurationVar(&f.Poll, "poll", 250*time.Millisecond, "the `TIME` between looks for a new catalog")
	flags.StringVar(&f.state, "state", "", "the folder `DIR` for answers and feedback (default the catalog's name with .live)")
	flags.BoolVar(&f.noFeedback, "no-feedback", false, "write nothing: no ids, no feedback and no report")
	flags.Var(budgetFlag{&f.keep}, "keep", "the `SIZE` on disk of the answers that can still get feedback")
	flags.IntVar(&f.window, "window", 20_000, "report on the latest `N` true counts")
	flags.DurationVar(&f.Learn, "learn-every", 2*time.Second, "the `TIME` between lessons for estimators that learn; 0 for none")
	completeEstimatorFlag(cmd, a.entryNames)
	return cmd
}

// check refuses flags that do not fit together, and makes the design.
func (f *serveFlags) check() (err error) {
	switch {
	case f.Concurrency < 1 || f.window < 1 || f.Timeout <= 0 || f.Poll <= 0 || f.Learn < 0:
		return errors.New("--concurrency, --window, --timeout and --poll must be positive, and --learn-every not negative")
	case f.keep.Bytes < 64<<10:
		return errors.New("--keep takes a size of 64KiB or more")
	case (f.tlsCert == "") != (f.tlsKey == ""):
		return errors.New("--tls-cert and --tls-key need each other")
	case f.noFeedback && f.needsLedger():
		return errors.New("--no-feedback cannot go with --state, --split or --shadow")
	case len(f.split) > 0 && (f.estimator != "" || len(f.shadows) > 0):
		return errors.New("--split names all the arms, so it cannot go with -e or --shadow")
	case len(f.split) > 0:
		f.Design, err = live.ParseSplit(f.split)
	default:
		f.Design.Arms = slices.Concat([]string{f.estimator}, f.shadows)
	}
	return err
}

func (f *serveFlags) needsLedger() bool { return f.state != "" || len(f.split)+len(f.shadows) > 0 }

// secure reads the token and the certificate, and checks that they suit the address.
func (a *app) secure(f *serveFlags) error {
	if f.Token = os.Getenv("CARDCTL_TOKEN"); f.tokenFile != "" {
		text, err := os.ReadFile(f.tokenFile)
		if err != nil {
			return err
		}
		if f.Token = strings.TrimSpace(string(text)); f.Token == "" {
			return fmt.Errorf("%s is empty; put a token of %d characters or more in it", f.tokenFile, server.MinToken)
		}
	}
	exposed, err := f.Check(f.listen)
	if err != nil {
		return usageError{err}
	}
	if f.tlsCert != "" {
		certificate, err := tls.LoadX509KeyPair(f.tlsCert, f.tlsKey)
		if err != nil {
			return fmt.Errorf("cannot use %s and %s for TLS: %w", f.tlsCert, f.tlsKey, err)
		}
		f.Certificate = &certificate
	} else if exposed {
		a.warn("without --tls-cert, the token and the queries cross the network in the clear")
	}
	return nil
}

// openLedger returns nil if the server is to take no feedback. A server that was
// not asked for any goes on without, as when its folder is read-only.
func (a *app) openLedger(f serveFlags) (ledger *live.Ledger, err error) {
	if f.noFeedback {
		return nil, nil
	}
	dir := f.state
	if dir == "" { // beside the catalog, so that it outlives the replacement of that folder
		if dir, err = filepath.Abs(a.catalog); err != nil {
			return nil, err
		}
		dir += ".live"
	}
	switch ledger, err = live.Open(dir, live.Limits{Keep: f.keep.Bytes, Window: f.window}); {
	case err != nil && f.needsLedger():
		return nil, fmt.Errorf("cannot keep feedback: %w; name another folder with --state", err)
	case err != nil:
		a.warn("taking no feedback: %v; name another folder with --state", err)
	case ledger.Torn > 0:
		a.warn("%s: passed over %d torn or damaged lines of feedback", dir, ledger.Torn)
	}
	return ledger, nil
}

func (a *app) serve(ctx context.Context, f serveFlags) (err error) {
	if err := a.secure(&f); err != nil {
		return err
	}
	for _, name := range f.Design.Arms {
		if name == "" {
			continue
		}
		if err := a.checkEstimator(ctx, name); err != nil {
			return err
		}
	}
	f.Catalog, f.Estimators, f.Log = a.catalog, a.estimators, slog.New(slog.NewTextHandler(os.Stderr, nil))
	s, err := server.New(ctx, f.Config)
	if err != nil {
		return err
	}
	defer s.Close()
	if s.Ledger, err = a.openLedger(f); err != nil {
		return err
	} else if s.Ledger != nil {
		defer func() { err = errors.Join(err, s.Ledger.Close()) }()
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", f.listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	url := "http://" + listener.Addr().String()
	if f.Certificate != nil {
		url = "https://" + listener.Addr().String()
	}
	if err := a.announce(url, s.Arms()); err != nil {
		return errors.Join(err, listener.Close())
	}
	return s.Serve(ctx, listener)
}

// announce says where the server listens, which tells a script the port that it got.
func (a *app) announce(url, arms string) error {
	switch {
	case a.json:
		if err := a.printJSON(map[string]string{"url": url, "arms": arms}); err != nil {
			return err
		}
	case arms == "":
		fmt.Fprintf(a.out, "Serving at %s. The catalog has no default, so each request must name its estimator.\n", url)
	default:
		fmt.Fprintf(a.out, "Serving at %s with %s.\n", url, arms)
	}
	return a.out.Flush()
}
