//! The fixed scripts, each run on both engines.

macro_rules! same_on_both {
    ($($script:ident),* $(,)?) => {$(
        #[test]
        fn $script() {
            let scratch = tempfile::tempdir().unwrap();
            let (mut expected, mut found) = Default::default();
            crate::real::program::corners::$script(&scratch.path().join("real"), &mut expected)
                .expect("RocksDB runs the script");
            crate::ours::program::corners::$script(&scratch.path().join("ours"), &mut found)
                .expect("Tidewal runs the script");
            for (expected, found) in expected.0.iter().zip(&found.0) {
                assert_eq!(expected, found, "RocksDB is on the left");
            }
            assert_eq!(expected.0.len(), found.0.len());
        }
    )*};
}

same_on_both! {
    opening,
    single_threaded_families,
    short_forms,
    failing_merges,
    missing_merge_operator,
    backward_range_delete,
    write_to_dropped_family,
    batch_bytes,
}
