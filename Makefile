# The targets that need real RocksDB or other tools. For the pure-Rust members, plain `cargo` is enough.

TOOLS := scripts/install-tools.sh
WITH_ROCKSDB := scripts/with-rocksdb.sh
CONFORMANCE := cargo run --quiet -p tidewal-conformance --
# Takes, on Linux, the paths that other systems take.
PORTABLE := env RUSTC_WORKSPACE_WRAPPER="$(CURDIR)/scripts/rustc-portable.sh"

.PHONY: test lint platforms packages conformance compare bench soak install linux
# Targets share one RocksDB build and one package manager.
.NOTPARALLEL:

# Every test, with the drop-in API in both of its thread modes, and the portable paths.
test: linux
	$(TOOLS) rocksdb-tools
	$(WITH_ROCKSDB) cargo test --workspace
	cargo test -p tidewal-compat --features multi-threaded-cf
	if unshare --map-root-user --mount mount -t tmpfs none /tmp; then \
		$(WITH_ROCKSDB) cargo test --workspace --test engine -- --ignored full_disk::tmpfs && \
		$(WITH_ROCKSDB) cargo test --workspace --test migration -- --ignored mounts::; \
	else echo "NOT RUN: the full-disk tests, since this machine allows no private mount."; fi
	$(PORTABLE) cargo test -p tidewal-engine
	$(WITH_ROCKSDB) $(PORTABLE) cargo test --workspace --test migration -- mistakes:: interruption::
	cd fuzz && cargo test

# Formatting, Clippy, rustdoc, the scripts and the dependencies' licences.
lint: export RUSTDOCFLAGS := -D warnings
lint:
	$(TOOLS) shellcheck rustfmt clippy
	cargo fmt --all --check
	$(WITH_ROCKSDB) cargo clippy --workspace --all-targets -- -D warnings
	$(WITH_ROCKSDB) cargo clippy --workspace --all-targets -- -D warnings --cfg tidewal_portable
	cargo clippy -p tidewal-compat --all-targets --all-features -- -D warnings
	cd fuzz && cargo fmt --check && cargo clippy --all-targets -- -D warnings
	$(WITH_ROCKSDB) cargo doc --workspace --no-deps --features tidewal-compat/prometheus
	cargo doc -p tidewal-engine -p tidewal-compat --no-deps
	scripts/lint-shims.sh
	shellcheck .ci/run scripts/*.sh
	scripts/check-licences.sh

# Type-checks with the oldest supported Rust, and for macOS and ARM Linux.
platforms:
	$(WITH_ROCKSDB) scripts/check-platforms.sh

# Swaps Tidewal into new projects and installs the command, from a git URL and from `cargo package`.
packages:
	$(TOOLS) git rocksdb-tools
	$(CONFORMANCE) swap
	$(WITH_ROCKSDB) $(CONFORMANCE) install

# Holds the shims to the rocksdb crate's API, and runs other projects' own tests on them.
# `make conformance ROWS=rocksdb-0.25` runs one row. It builds no RocksDB.
conformance:
	$(TOOLS) g++
	$(CONFORMANCE) api
	$(CONFORMANCE) tests $(ROWS)

# Writes a RocksDB database, migrates it, verifies it, and runs a short A/B benchmark.
compare: linux
	$(TOOLS) rocksdb-tools
	$(WITH_ROCKSDB) scripts/compare.sh

# The A/B benchmark. `make bench ARGS=--help` lists its options.
bench:
	$(WITH_ROCKSDB) cargo run --release -p tidewal-bench -- $(ARGS)

# Every randomised test with fresh seeds, and the fuzzers. `make soak MINUTES=600` runs all night.
MINUTES := 30
soak: linux
	$(WITH_ROCKSDB) scripts/soak.sh $(MINUTES)

# Puts the `tidewal` command in Cargo's bin folder. It is built for this machine's CPU.
install:
	$(WITH_ROCKSDB) cargo install --locked --path migrate

# For the targets that need Debian's db_bench, or mounts of their own.
linux:
	@[ "$$(uname -s)" = Linux ] || { echo "This needs Linux. 'cargo test' runs here." >&2; exit 1; }
