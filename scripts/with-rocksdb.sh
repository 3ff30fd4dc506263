#!/usr/bin/env bash
# Runs a command with Cargo pointed at the cached RocksDB, which is built first if need be:
#
#     scripts/with-rocksdb.sh cargo test -p tidewal-migrate
set -euo pipefail

if (($# == 0)); then
    echo "usage: $0 COMMAND [ARGUMENT...]" >&2
    exit 2
fi

ROCKSDB_LIB_DIR=$("$(dirname "$0")/build-rocksdb.sh")
export ROCKSDB_LIB_DIR ROCKSDB_STATIC=1
exec "$@"
