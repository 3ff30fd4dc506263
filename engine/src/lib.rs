//! The Tidewal storage engine.
