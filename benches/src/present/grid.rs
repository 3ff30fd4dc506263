//! A table of text, for a terminal, Markdown or HTML. In each, the text stays text.

use maud::{Markup, html};

/// The mark of a target that is not met. Markdown and HTML make it stand out.
pub const MISSED: &str = "MISSED";

pub struct Grid {
    /// Its first cell names the table.
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    /// How many columns, from the first, hold words. The others hold figures.
    labels: usize,
}

impl Grid {
    /// A column that is empty in every row is left out.
    pub fn new(
        header: impl IntoIterator<Item = impl Into<String>>,
        labels: usize,
        mut rows: Vec<Vec<String>>,
    ) -> Self {
        let mut header: Vec<_> = header.into_iter().map(Into::into).collect();
        rows.iter_mut().for_each(|row| row.resize(header.len(), String::new()));
        for at in (labels..header.len()).rev() {
            if rows.iter().all(|row| row[at].is_empty()) {
                rows.iter_mut().chain([&mut header]).for_each(|row| _ = row.remove(at));
            }
        }
        Self { header, rows, labels }
    }

    pub fn name(&self) -> &str {
        &self.header[0]
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    fn lines(&self, escape: fn(&str) -> String) -> Vec<Vec<String>> {
        let line = |row: &Vec<String>| row.iter().map(|cell| escape(cell)).collect();
        [&self.header].into_iter().chain(&self.rows).map(line).collect()
    }

    pub fn text(&self) -> String {
        let lines = self.lines(printable);
        let width =
            |at: usize| lines.iter().map(|line| line[at].chars().count()).max().unwrap_or(0);
        let widths: Vec<_> = (0..self.header.len()).map(width).collect();
        let pad = |(at, cell): (usize, &String)| {
            if at < self.labels {
                format!("  {cell:<0$}", widths[at])
            } else {
                format!("  {cell:>0$}", widths[at])
            }
        };
        let line = |cells: &Vec<String>| {
            cells.iter().enumerate().map(pad).collect::<String>().trim_end().to_owned() + "\n"
        };
        lines.iter().map(line).collect()
    }

    pub fn markdown(&self) -> String {
        let line = |cells: &Vec<String>| format!("| {} |\n", cells.join(" | "));
        let stress =
            |cell: &str| if cell == MISSED { format!("**{cell}**") } else { markdown(cell) };
        let mut lines: Vec<_> = self.lines(stress).iter().map(line).collect();
        let rule = (0..self.header.len()).map(|at| if at < self.labels { "---|" } else { "--:|" });
        lines.insert(1, format!("|{}\n", rule.collect::<String>()));
        lines.concat()
    }

    pub fn html(&self) -> Markup {
        html! {
            div.scroll { table {
                thead { tr {
                    @for (at, cell) in self.header.iter().enumerate() {
                        th.label[at < self.labels] scope="col" { (cell) }
                    }
                } }
                tbody {
                    @for row in &self.rows { tr {
                        @for (at, cell) in row.iter().enumerate() {
                            td.label[at < self.labels].missed[cell == MISSED] { (cell) }
                        }
                    } }
                }
            } }
        }
    }
}

/// Without the control characters, on which a terminal would act.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// As Markdown that shows just this text, on one line.
pub fn markdown(text: &str) -> String {
    let escape = |letter| {
        let is_special = "\\`*_[]<>|&~$#!".contains(letter);
        is_special.then_some('\\').into_iter().chain([letter])
    };
    printable(text).chars().flat_map(escape).collect()
}
