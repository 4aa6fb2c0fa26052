package process

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/internal/protocol/rpc"
)

// start launches the program and connects to it. Whether or not it succeeds,
// release must be called after the instance has been given up.
func (in *instance) start(admit func(framework.Description) error) (release func(), err error) {
	limit := in.config.StartTimeout
	defer time.AfterFunc(limit, func() { in.fail(hang{"start", limit}) }).Stop()
	c := &child{instance: in}
	client := goplugin.NewClient(in.clientConfig(c))
	release = func() {
		client.Kill()
		c.removeSocket()
	}
	protocol, err := client.Client()
	if err != nil {
		return release, fmt.Errorf("could not start: %w", err)
	}
	in.conn = protocol.(*goplugin.GRPCClient).Conn
	e, err := rpc.Connect(in.life, in.conn)
	if err != nil {
		in.blame(err)
		return release, err
	}
	c.removeSocket() // the one connection is made, so not even a killed host can leave it behind
	if err := admit(e.Describe()); err != nil {
		return release, err
	}
	in.estimator = e
	return release, nil
}

func (in *instance) clientConfig(c *child) *goplugin.ClientConfig {
	return &goplugin.ClientConfig{
		HandshakeConfig:  goplugin.HandshakeConfig{MagicCookieKey: rpc.CookieKey, MagicCookieValue: rpc.CookieValue},
		VersionedPlugins: map[int]goplugin.PluginSet{rpc.Version: {}},
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		StartTimeout:     2 * in.config.StartTimeout, // ours comes first
		SkipHostEnv:      true,
		SyncStdout:       &in.output,
		SyncStderr:       &in.output,
		Logger:           hclog.NewNullLogger(),
		UnixSocketConfig: &goplugin.UnixSocketConfig{TempDir: socketRoot()},
		// An idle connection must stay, since there is no socket to dial again.
		GRPCDialOptions: append(rpc.DialOptions(), grpc.WithIdleTimeout(0), grpc.WithDisableRetry()),
		RunnerFunc: func(_ hclog.Logger, template *exec.Cmd, socketDir string) (runner.Runner, error) {
			c.socketDir = socketDir
			path, err := filepath.Abs(in.config.Path)
			if err != nil {
				return nil, err
			}
			c.cmd = exec.Command(path, in.config.Args...)
			c.cmd.Env = append(slices.DeleteFunc(os.Environ(), isPrivate), template.Env...)
			return c, verify(path, in.config.SHA256)
		},
	}
}

// shutDown asks the process to exit, and waits until it has.
func (in *instance) shutDown() error {
	if in.life.Err() != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(in.life, in.config.CloseTimeout)
	defer cancel()
	err := in.conn.Invoke(ctx, "/plugin.GRPCController/Shutdown", &emptypb.Empty{}, &emptypb.Empty{})
	if status.Code(err) == codes.Unimplemented {
		return nil // it has nothing to finish
	}
	if <-ctx.Done(); errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fault.Errorf(fault.Plugin, "plugin %s %v, and was killed", in.config.Name, hang{"exit", in.config.CloseTimeout})
	}
	return nil
}

// Checksum returns a program's SHA-256, as [Config] takes it.
func Checksum(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close() //nolint:errcheck // only read
	sum := sha256.New()
	if _, err := io.Copy(sum, f); err != nil {
		return "", err
	}
	return hex.EncodeToString(sum.Sum(nil)), nil
}

func verify(path, want string) error {
	if want == "" {
		return nil
	}
	got, err := Checksum(path)
	if err == nil && !strings.EqualFold(got, want) {
		return fmt.Errorf("%s has changed: its SHA-256 is %s, not %s; add the plugin again if you trust it", path, got, want)
	}
	return err
}

// socketRoot returns a temporary folder in which a socket's path fits the 103
// bytes that macOS allows, with room for a folder and a name.
func socketRoot() string {
	const longest = 103 - 50
	dir := os.TempDir()
	if runtime.GOOS == "windows" {
		return dir // plugins there listen on loopback
	}
	if info, err := os.Stat(dir); err != nil || !info.IsDir() || !filepath.IsAbs(dir) || len(dir) > longest || strings.ContainsAny(dir, "|\n") {
		return "/tmp"
	}
	return dir
}

// inherited lists the environment variables that a plugin gets, beside LC_*.
var inherited = []string{
	"PATH", "HOME", "TMPDIR", "LANG", "LANGUAGE",
	"GOMAXPROCS", "GOCOVERDIR", "CARDCTL_KERNELS", "CARDCTL_PROFILE",
	"SYSTEMROOT", "SYSTEMDRIVE", "WINDIR", "COMSPEC", "PATHEXT", "TEMP", "TMP", "USERPROFILE", "APPDATA", "LOCALAPPDATA",
}

func isPrivate(setting string) bool {
	name, _, _ := strings.Cut(setting, "=")
	if runtime.GOOS == "windows" {
		name = strings.ToUpper(name)
	}
	return !slices.Contains(inherited, name) && !strings.HasPrefix(name, "LC_")
}
