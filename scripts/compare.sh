#!/usr/bin/env bash
# A user's whole path, in a temporary folder: write a RocksDB database, migrate it, verify it, and
# run a short A/B benchmark. Started by `make compare`.
set -euo pipefail
cd "$(dirname "$0")/.."

step() { printf '\n== %s\n' "$1"; }

step "Building"
# One build for both: `cargo run` on each would pick other features, and compile again.
target=${CARGO_TARGET_DIR:-target}
cargo build --release --target-dir "$target" -p tidewal-migrate -p tidewal-bench
bin=$target/release

# Not in TMPDIR, which is often memory: the benchmark is about the disk.
work=$(mktemp -d "$target/compare.XXXXXX")
trap 'rm -rf "$work"' EXIT

step "Writing a RocksDB database with four column families and blob files"
if ! db_bench --db="$work/rocksdb" --benchmarks=fillrandom --num=200000 --key_size=32 \
    --value_size=1024 --num_column_families=4 --write_buffer_size=16777216 \
    --enable_blob_files --min_blob_size=256 >"$work/db_bench.log" 2>&1; then
    cat "$work/db_bench.log" >&2
    exit 1
fi
du -sh "$work/rocksdb"

step "Migrating"
"$bin/tidewal" migrate "$work/rocksdb" "$work/tidewal"

step "Verifying"
"$bin/tidewal" verify "$work/rocksdb" "$work/tidewal"
rm -rf "$work/rocksdb" "$work/tidewal"

step "Benchmarking"
"$bin/tidewal-bench" --quick --dir "$work"
