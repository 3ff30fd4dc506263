//! Where a program wants to hear of a database's events. Tidewal writes no `LOG` file.

use std::fmt::Arguments;
use std::io::Write;
use std::sync::Arc;

use crate::Options;

/// How grave an event is.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[repr(i32)]
pub enum LogLevel {
    /// Of use in finding a fault.
    Debug,
    /// Ordinary.
    Info,
    /// Something failed, and the database goes on.
    Warn,
    /// Something failed.
    Error,
    /// The database cannot go on.
    Fatal,
    /// Part of the heading, which is always shown.
    Header,
}

type Sink = dyn Fn(LogLevel, &str) + Sync + Send;

/// Receives opens, closes, changes of column families, and errors that no call can return. The
/// engine's own events go to `tracing`.
pub struct InfoLogger(Logger);

impl InfoLogger {
    /// Writes each event of at least `log_level` to standard error, after `prefix`.
    pub fn new_stderr_logger<S: AsRef<str>>(log_level: LogLevel, prefix: Option<S>) -> Self {
        let prefix = prefix.map(|prefix| format!("{} ", prefix.as_ref())).unwrap_or_default();
        Self::new_callback_logger(log_level, move |_, message| {
            // There is nowhere left to report that this failed.
            let _ = writeln!(std::io::stderr(), "{prefix}{message}");
        })
    }

    /// Calls `cb` with each event of at least `level`.
    pub fn new_callback_logger<F: Fn(LogLevel, &str) + Sync + Send + 'static>(
        level: LogLevel,
        cb: F,
    ) -> Self {
        Self(Logger(Some((level, Arc::new(cb)))))
    }
}

/// The least level that is wanted, and where to send it.
#[derive(Clone, Default)]
pub(crate) struct Logger(Option<(LogLevel, Arc<Sink>)>);

impl Logger {
    pub(crate) fn info(&self, message: Arguments<'_>) {
        tracing::debug!("{message}");
        self.send(LogLevel::Info, message);
    }

    pub(crate) fn warn(&self, message: Arguments<'_>) {
        tracing::warn!("{message}");
        self.send(LogLevel::Warn, message);
    }

    fn send(&self, level: LogLevel, message: Arguments<'_>) {
        if let Some((least, sink)) = &self.0
            && level as i32 >= *least as i32
        {
            sink(level, &message.to_string());
        }
    }
}

impl Options {
    /// Sets who hears of the database's events.
    pub fn set_info_logger(&mut self, logger: InfoLogger) {
        self.logger = logger.0;
    }

    /// The logger that was set, or one that does nothing.
    pub fn get_info_logger(&self) -> InfoLogger {
        InfoLogger(self.logger.clone())
    }
}
