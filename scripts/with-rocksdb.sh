#!/usr/bin/env bash
# Runs a command with Cargo pointed at the cached RocksDB, which is built first if need be:
#
#     scripts/with-rocksdb.sh cargo test -p tidewal-migrate
set -euo pipefail

if (($# == 0)); then
    echo "usage: $0 COMMAND [ARGUMENT...]" >&2
    exit 2
fi

scripts=$(dirname "$0")
# Even with the library cached, each build generates its bindings and compiles its codecs.
"$scripts/install-tools.sh" g++ libclang >&2
ROCKSDB_LIB_DIR=$("$scripts/build-rocksdb.sh")
export ROCKSDB_LIB_DIR ROCKSDB_STATIC=1
exec "$@"
