//! A program's own code, in the shapes that the engine calls.

pub mod compaction_filter;
pub mod compaction_filter_factory;
pub(crate) mod comparator;
pub mod merge_operator;
pub(crate) mod slice_transform;
mod thread_safety;
