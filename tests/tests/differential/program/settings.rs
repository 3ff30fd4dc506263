//! Scripts for options that are given as text, changed, stored, or that delete data.

use std::path::Path;

use super::Db;
use super::corners::{Notes, creating};
use super::rocksdb::{
    Cache, ColumnFamilyDescriptor, DBCompactionStyle, Env, Error, FifoCompactOptions, IteratorMode,
    Options, SliceTransform, WaitForCompactOptions,
};

pub fn load(path: &Path) -> Result<(Options, Vec<ColumnFamilyDescriptor>), Error> {
    Options::load_latest(path, Env::new()?, false, Cache::new_lru_cache(1 << 20))
}

pub fn option_strings(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    for text in [
        "",
        " use_fsync = true ; ",
        "{use_fsync=1}",
        "use_fsync=yes",
        "use_fsync",
        "=true",
        "use_fsync=true;;",
        "use_fsync=true;unknown=1",
        "use_fsync.field=true",
        "use_fsync=true\0",
        "write_buffer_size=64M;max_open_files=-1;max_bytes_for_level_multiplier=2.5",
        "write_buffer_size=lots",
        "write_buffer_size=",
        "max_bytes_for_level_multiplier=x",
        "compression=kZSTD;compression_per_level=kNoCompression:kLZ4Compression",
        "compression=zstd",
        "compaction_style=kCompactionStyleUniversal",
        "compaction_style=fifo",
        "prefix_extractor=fixed:x",
        "block_based_table_factory={block_size=4k;block_cache=1M};use_fsync=true",
        "block_based_table_factory={block_size=4k",
        "block_based_table_factory={block_size=4k}x",
        "compaction_options_fifo.max_table_files_size=1G;soft_rate_limit=retired",
    ] {
        let parsed = Options::default().get_options_from_string(text);
        notes.outcome(parsed.map(|options| (text, options.get_use_fsync())));
    }
    let text = "create_if_missing=true;prefix_extractor=capped:2";
    let db = Db::open(&Options::default().get_options_from_string(text)?, path)?;
    ["a", "aa1", "ab1"].iter().try_for_each(|key| db.put(key, ""))?;
    notes.rows(db.prefix_iterator("a").chain(db.prefix_iterator("aa")));
    Ok(())
}

pub fn changing_options(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open_default(path)?;
    ["aa", "ab", "b"].iter().try_for_each(|key| db.put(key, ""))?;
    for changes in [
        &[][..],
        &[("write_buffer_size", "1048576"), ("disable_auto_compactions", "true")],
        &[("prefix_extractor", "fixed:1")],
        &[("prefix_extractor", "fixed:2"), ("unknown", "1")],
        &[("prefix_extractor", "fixed:2"), ("ttl", "soon")],
        &[("num_levels", "3")],
        &[("max_open_files", "10")],
        &[("ttl\0", "1")],
        &[("prefix_extractor", "nullptr")],
    ] {
        notes.outcome(db.set_options(changes).map(|()| changes));
        notes.rows(db.prefix_iterator("aa"));
    }
    Ok(())
}

pub fn loading_options(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    notes.outcome(load(path).map(drop));
    let (mut options, mut prefixed) = (creating(), Options::default());
    options.set_use_fsync(true);
    prefixed.set_prefix_extractor(SliceTransform::create_fixed_prefix(2));
    let db = Db::open_cf_with_opts(&options, path, [("opened", prefixed.clone())])?;
    for name in ["created", "dropped", "changed"] {
        db.create_cf(name, &prefixed)?;
    }
    db.drop_cf("dropped")?;
    db.set_options_cf(
        &db.cf_handle("changed").expect("just made"),
        &[("prefix_extractor", "fixed:1")],
    )?;
    drop(db);

    let (options, families) = load(path)?;
    let names: Vec<_> = families.iter().map(|family| family.name().to_owned()).collect();
    notes.see((&names, families[0].ttl(), options.get_use_fsync()));
    let db = Db::open_cf_descriptors(&options, path, families)?;
    for name in names {
        let cf = db.cf_handle(&name).expect("listed");
        ["aa", "ab", "b"].iter().try_for_each(|key| db.put_cf(&cf, key, ""))?;
        notes.rows(db.prefix_iterator_cf(&cf, "aa"));
    }
    Ok(())
}

/// Each flush holds 100 KB that do not compress, and the limit is between three and four of them.
pub fn fifo(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let (mut options, mut limit) = (creating(), FifoCompactOptions::default());
    limit.set_max_table_files_size(350_000);
    options.set_compaction_style(DBCompactionStyle::Fifo);
    options.set_fifo_compaction_options(&limit);
    let mut flushing = WaitForCompactOptions::default();
    flushing.set_flush(true);
    let mut value = vec![0; 100_000];
    fastrand::Rng::with_seed(1).fill(&mut value);
    for keys in [&["e", "a", "d", "b", "c"][..], &["f", "b", "g"]] {
        let db = Db::open(&options, path)?;
        for key in keys {
            db.put(key, &value)?;
            db.wait_for_compact(&flushing)?;
            notes.rows(db.iterator(IteratorMode::Start).map(|row| Ok((row?.0, Box::default()))));
        }
        notes.see(db.latest_sequence_number());
    }
    Ok(())
}
