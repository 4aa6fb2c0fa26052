package connect_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"math"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/spark/connect"
	"github.com/cardctl/cardctl/internal/spark/sparktest"
)

const secret = "hunter2secret"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
		t.Errorf("got %v, want %q and no token", err, want)
	}
}

func open(t *testing.T, address string) (*connect.Client, error) {
	t.Helper()
	parsed, err := connect.ParseAddress(address)
	check(t, err)
	client, err := connect.Open(t.Context(), parsed, map[string]string{"a.b": "c"})
	if err == nil {
		t.Cleanup(client.Close)
	}
	return client, err
}

func TestAddresses(t *testing.T) {
	t.Setenv(connect.TokenVariable, "")
	for text, want := range map[string]string{
		"sc://spark.test":                                      "sc://spark.test:15002",
		"sc://[::1]:7/":                                        "sc://[::1]:7",
		"sc://localhost:7/;token=" + secret:                    "sc://localhost:7",
		"sc://spark.test:7/;token=" + secret:                   "sc://spark.test:7/;use_ssl=true",
		"sc://spark.test:7/;user_id=a%3Bb;x-api-key=" + secret: "sc://spark.test:7/;user_id=a%3Bb",
		"sc://spark.test:7/;ca_file=/a/b.pem":                  "sc://spark.test:7/;use_ssl=true;ca_file=%2Fa%2Fb.pem",
	} {
		for _, text := range []string{text, want} {
			if got, err := connect.ParseAddress(text); err != nil || got.String() != want {
				t.Errorf("%s: got %v, %v; want %s", text, got, err, want)
			}
		}
	}
	for text, want := range map[string]string{
		"spark.test:7": "sc://HOST:PORT", "sc://": "sc://HOST:PORT", "sc://spark.test:x": "sc://HOST:PORT", "sc://me:" + secret + "@spark.test": "sc://HOST:PORT",
		"sc://spark.test/?token=" + secret: "sc://HOST:PORT", "sc://spark.test/;" + secret: "percent-encoded", "sc://spark.test/;use_ssl=maybe": "true or false",
		"sc://spark.test/;use_ssl=false;token=" + secret: "only over TLS",
	} {
		_, err := connect.ParseAddress(text)
		wantError(t, err, want)
	}
}

func TestQuery(t *testing.T) {
	want := &column.Table{}
	want.Add("i", column.Of(column.Int.Type(), column.IntValue(math.MinInt64), column.Value{}))
	want.Add("f", column.Of(column.Float.Type(), column.Value{}, column.FloatValue(0.1)))
	want.Add("b", column.Of(column.Bytes.Type(), column.TextValue(strings.Repeat("\xff", 5<<20)), column.TextValue(""))) // over gRPC's default limit
	server := &sparktest.Server{Answer: func(_ context.Context, sql string) (*column.Table, error) {
		if sql != "SELECT 1" {
			return nil, status.Error(codes.Internal, "\n[PATH_NOT_FOUND] Path does not exist: /x. SQLSTATE: 42K03\n\tat org.apache.spark")
		}
		return want, nil
	}}
	client, err := open(t, server.Start(t))
	check(t, err)
	var progress []int64
	got, err := client.Query(t.Context(), "SELECT 1", func(done, total int64) { progress = append(progress, done, total) })
	check(t, err)
	for i, v := range want.Columns {
		for row := range want.Rows {
			if got.Columns[i].Value(row) != v.Value(row) {
				t.Errorf("column %s differs in row %d", want.Fields[i].Name, row)
			}
		}
	}
	if !slices.Equal(progress, []int64{1, 4}) {
		t.Errorf("progress: %v", progress)
	}
	if _, err = client.Query(t.Context(), "SELECT 2", nil); !connect.Is(err, "PATH_NOT_FOUND") || err.Error() != "Spark: [PATH_NOT_FOUND] Path does not exist: /x" {
		t.Errorf("got %q", err)
	}
}

// certificate returns one for 127.0.0.1 that signs itself, and its file.
func certificate(t *testing.T) (grpc.ServerOption, string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	path := filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	return grpc.Creds(credentials.NewServerTLSFromCert(&tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key})), url.PathEscape(path)
}

func TestTokenAndTLS(t *testing.T) {
	t.Setenv(connect.TokenVariable, "")
	option, ca := certificate(t)
	server := &sparktest.Server{Token: secret}
	address := server.Start(t, option)
	for params, want := range map[string]string{
		";token=" + secret:                       "cannot reach Spark",
		";use_ssl=true;token=" + secret:          "certificate",
		";ca_file=" + ca:                         "refused access",
		";ca_file=" + ca + ";token=not" + secret: "refused access",
	} {
		_, err := open(t, address+"/"+params)
		wantError(t, err, want)
	}
	_, err := open(t, address+"/;ca_file="+ca+";token="+secret)
	check(t, err)
	t.Setenv(connect.TokenVariable, secret)
	_, err = open(t, address+"/;ca_file="+ca+";x-cluster-id=7;user_id=ann")
	check(t, err)
	calls := server.Calls("Config")
	if len(calls) != 2 || !slices.Equal(calls[1].Headers.Get("x-cluster-id"), []string{"7"}) || string(calls[1].Request.Get(2, 1)) != "ann" {
		t.Errorf("got %v", calls)
	}
}

func endless(ctx context.Context, _ string) (*column.Table, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestCancellingInterruptsTheJob(t *testing.T) {
	server := &sparktest.Server{Answer: endless}
	client, err := open(t, server.Start(t))
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := client.Query(ctx, "SELECT 1", func(_, _ int64) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	started, stopped := server.Calls("ExecutePlan")[0].Request, server.Calls("Interrupt")
	if len(stopped) != 1 || len(started.Get(6)) == 0 || !slices.Equal(stopped[0].Request.Get(6), started.Get(6)) {
		t.Errorf("the operation %s was not interrupted: %v", started.Get(6), stopped)
	}
}

func TestLosingTheServer(t *testing.T) {
	server := &sparktest.Server{Answer: endless}
	address := server.Start(t)
	client, err := open(t, address)
	check(t, err)
	_, err = client.Query(t.Context(), "SELECT 1", func(_, _ int64) { server.Stop() })
	wantError(t, err, "lost the Spark server at "+strings.TrimPrefix(address, "sc://"))
}
