//! Running Cargo, and reading what it says.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// The elements of a JSON array; none for anything else.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The text of a JSON string; empty for anything else.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// What a command prints. If it fails, the error holds its complaint.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot start {command:?}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed:\n{complaint}");
    Ok(String::from_utf8(output.stdout)?)
}

/// What the manifest in `folder` declares, in the form of `cargo metadata`.
pub fn package(folder: &Path) -> Result<Value> {
    let mut command = Command::new("cargo");
    command.args(["metadata", "--no-deps", "--format-version=1", "--manifest-path"]);
    let mut metadata: Value =
        serde_json::from_str(&output(command.arg(folder.join("Cargo.toml")))?)?;
    Ok(metadata["packages"][0].take())
}

/// The names of a [`package`]'s features.
pub fn features(package: &Value) -> impl Iterator<Item = &String> {
    package["features"].as_object().into_iter().flat_map(|features| features.keys())
}

/// A finished `cargo build` or `cargo check`.
pub struct Build {
    pub succeeded: bool,
    messages: Vec<Value>,
}

impl Build {
    /// Cargo's own progress and complaints go to `stderr`.
    pub fn run(command: &mut Command, stderr: Stdio) -> Result<Self> {
        let output = command.arg("--message-format=json").stderr(stderr).output()?;
        let lines = output.stdout.split(|&byte| byte == b'\n');
        let messages = lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
        Ok(Self { succeeded: output.status.success(), messages })
    }

    /// What was built, or was fresh.
    pub fn artifacts(&self) -> impl Iterator<Item = &Value> {
        self.messages.iter().filter(|message| message["reason"] == "compiler-artifact")
    }

    /// The compiler's errors.
    pub fn errors(&self) -> impl Iterator<Item = &Value> {
        let diagnostics = self.messages.iter().map(|message| &message["message"]);
        diagnostics.filter(|diagnostic| diagnostic["level"] == "error")
    }

    /// The compiler's errors as it would have printed them.
    pub fn complaints(&self) -> String {
        self.errors().map(|error| text(&error["rendered"])).collect()
    }
}
