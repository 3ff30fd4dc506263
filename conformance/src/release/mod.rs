//! Uses Tidewal as a user gets it: from a git URL, and from the output of `cargo package`.

pub mod install;
mod sources;
pub mod swap;

use anyhow::Result;

/// Prints how one way of using Tidewal went, and returns whether it worked.
fn report(way: &str, outcome: Result<()>) -> bool {
    match &outcome {
        Ok(()) => println!("{way}: ok"),
        Err(error) => println!("{way}: FAILED\n{error:#}"),
    }
    outcome.is_ok()
}
