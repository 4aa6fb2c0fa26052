package main

import (
	"bufio"
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// daemon is a server in a process of its own, on a port that the system picks.
type daemon struct {
	folder
	cmd    *exec.Cmd
	log    bytes.Buffer // to be read once it has ended
	URL    string
	client *http.Client
	token  string
}

func (f folder) serve(args ...string) *daemon {
	return f.launch("cardctl", append([]string{"serve", "--json", "--listen", "127.0.0.1:0"}, args...)...)
}

func (f folder) launch(program string, args ...string) *daemon {
	d := &daemon{folder: f, cmd: f.command(program, args...), client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 2 * loadClients}}}
	d.cmd.Stderr = &d.log
	out, err := d.cmd.StdoutPipe()
	f.check(err)
	f.check(d.cmd.Start())
	f.Cleanup(func() { _ = d.end(syscall.SIGKILL) })
	if line, _ := bufio.NewReader(out).ReadBytes('\n'); json.Unmarshal(line, d) != nil {
		f.Fatalf("it did not start: %v: %s", d.cmd.Wait(), &d.log)
	}
	return d
}

func (d *daemon) end(signal os.Signal) error {
	d.client.CloseIdleConnections()
	if err := d.cmd.Process.Signal(signal); err != nil {
		return err
	}
	return d.cmd.Wait()
}

// call sends a GET if there is no body. Any status but 200 is an error.
func (d *daemon) call(path, body string) ([]byte, error) {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	req, _ := http.NewRequestWithContext(d.Context(), method, d.URL+path, strings.NewReader(body))
	if d.token != "" {
		req.Header.Set("Authorization", "Bearer "+d.token)
	}
	resp, err := d.client.Do(req)
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	reply, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", resp.Status, reply)
	}
	return reply, err
}

func (d *daemon) must(path, body string) string {
	d.Helper()
	reply, err := d.call(path, body)
	d.check(err)
	return string(reply)
}

// ask returns the body of feedback on a query.
func (d *daemon) ask(sql string, rows int) string {
	d.Helper()
	var a struct{ ID string }
	d.check(json.Unmarshal([]byte(d.must("/v1/estimate", fmt.Sprintf(`{"sql": %q}`, sql))), &a))
	return fmt.Sprintf(`{"id": %q, "rows": %d}`, a.ID, rows)
}

func TestFeedbackOutlivesAKill(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.write("t.csv", "n\n1\n2\n3\n4\n")
	f.run("build", "t.csv")
	d := f.serve()
	acknowledged, pending := d.ask("SELECT * FROM t", 8), d.ask("SELECT * FROM t WHERE n > 2", 16)
	d.must("/v1/feedback", acknowledged)
	_ = d.end(syscall.SIGKILL)
	logs, _ := filepath.Glob(filepath.Join(f.dir, ".cardctl.live", "*.log"))
	for _, path := range logs { // as if it had died in the middle of a write
		data, err := os.ReadFile(path)
		f.check(err)
		f.check(os.WriteFile(path, append(data, data[:40]...), 0o600))
	}

	d = f.serve()
	if again := d.must("/v1/feedback", acknowledged); !strings.Contains(again, `"duplicate":true`) {
		t.Errorf("got %s", again)
	}
	d.must("/v1/feedback", pending)
	if f.check(d.end(syscall.SIGTERM)); !strings.Contains(d.log.String(), "passed over 1 torn") {
		t.Errorf("it logged %q", &d.log)
	}
	if report := f.serve().must("/v1/report", ""); !strings.Contains(report, `"queries":2,"failed":0,"p50":5,`) { // of 2 and 8
		t.Errorf("got %s", report)
	}
}

