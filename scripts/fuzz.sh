#!/usr/bin/env bash
# Runs each fuzz target, or those named, for SECONDS. Stops at the first fault, and leaves the input
# that shows it in fuzz/artifacts. What a run learns is kept in fuzz/corpus for the next.
set -euo pipefail
cd "$(dirname "$0")/../fuzz"

all=(fuzz_targets/*.rs)
all=("${all[@]#*/}")
all=("${all[@]%.rs}")

usage() {
    echo "usage: $0 SECONDS [TARGET...]" >&2
    echo "The targets are: ${all[*]}" >&2
    exit 2
}

# libFuzzer takes zero seconds, or more than fit 32 bits, to mean no limit.
[[ ${1:-} =~ ^[1-9][0-9]{0,8}$ ]] || usage
seconds=$1
shift
(($# > 0)) || set -- "${all[@]}"
for target in "$@"; do
    [[ -f fuzz_targets/$target.rs ]] || usage
done

../scripts/install-tools.sh g++
export PATH=$PATH:$PWD/target/tools/bin
if ! cargo fuzz --version &>/dev/null; then
    cargo install --locked --debug --root target/tools cargo-fuzz --version ^0.13
fi

# Sanitizers need nightly Rust. Without one, the targets count their own allocations.
flags=(--sanitizer none --release --debug-assertions --codegen-units 16)
for target in "$@"; do
    cargo fuzz build "${flags[@]}" "$target"
done

# In memory if the system allows, since every input is written to a file.
scratch=$(mktemp -d /dev/shm/tidewal-fuzz.XXXXXX 2>/dev/null || mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for target in "$@"; do
    echo "Fuzzing $target for $seconds seconds" >&2
    # The longest input is the engine's `fuzz::MAX_INPUT_LEN`.
    TMPDIR=$scratch cargo fuzz run "${flags[@]}" "$target" -- -max_total_time="$seconds" \
        -max_len=8192 -timeout=20 -seed="${TIDEWAL_SEED:-0}" -verbosity=0 -print_funcs=0 \
        -print_final_stats=1 2>&1 | sed '/^#* Recommended dictionary/,/^#* End of/d' >&2
done
echo "No fault in: $*" >&2
