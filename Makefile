# The targets that need real RocksDB or other tools. For the pure-Rust members, plain `cargo` is enough.

INSTALL := scripts/install-tools.sh
CARGO := scripts/with-rocksdb.sh cargo

.PHONY: test lint conformance compare bench soak install
# Targets share one RocksDB build and one package manager.
.NOTPARALLEL:

# Every test, with the drop-in API in both of its thread modes.
test:
	$(INSTALL) g++ libclang rocksdb-tools
	$(CARGO) test --workspace
	$(CARGO) test -p tidewal-compat --features multi-threaded-cf
	if unshare --map-root-user --mount mount -t tmpfs none /tmp; then \
		$(CARGO) test --workspace --test engine -- --ignored full_disk::tmpfs && \
		$(CARGO) test --workspace --test migration -- --ignored mounts::; \
	else echo "NOT RUN: the full-disk tests, since this machine allows no private mount."; fi
	cd fuzz && cargo test

lint:
	$(INSTALL) g++ libclang shellcheck rustfmt clippy
	cargo fmt --all --check
	$(CARGO) clippy --workspace --all-targets -- -D warnings
	$(CARGO) clippy -p tidewal-compat --all-targets --features multi-threaded-cf -- -D warnings
	cd fuzz && cargo fmt --check && cargo clippy --all-targets -- -D warnings
	scripts/lint-shims.sh
	shellcheck .ci/run scripts/*.sh

# Holds the shims to the rocksdb crate's API, and runs other projects' own tests on them.
# `make conformance ROWS=rocksdb-0.25` runs one row. It builds no RocksDB.
CONFORMANCE := cargo run --quiet -p tidewal-conformance --
conformance:
	$(INSTALL) g++ git
	$(CONFORMANCE) swap
	$(CONFORMANCE) api
	$(CONFORMANCE) tests $(ROWS)

# Writes a RocksDB database, migrates it, verifies it, and runs a short A/B benchmark.
compare:
	$(INSTALL) g++ libclang rocksdb-tools
	scripts/with-rocksdb.sh scripts/compare.sh

# The A/B benchmark. `make bench ARGS=--help` lists its options.
bench:
	$(INSTALL) g++ libclang
	$(CARGO) run --release -p tidewal-bench -- $(ARGS)

# Every randomised test with fresh seeds, and the fuzzers. `make soak MINUTES=600` runs all night.
MINUTES := 30
soak:
	$(INSTALL) g++ libclang
	scripts/with-rocksdb.sh scripts/soak.sh $(MINUTES)

# Puts the `tidewal` command in Cargo's bin folder. It is built for this machine's CPU.
install:
	$(INSTALL) g++ libclang
	$(CARGO) install --locked --path migrate