func TestServeOverTLSWithAToken(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	f.check(err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	f.check(err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	f.check(err)
	certificate, roots, token := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), x509.NewCertPool(), rand.Text()
	roots.AppendCertsFromPEM(certificate)
	f.write("cert.pem", string(certificate))
	f.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})))
	f.write("token", token+"\n")
	f.write("t.csv", "n\n1\n2\n")
	f.run("build", "t.csv")

	d := f.serve("--tls-cert", "cert.pem", "--tls-key", "key.pem", "--token-file", "token", "--no-feedback")
	d.client.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}
	if _, err := d.call("/metrics", ""); !strings.HasPrefix(d.URL, "https:") || !strings.Contains(fmt.Sprint(err), "401") {
		t.Errorf("%s without the token: %v", d.URL, err)
	}
	d.token = token
	if got := d.must("/v1/estimate", `{"sql": "TABLE t"}`); !strings.Contains(got, `"estimate":2,`) || strings.Contains(got, `"id"`) {
		t.Errorf("got %s", got)
	}
	if _, err := os.Stat(filepath.Join(f.dir, ".cardctl.live")); err == nil {
		t.Error("--no-feedback made a folder")
	}
}

// Parts are compressed, so a search of the files alone would prove little. Instead
// two secrets must give the same synopses, where two values of a kept column do not.
func TestAnExcludedValueIsNowhere(t *testing.T) {
	t.Parallel()
	const planted = "PLANTED-7f3a"
	f := newFolder(t)
	arms := []string{"-e", "auto", "-e", "wds", "-e", "uds", "-e", "classic", "-e", "antijoin", "-e", "endbiased:counts=full"}
	var printed strings.Builder
	synopses := func(city, secret string) string {
		table := func(ids ...int) string {
			text := "id,secret,city\n"
			for _, id := range ids {
				text += fmt.Sprintf("%d,%s,%s\n", id, secret, city)
			}
			return text
		}
		f.write("t.csv", table(1, 2))
		f.write("more.csv", table(4))
		printed.WriteString(f.run(append([]string{"build", "t.csv", "--exclude-column", "secret"}, arms...)...))
		f.write("t.csv", table(1, 2, 3))
		printed.WriteString(f.run("refresh") + f.run("update", "t", "--insert", "more.csv", "-e", "endbiased"))
		names, _ := filepath.Glob(filepath.Join(f.dir, ".cardctl", "*.synopsis")) // named after their checksums
		return fmt.Sprint(names)
	}
	if other, control, got := synopses("Oslo", "other"), synopses("Lima", planted), synopses("Oslo", planted); got != other || got == control {
		t.Errorf("the synopses are\n%s, and with another secret\n%s, and with another city\n%s", got, other, control)
	}

	f.write("q.sql", "SELECT * FROM t WHERE city = 'Oslo'; SELECT DISTINCT city FROM t;")
	for _, args := range [][]string{{"list", "--json"}, {"inspect"}, {"verify"}, {"estimate", "-e", "auto", "-f", "q.sql", "--explain"}, {"ab", "auto", "classic", "-f", "q.sql", "--seeds", "1"}} {
		printed.WriteString(f.run(args...))
	}
	d := f.serve("-e", "auto", "--shadow", "antijoin")
	d.must("/v1/feedback", d.ask("SELECT * FROM t", 3))
	if _, err := d.call("/v1/estimate", `{"sql": "SELECT * FROM t WHERE secret = '`+planted+`'"}`); !strings.Contains(fmt.Sprint(err), "unknown_column") {
		t.Errorf("a query on the column got %v", err)
	}
	printed.WriteString(d.must("/v1/report?format=html", "") + d.must("/metrics", ""))
	f.check(d.end(syscall.SIGTERM))
	printed.WriteString(d.log.String())
	f.check(filepath.WalkDir(f.dir, func(path string, _ fs.DirEntry, err error) error {
		if data, _ := os.ReadFile(path); filepath.Ext(path) != ".csv" {
			printed.Write(data)
		}
		return err
	}))
	if strings.Contains(printed.String(), planted) {
		t.Error("the planted value was stored or printed")
	}
}
