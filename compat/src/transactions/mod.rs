//! Transaction databases.
