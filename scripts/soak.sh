#!/usr/bin/env bash
# Runs the tests that CI has no room for, and then, for about MINUTES, every randomised test with
# new seeds and the fuzzers. Stops at the first failure, which prints its seed. Started by `make soak`.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ! ${1:-} =~ ^[1-9][0-9]{0,5}$ ]]; then
    echo "usage: $0 MINUTES" >&2
    exit 2
fi
seconds=$(($1 * 60))

skipped=()
if (($(id -u) != 0)) || [[ ! -e /dev/loop-control ]]; then
    echo "Leaving out the full ext4 disk and the migration's power cuts, which need root and a" \
        "loop device." >&2
    skipped=(--skip full_disk::ext4)
else
    cargo test --quiet --workspace --test migration -- --ignored power_cut::
fi
cargo test --quiet --workspace --test engine -- --ignored "${skipped[@]}"

targets=(fuzz/fuzz_targets/*.rs)
scripts/fuzz.sh $((seconds / 3 / ${#targets[@]}))

end=$((SECONDS + seconds * 2 / 3))
rounds=0
while ((SECONDS < end)); do
    seed=$((RANDOM << 15 | RANDOM))
    echo "Round $((++rounds)): TIDEWAL_SEED=$seed TIDEWAL_EFFORT=2" >&2
    TIDEWAL_SEED=$seed TIDEWAL_EFFORT=2 cargo test --quiet -p tidewal-engine -p tidewal-tests --tests
done
echo "No fault in $rounds rounds." >&2
