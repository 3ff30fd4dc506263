//! The fixed scripts, each run on both engines.

macro_rules! same_on_both {
    ($module:ident: $($script:ident),* $(,)?) => {$(
        #[test]
        fn $script() {
            let scratch = tempfile::tempdir().unwrap();
            let (mut expected, mut found) = Default::default();
            crate::real::program::$module::$script(&scratch.path().join("real"), &mut expected)
                .expect("RocksDB runs the script");
            crate::ours::program::$module::$script(&scratch.path().join("ours"), &mut found)
                .expect("Tidewal runs the script");
            let differences: String = (expected.0.iter().zip(&found.0))
                .filter(|(expected, found)| expected != found)
                .map(|(expected, found)| format!("\nRocksDB: {expected}\nTidewal: {found}"))
                .collect();
            assert!(differences.is_empty(), "{differences}");
            assert_eq!(expected.0.len(), found.0.len());
        }
    )*};
}

same_on_both! {
    corners:
    opening,
    single_threaded_families,
    short_forms,
    failing_merges,
    missing_merge_operator,
    backward_range_delete,
    write_to_dropped_family,
    batch_bytes,
}

same_on_both! {
    modes:
    read_only,
    secondary,
    checkpoints,
    expiry,
    values_without_stamps,
    private_file_system,
}

same_on_both! {
    callbacks:
    numeric_comparator,
    keys_that_compare_equal,
    filter_factory,
    built_in_callbacks,
}

same_on_both! {
    iteration:
    prefixes,
    tailing,
    read_tiers,
    updates,
}

same_on_both! {
    settings:
    option_strings,
    changing_options,
    loading_options,
    fifo,
}

same_on_both! {
    inspection:
    properties,
    statistics,
    perf_counters,
    deleting_files,
}
