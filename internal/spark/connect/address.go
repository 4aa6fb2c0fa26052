package connect

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

// TokenVariable holds the token of an address that has none.
const TokenVariable = "SPARK_CONNECT_AUTHENTICATE_TOKEN"

const defaultPort = "15002"

// ErrAddress is a fault in the text of an address.
var ErrAddress = errors.New("--engine takes sc://HOST:PORT, optionally followed by / and a ;NAME=VALUE for each parameter")

// Address is a server, and how to talk to it.
type Address struct {
	Host    string // with its port
	tls     bool
	caFile  string
	user    string
	token   string
	headers []string // names and values in turn
}

var headerName = regexp.MustCompile(`^[a-z0-9_.-]+$`)

// ParseAddress reads a Spark Connect connection string. Its errors never repeat
// a parameter's value, which may be secret.
func ParseAddress(text string) (Address, error) {
	rest, ok := strings.CutPrefix(text, "sc://")
	authority, params, _ := strings.Cut(rest, ";")
	u, err := url.Parse("sc://" + strings.TrimSuffix(authority, "/"))
	if !ok || err != nil || u.Hostname() == "" || u.User != nil || u.Path+u.RawQuery+u.Fragment != "" {
		return Address{}, ErrAddress
	}
	a := Address{Host: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPort)), token: os.Getenv(TokenVariable)}
	var useSSL string
	for param := range strings.SplitSeq(params, ";") {
		name, value, ok := strings.Cut(param, "=")
		value, err := url.PathUnescape(value)
		switch name = strings.ToLower(name); {
		case param == "":
		case !ok || err != nil || !headerName.MatchString(name):
			return Address{}, fmt.Errorf("%w, with percent-encoded values", ErrAddress)
		case name == "token":
			a.token = value
		case name == "use_ssl":
			useSSL = value
		case name == "ca_file":
			a.caFile = value
		case name == "user_id":
			a.user = value
		default:
			a.headers = append(a.headers, name, value)
		}
	}
	exposed := a.token != "" && !isLoopback(u.Hostname())
	a.tls, err = strconv.ParseBool(cmp.Or(useSSL, strconv.FormatBool(exposed || a.caFile != "")))
	if err != nil {
		return Address{}, fmt.Errorf("%w, where use_ssl is true or false", ErrAddress)
	}
	if exposed && !a.tls {
		return Address{}, fmt.Errorf("%w; a token goes to another machine only over TLS, so leave out use_ssl=false, or the token and $%s", ErrAddress, TokenVariable)
	}
	return a, nil
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// String returns the address without its token and headers, so it can be stored.
func (a Address) String() string {
	var params string
	if a.tls {
		params += ";use_ssl=true"
	}
	if a.caFile != "" {
		params += ";ca_file=" + url.PathEscape(a.caFile)
	}
	if a.user != "" {
		params += ";user_id=" + url.PathEscape(a.user)
	}
	if params == "" {
		return "sc://" + a.Host
	}
	return "sc://" + a.Host + "/" + params
}

func (a Address) credentials() (credentials.TransportCredentials, error) {
	if !a.tls {
		return insecure.NewCredentials(), nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if a.caFile != "" {
		certificates, err := os.ReadFile(a.caFile)
		if err != nil {
			return nil, fmt.Errorf("the ca_file of --engine: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(certificates) {
			return nil, fmt.Errorf("%s has no certificate; ca_file takes a PEM file", a.caFile)
		}
	}
	return credentials.NewTLS(config), nil
}
