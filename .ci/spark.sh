# shellcheck shell=bash
# A Spark Connect server on loopback, for the tests. It needs services.sh.

install_spark() {
	command -v java >/dev/null || debian_packages default-jre-headless
	local env=${XDG_CACHE_HOME:-$HOME/.cache}/cardctl-ci/spark
	if [[ ! -x $env/pyspark/bin/spark-submit ]]; then
		rm -rf "$env"
		# The server needs no Python. Without it, this is where the package lands.
		micromamba create -y -q -p "$env" -c conda-forge --no-deps pyspark=4.1.2
	fi
	spark_home=$env/pyspark
}

# start_spark MASTER [OPTION]... starts a server on a free port, and does not
# wait for it. Its files are in $spark_dir.
start_spark() {
	spark_dir=$(mktemp -d /tmp/cardctl-spark.XXXXXX)
	(
		cd "$spark_dir" || exit
		export SPARK_HOME=$spark_home SPARK_LOCAL_IP=127.0.0.1 SPARK_SCALA_VERSION=2.13
		# The tests' statements are many and small, so the JVM's second compiler
		# costs more than it saves.
		export JAVA_TOOL_OPTIONS='-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC'
		exec "$spark_home/bin/spark-submit" --master "$@" --driver-memory 2g \
			--class org.apache.spark.sql.connect.service.SparkConnectServer \
			-c spark.connect.grpc.binding.address=127.0.0.1 -c spark.connect.grpc.binding.port=25002 \
			-c spark.connect.grpc.port.maxRetries=20 -c spark.sql.catalogImplementation=in-memory \
			-c spark.ui.enabled=false -c spark.sql.shuffle.partitions=4 -c spark.local.dir="$spark_dir" spark-internal
	) >"$spark_dir/log" 2>&1 </dev/null &
	spark_pid=$!
}

# await_spark waits for the server, and tells the tests where it is.
await_spark() {
	local port
	for _ in {1..300}; do
		port=$(sed -n 's/.*Spark Connect server started at: .*:\([0-9]*\).*/\1/p' "$spark_dir/log")
		if [[ $port ]]; then
			export CARDCTL_TEST_SPARK=sc://127.0.0.1:$port
			return
		fi
		kill -0 "$spark_pid" 2>/dev/null || break
		sleep 1
	done
	cat "$spark_dir/log" >&2
	return 1
}

stop_spark() {
	[[ ${spark_pid:-} ]] || return 0
	kill "$spark_pid" 2>/dev/null || true
	wait "$spark_pid" || true
	rm -rf "$spark_dir"
	spark_pid=
}
