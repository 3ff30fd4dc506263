//! Files of sorted entries, and their ingestion.
