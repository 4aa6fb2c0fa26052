# shellcheck shell=bash
# What .ci/run needs besides Go: tools, and servers for the tests.

tools=${XDG_CACHE_HOME:-$HOME/.cache}/cardctl-ci/tools

debian_packages() {
	apt-get update -qq
	DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

install_tools() {
	if [[ ! -x $tools/bin/golangci-lint || ! -x $tools/bin/buf ]]; then
		rm -rf "$tools"
		micromamba create -y -q -p "$tools" -c conda-forge 'golangci-lint=2' 'buf=1'
	fi
	PATH=$PATH:$tools/bin
}

# install_python makes an environment for the example plugin in Python.
install_python() {
	local env=${tools%/*}/python
	if ! "$env/bin/python" -c 'import grpc_tools, pyarrow' 2>/dev/null; then
		rm -rf "$env"
		micromamba create -y -q -p "$env" -c conda-forge python=3.12 grpcio grpcio-tools protobuf pyarrow
	fi
	export CARDCTL_TEST_PYTHON=$env/bin/python
}

install_chromium() {
	command -v chromium >/dev/null || debian_packages chromium
}

install_qemu() {
	command -v qemu-aarch64 >/dev/null || debian_packages qemu-user
}

# as_postgres runs a command as the server's user, since it refuses to be root.
as_postgres() {
	if [[ $EUID == 0 ]]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi
}

# start_postgres starts a server on a free loopback port, with its data in a
# temporary folder.
start_postgres() {
	compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || debian_packages postgresql
	pg_bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
	pg_dir=$(mktemp -d /tmp/cardctl-pg.XXXXXX)
	if [[ $EUID == 0 ]]; then chown postgres "$pg_dir"; fi
	as_postgres "$pg_bin/initdb" -D "$pg_dir/data" -U postgres -A trust -E UTF8 --locale=C --no-sync >/dev/null
	local port
	for port in {25432..25441}; do
		if as_postgres "$pg_bin/pg_ctl" -D "$pg_dir/data" -l "$pg_dir/log" -w \
			-o "-c listen_addresses=127.0.0.1 -p $port -k $pg_dir -c fsync=off -c timezone=UTC" start >/dev/null; then
			export CARDCTL_TEST_POSTGRES="postgres://postgres@127.0.0.1:$port/postgres"
			return
		fi
	done
	cat "$pg_dir/log" >&2
	return 1
}

stop_postgres() {
	[[ ${pg_dir:-} ]] || return 0
	as_postgres "$pg_bin/pg_ctl" -D "$pg_dir/data" -m immediate -w stop >/dev/null || true
	rm -rf "$pg_dir"
}
