#!/usr/bin/env bash
# Lints and documents each shim. They all have one name, so each is a workspace of its own.
set -euo pipefail
cd "$(dirname "$0")/.."
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target}

for shim in compat/shims/*/; do
    # The same versions as the workspace, so that its compiled dependencies serve here too.
    cp Cargo.lock "$shim"
    cargo fmt --manifest-path "$shim/Cargo.toml" --check
    cargo clippy --manifest-path "$shim/Cargo.toml" --all-features -- -D warnings -D missing-docs
    RUSTDOCFLAGS=-Dwarnings cargo doc --manifest-path "$shim/Cargo.toml" --all-features --no-deps
done

# A user's lockfile may hold any version that our manifests allow, so the oldest must compile.
newest=compat/shims/0.25
trap 'rm -f "$newest/Cargo.lock"' EXIT
RUSTC_BOOTSTRAP=1 cargo generate-lockfile --quiet --manifest-path "$newest/Cargo.toml" -Zminimal-versions
cargo check --quiet --manifest-path "$newest/Cargo.toml" --features serde1
