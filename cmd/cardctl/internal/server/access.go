package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Access says who may call a server.
type Access struct {
	Token       string           // if not empty, every route but health needs it
	Hosts       []string         // names for the server, beside its address and its certificate's
	Certificate *tls.Certificate // nil for plain HTTP
}

// MinToken is the fewest characters in a token.
const MinToken = 16

// Check refuses to listen beyond loopback without a token, and reports whether the
// address is beyond it. It trusts no name but localhost, and looks none up.
func (a Access) Check(address string) (exposed bool, err error) {
	name, _, err := net.SplitHostPort(address)
	switch exposed = !isLoopback(name); {
	case err != nil:
		return false, fmt.Errorf("%q is not an address; write it as 127.0.0.1:7411", address)
	case a.Token != "" && len(a.Token) < MinToken:
		return exposed, fmt.Errorf("the token has %d characters, and needs at least %d", len(a.Token), MinToken)
	case a.Token == "" && exposed:
		return true, fmt.Errorf("%s can be reached from other machines, so it needs a token; give --token-file, or set CARDCTL_TOKEN", address)
	}
	return exposed, nil
}

func isLoopback(name string) bool {
	ip, err := netip.ParseAddr(name)
	return strings.EqualFold(name, "localhost") || err == nil && ip.IsLoopback()
}

// admit keeps out web pages, which can make a browser send requests to loopback:
// from their own origin, or under a name of theirs that they point at it.
func (a Access) admit(w http.ResponseWriter, r *http.Request) error {
	if !a.isOwn(r) {
		return refuse(http.StatusForbidden, "the Host header does not name this server; add the name with --allow-host")
	}
	for _, origin := range r.Header.Values("Origin") {
		if u, err := url.Parse(origin); err != nil || !strings.EqualFold(u.Host, r.Host) {
			return refuse(http.StatusForbidden, "requests from another origin are refused")
		}
	}
	if a.Token != "" && r.URL.Path != healthPath && !a.hasToken(r) {
		w.Header().Set("WWW-Authenticate", "Bearer")
		return refuse(http.StatusUnauthorized, `give the server's token, as "Authorization: Bearer TOKEN"`)
	}
	return nil
}

func (a Access) isOwn(r *http.Request) bool {
	name := (&url.URL{Host: r.Host}).Hostname()
	if isLoopback(name) || slices.ContainsFunc(a.Hosts, func(h string) bool { return strings.EqualFold(h, name) }) {
		return true
	}
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok && local.IP.Equal(net.ParseIP(name)) {
		return true
	}
	return a.Certificate != nil && a.Certificate.Leaf != nil && a.Certificate.Leaf.VerifyHostname(name) == nil
}

// hasToken compares hashes, so that its time tells nothing of the token's length.
func (a Access) hasToken(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	got, want := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(a.Token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1 && strings.EqualFold(scheme, "Bearer")
}
