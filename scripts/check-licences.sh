#!/usr/bin/env bash
# Fails if a package in Cargo.lock has a licence that deny.toml does not allow.
set -euo pipefail
cd "$(dirname "$0")/.."

version=0.19.0
prefix=$PWD/target/tools/cargo-deny-$version
if [[ ! -x $prefix/bin/cargo-deny ]]; then
    echo "Installing cargo-deny into $prefix" >&2
    # A ready-made one takes seconds, and a build takes minutes.
    if command -v micromamba >/dev/null; then
        micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge \
            "cargo-deny=$version"
    else
        cargo install --locked --debug --root "$prefix" cargo-deny --version "$version"
    fi
fi

cargo fetch --quiet --locked
"$prefix/bin/cargo-deny" --frozen check licenses
