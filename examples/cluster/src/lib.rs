//! A replicated map of strings: openraft for consensus, and one Tidewal database in each node for
//! both the Raft log and the state machine.
//!
//! | Module | Job |
//! |---|---|
//! | [`types`] | What is replicated |
//! | [`store`] | openraft's storage traits on Tidewal. This is the part to copy. |
//! | [`wire`] | Requests and replies over TCP, with no authentication |
//! | `peers` | openraft's network traits |
//! | [`node`] | One server |
//! | [`client`] | Finds the leader, and tries again when it fails |
//! | [`cluster`] | Starts and kills three servers on this machine |

pub mod client;
pub mod cluster;
pub mod node;
mod peers;
pub mod store;
pub mod types;
pub mod wire;
