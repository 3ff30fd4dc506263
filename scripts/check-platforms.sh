#!/usr/bin/env bash
# Type-checks the published crates with the oldest Rust that they support, and the pure-Rust ones
# for the platforms on which no test runs. Started by `make platforms`.
set -euo pipefail
cd "$(dirname "$0")/.."

oldest=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml)
# The oldest Rust for which conda-forge has the standard libraries of all these targets.
cross=1.90
supported=(aarch64-apple-darwin aarch64-unknown-linux-gnu)
windows=x86_64-pc-windows-msvc

# Installs Rust VERSION with the standard libraries of TARGETS, and prints the folder of its programs.
install_rust() {
    local version=$1 prefix=$PWD/target/tools/rust-$1
    shift
    if command -v micromamba >/dev/null; then
        local wanted="rust=$version ${*/#/rust-std-}"
        if [[ $(cat "$prefix/installed" 2>/dev/null) != "$wanted" ]]; then
            echo "Installing Rust $version into $prefix" >&2
            rm -rf "$prefix"
            micromamba create --quiet --yes --prefix "$prefix" --override-channels \
                --channel conda-forge "rust=$version" "${@/#/rust-std-}" >&2 || return
            echo "$wanted" >"$prefix/installed"
        fi
        echo "$prefix/bin"
    elif command -v rustup >/dev/null; then
        rustup toolchain install --no-self-update --profile minimal "$version" "${@/#/--target=}" >&2 ||
            return
        dirname "$(rustup which --toolchain "$version" cargo)"
    else
        echo "Rust $version cannot be installed: there is neither rustup nor micromamba here." >&2
        return 1
    fi
}

# `cargo check` by the Rust in $bin. Nothing is run, so build scripts and macros need no optimising.
check() {
    RUSTC=$bin/rustc CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=0 CARGO_INCREMENTAL=0 \
        "$bin/cargo" check --locked --target-dir "${CARGO_TARGET_DIR:-target}/platforms" "$@"
}
features=--features=tidewal-compat/prometheus,tidewal-compat/serde1,tidewal-compat/typed

echo "== Rust $oldest"
bin=$(install_rust "$oldest")
check -p tidewal-compat -p tidewal-migrate "$features"

bin=$(install_rust "$cross" "${supported[@]}" "$windows")
for target in "${supported[@]}"; do
    echo "== $target"
    # The workspace's default members are the pure-Rust ones.
    RUSTFLAGS=-Dwarnings check --target "$target" --all-targets "$features"
done

echo "== $windows"
if complaint=$(check --quiet --color never --target "$windows" -p tidewal-compat 2>&1) ||
    [[ $complaint != *"not Windows"* || $complaint == *"error["* ]]; then
    printf '%s\n' "$complaint" "A build for Windows must stop with one error that says why." >&2
    exit 1
fi
echo "Refused with one error, as it should be."
