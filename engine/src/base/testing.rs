//! What the unit tests share.

/// A generator for a randomised test. Prints its seed, which `TIDEWAL_SEED` sets.
pub(crate) fn test_rng() -> fastrand::Rng {
    let seed = std::env::var("TIDEWAL_SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("TIDEWAL_SEED={seed}");
    fastrand::Rng::with_seed(seed)
}

/// In memory where that is to be had, since real syncs would add nothing.
pub(crate) fn temp_dir() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}
