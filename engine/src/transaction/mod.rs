//! Transactions: private writes, key locks and conflict checks.
