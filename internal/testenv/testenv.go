// Package testenv finds what some tests need from outside the repository. A
// test that lacks it is skipped, except in CI, where it fails.
package testenv

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

// Missing ends a test that cannot run here, and says why.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// Root returns the folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, ".golangci.yml")); err == nil {
			return dir
		}
		if filepath.Dir(dir) == dir {
			t.Fatal("the test does not run inside a checkout")
		}
		dir = filepath.Dir(dir)
	}
}

// Shared returns a path inside the folder of public data sets and workloads,
// which is "shared" beside the checkout.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", filepath.Join(elem...))
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs the public data in ../shared: "+err.Error())
	}
	return path
}

// Postgres returns the URL of a PostgreSQL server on which tests may create
// databases.
func Postgres(t testing.TB) string {
	t.Helper()
	return setting(t, "CARDCTL_TEST_POSTGRES", "the URL of a PostgreSQL server")
}

// Spark returns the address of a Spark Connect server that can read this machine's
// files.
func Spark(t testing.TB) string {
	t.Helper()
	return setting(t, "CARDCTL_TEST_SPARK", "the address of a Spark Connect server")
}

// SparkCluster is [Spark] for the long tests, which are skipped even in CI. It also
// returns the server's process, whose children are its two executors.
func SparkCluster(t testing.TB) (address string, pid int) {
	t.Helper()
	pid, err := strconv.Atoi(os.Getenv("CARDCTL_TEST_SPARK_PID"))
	if err != nil {
		t.Skip("takes minutes on a cluster of its own; run .ci/spark-long")
	}
	return Spark(t), pid
}

// Python returns the path of an interpreter that has the packages of
// examples/python/requirements.txt.
func Python(t testing.TB) string {
	t.Helper()
	return setting(t, "CARDCTL_TEST_PYTHON", "the path of a Python with gRPC and Arrow")
}

func setting(t testing.TB, variable, what string) string {
	t.Helper()
	value := os.Getenv(variable)
	if value == "" {
		Missing(t, "needs "+what+" in "+variable)
	}
	return value
}
