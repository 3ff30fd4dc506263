//! A scenario's results, as text for people and as JSON for programs. Both come from the same tables.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Everything that one command measured.
#[derive(Serialize)]
pub struct Report {
    pub threads: u16,
    pub cores: usize,
    pub seed: u64,
    pub tables: Vec<Table>,
}

#[derive(Serialize, Deserialize)]
pub struct Table {
    pub title: String,
    pub columns: Vec<String>,
    pub rows: Vec<Row>,
}

/// One quantity, with a value for each column. `None` is a value that could not be measured.
#[derive(Serialize, Deserialize)]
pub struct Row {
    name: String,
    unit: Unit,
    values: Vec<Option<f64>>,
    target: Option<Target>,
    met: Option<bool>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    PerSecond,
    Bytes,
    Seconds,
    /// A multiple of something that the row's name gives.
    Times,
    /// A part of a whole, which is 1.
    Share,
    Count,
    /// A count whose fraction means nothing.
    Whole,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    AtMost(f64),
    Under(f64),
}

impl Row {
    pub fn new<V: Into<Option<f64>>>(
        name: impl Into<String>,
        unit: Unit,
        values: impl IntoIterator<Item = V>,
    ) -> Self {
        let values = values.into_iter().map(Into::into).collect();
        Self { name: name.into(), unit, values, target: None, met: None }
    }

    /// Holds the first value to `target`, if there is one.
    pub fn aiming(mut self, target: impl Into<Option<Target>>) -> Self {
        self.target = target.into();
        let first = self.values.first().copied().flatten();
        self.met = first.zip(self.target).map(|(value, target)| match target {
            Target::AtMost(limit) => value <= limit,
            Target::Under(limit) => value < limit,
        });
        self
    }

    fn cells(&self, columns: usize) -> Vec<String> {
        let show = |value: Option<f64>| value.map_or("n/a".into(), |value| self.unit.show(value));
        let mut cells = vec![self.name.clone()];
        cells.extend(self.values.iter().copied().map(show));
        cells.resize(1 + columns, String::new());
        cells.push(match self.target {
            Some(Target::AtMost(limit)) => format!("at most {}", self.unit.show(limit)),
            Some(Target::Under(limit)) => format!("under {}", self.unit.show(limit)),
            None => String::new(),
        });
        cells.push(self.met.map_or("", |met| if met { "met" } else { "MISSED" }).into());
        cells
    }
}

/// `amount / whole`, where the amount is known.
pub fn per(amount: Option<u64>, whole: u64) -> Option<f64> {
    amount.map(|amount| amount as f64 / whole as f64)
}

impl Unit {
    pub fn show(self, value: f64) -> String {
        const KIB: f64 = 1024.0;
        match self {
            Self::PerSecond if value < 1e4 => format!("{value:.0}/s"),
            Self::PerSecond if value < 1e5 => format!("{:.1}k/s", value / 1e3),
            Self::PerSecond => format!("{:.0}k/s", value / 1e3),
            Self::Bytes if value < KIB => format!("{value:.0} B"),
            Self::Bytes if value < KIB.powi(2) => format!("{:.1} KiB", value / KIB),
            Self::Bytes if value < KIB.powi(3) => format!("{:.1} MiB", value / KIB.powi(2)),
            Self::Bytes if value < KIB.powi(4) => format!("{:.2} GiB", value / KIB.powi(3)),
            Self::Bytes => format!("{:.2} TiB", value / KIB.powi(4)),
            Self::Seconds if value < 1e-6 => format!("{:.0} ns", value * 1e9),
            Self::Seconds if value < 1e-3 => format!("{:.1} µs", value * 1e6),
            Self::Seconds if value < 0.1 => format!("{:.2} ms", value * 1e3),
            Self::Seconds => format!("{value:.2} s"),
            Self::Times if value > 0.0 && value < 0.01 => format!("{value:.4}x"),
            Self::Times => format!("{value:.2}x"),
            Self::Share => format!("{:.1}%", value * 100.0),
            Self::Count => format!("{value:.3}"),
            Self::Whole if value < 1e6 => format!("{value:.0}"),
            Self::Whole if value < 1e9 => format!("{:.0} million", value / 1e6),
            Self::Whole => format!("{:.1} billion", value / 1e9),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut header = vec![String::new()];
        header.extend_from_slice(&self.columns);
        header.extend(["target", ""].map(String::from));
        let mut lines = vec![header];
        lines.extend(self.rows.iter().map(|row| row.cells(self.columns.len())));
        // A column that no row uses is left out.
        let widths: Vec<_> = (0..lines[0].len())
            .map(|at| {
                let widest = lines[1..].iter().map(|cells| cells[at].chars().count()).max();
                widest.filter(|&width| width > 0).map(|width| width.max(lines[0][at].len()))
            })
            .collect();

        writeln!(f, "{}", self.title)?;
        for cells in lines {
            let mut line = String::new();
            for (at, (cell, width)) in cells.iter().zip(&widths).enumerate() {
                match *width {
                    Some(width) if at == 0 => line += &format!("  {cell:<width$}"),
                    Some(width) => line += &format!("   {cell:>width$}"),
                    None => {}
                }
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for table in &self.tables {
            writeln!(f, "\n{table}")?;
        }
        let Self { threads, cores, seed, .. } = self;
        write!(f, "Threads: {threads}. Cores: {cores}. Seed: {seed}. Every answer was checked.")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_shows_gaps_and_verdicts() {
        let rows = vec![
            Row::new("get", Unit::PerSecond, [9e5, 1e5, 3e5]),
            Row::new("written", Unit::Times, [Some(1.0), None, Some(4.0)]),
            Row::new("open", Unit::Seconds, [1.0]).aiming(Target::Under(1.0)),
            Row::new("heap", Unit::Bytes, [2048.0]).aiming(Target::AtMost(2048.0)),
            Row::new("reads", Unit::Count, [None]).aiming(Target::AtMost(2.0)),
        ];
        let table = Table {
            title: "Title".into(),
            columns: ["a", "b", "c"].map(String::from).into(),
            rows,
        };
        let expected = "\
Title
                  a        b        c            target
  get        900k/s   100k/s   300k/s
  written     1.00x      n/a    4.00x
  open       1.00 s                        under 1.00 s   MISSED
  heap      2.0 KiB                     at most 2.0 KiB      met
  reads         n/a                       at most 2.000
";
        assert_eq!(table.to_string(), expected);
    }
}
