//! Incremental backups of a database.
