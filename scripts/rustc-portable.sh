#!/usr/bin/env bash
# For RUSTC_WORKSPACE_WRAPPER: compiles Tidewal as if this were not Linux. With the same flag in
# RUSTFLAGS, every dependency would be built again too.
exec "$@" --cfg tidewal_portable
