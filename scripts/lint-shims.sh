#!/usr/bin/env bash
# Formats and lints each shim. They all have one name, so each is a workspace of its own.
set -euo pipefail
cd "$(dirname "$0")/.."

for shim in compat/shims/*/; do
    # The same versions as the workspace, so that its compiled dependencies serve here too.
    cp Cargo.lock "$shim"
    cargo fmt --manifest-path "$shim/Cargo.toml" --check
    cargo clippy --manifest-path "$shim/Cargo.toml" --target-dir "${CARGO_TARGET_DIR:-target}" \
        --all-features -- -D warnings -D missing-docs
done

# A user's lockfile may hold any version that our manifests allow, so the oldest must compile.
newest=compat/shims/0.25
trap 'rm -f "$newest/Cargo.lock"' EXIT
RUSTC_BOOTSTRAP=1 cargo generate-lockfile --quiet --manifest-path "$newest/Cargo.toml" -Zminimal-versions
cargo check --quiet --manifest-path "$newest/Cargo.toml" --target-dir "${CARGO_TARGET_DIR:-target}" \
    --features serde1
