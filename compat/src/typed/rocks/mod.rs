//! Databases, tables and batches. The module has the name that it has in Sui, and works on any
//! backend.

mod batch;
mod database;
mod iterate;
mod map;
mod open;
mod options;

pub use self::batch::{DBBatch, StagedBatch, init_write_sync};
pub use self::database::Database;
pub use self::map::DBMap;
pub(super) use self::open::open_secondary;
pub use self::open::{
    default_driver, open_cf_opts, open_cf_opts_on, open_cf_opts_secondary,
    open_cf_opts_secondary_on, safe_drop_db, safe_drop_db_on, set_default_driver,
};
pub use self::options::{
    DBMapTableConfigMap, DBOptions, ReadWriteOptions, default_db_options, read_size_from_env,
};
pub use super::metrics::MetricConf;
