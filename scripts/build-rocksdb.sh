#!/usr/bin/env bash
# Builds RocksDB once, optimised for this CPU, into a cache outside the checkout, and prints the
# folder that holds librocksdb.a. Left to Cargo, the same 20-minute build would be repeated for
# every profile and target folder, and would get software checksums: an unfair baseline.
set -euo pipefail

# The bindings come from the locked version's headers, so the library must be that version too.
lockfile=$(dirname "$0")/../Cargo.lock
sys_version=$(sed -n '/^name = "librocksdb-sys"$/{n;s/^version = "\([^+"]*\).*/\1/p;}' "$lockfile")
: "${sys_version:?Cargo.lock does not list librocksdb-sys}"

# The library uses this CPU's instructions, so a cache shared between machines keeps one per kind.
cpu=$(rustc --print cfg -Ctarget-cpu=native | cksum | cut -d' ' -f1)
cache=${TIDEWAL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/tidewal}
mkdir -p "$cache"
# Absolute, because build scripts run in folders of their own.
cache=$(CDPATH='' cd -- "$cache" && pwd)
lib_dir=$cache/rocksdb-$sys_version-$cpu

# Checkouts share the cache: a second one waits for the first one's build.
if [[ ! -f $lib_dir/librocksdb.a ]] && command -v flock >/dev/null; then
    exec 9>"$cache/lock"
    flock 9
fi

if [[ ! -f $lib_dir/librocksdb.a ]]; then
    echo "Building RocksDB into $lib_dir. This takes about 20 minutes on two cores, once." >&2
    project=$lib_dir/build
    mkdir -p "$project/src"
    : >"$project/src/lib.rs"
    # So that it is compiled against the versions of the codecs that it will be linked with.
    cp "$lockfile" "$project/"
    cat >"$project/Cargo.toml" <<TOML
[package]
name = "build-rocksdb"
edition = "2021"

[dependencies]
librocksdb-sys = { version = "=$sys_version", features = ["snappy", "lz4", "zstd", "zlib", "bzip2"] }

[workspace]
TOML
    env -u ROCKSDB_LIB_DIR -u CARGO_ENCODED_RUSTFLAGS RUSTFLAGS=-Ctarget-cpu=native \
        cargo build --release --manifest-path "$project/Cargo.toml" --target-dir "$project/target" >&2
    mv "$project"/target/release/build/librocksdb-sys-*/out/librocksdb.a "$lib_dir/"
    rm -rf "$project"
fi

echo "$lib_dir"
