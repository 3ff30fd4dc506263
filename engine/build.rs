//! Stops a build for a system that is not Unix. `compile_error!` would be one error among dozens.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_CFG_UNIX").is_none() {
        println!("cargo::error=Tidewal supports Linux and macOS, and not Windows.");
    }
}
