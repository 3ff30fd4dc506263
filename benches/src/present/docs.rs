//! Writes a report's sections into the marked places of a Markdown page.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::grid::markdown;
use super::sections::{SECTIONS, Section};
use super::write;

/// A place starts with this, a section's id and [`START_END`].
const START: &str = "<!-- report: ";
const START_END: &str = " -->\n";
const END: &str = "<!-- /report -->";
const CHARTS: &str = "charts";

/// A place whose section the report lacks stays as it is. A page at fault is left untouched.
pub fn update(page: &Path, sections: &[Section]) -> Result<()> {
    let text =
        fs::read_to_string(page).with_context(|| format!("cannot read {}", page.display()))?;
    let mut places = text.split(START);
    let (mut updated, mut charts) = (places.next().unwrap_or_default().to_owned(), Vec::new());
    ensure!(
        updated.len() < text.len(),
        "{} has no place that starts with `{START}`",
        page.display()
    );
    for place in places {
        let parts =
            place.split_once(START_END).and_then(|(id, rest)| Some((id, rest.split_once(END)?)));
        let (id, (old, after)) = parts
            .with_context(|| format!("a place in {} does not end with `{END}`", page.display()))?;
        let known = SECTIONS.map(|(id, _)| id);
        ensure!(
            known.contains(&id),
            "{} asks for {id:?}, which is none of {}",
            page.display(),
            known.join(", ")
        );
        let new = match sections.iter().find(|section| section.id == id) {
            Some(section) => render(section, &mut charts)?,
            None => {
                eprintln!("The results have nothing for `{id}`, which stays as it is.");
                old.to_owned()
            }
        };
        write!(updated, "{START}{id}{START_END}{new}{END}{after}")?;
    }
    let folder = page.with_file_name(CHARTS);
    for (name, svg) in charts {
        fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        write(&folder.join(name), &format!("{svg}\n"))?;
    }
    write(page, &updated)
}

/// Adds the file name and contents of each chart to `charts`.
fn render<'a>(section: &'a Section, charts: &mut Vec<(String, &'a str)>) -> Result<String> {
    let mut text = format!("## {}\n\n", section.title);
    for note in &section.notes {
        writeln!(text, "{}", markdown(note))?;
    }
    if !section.notes.is_empty() {
        text.push('\n');
    }
    for (number, block) in (1..).zip(&section.blocks) {
        if let Some(chart) = &block.chart {
            let name = format!("{}-{number}.svg", section.id);
            writeln!(text, "![{}]({CHARTS}/{name})\n", markdown(&chart.title))?;
            charts.push((name, &chart.svg.0));
        }
        writeln!(text, "{}", block.grid.markdown())?;
    }
    Ok(text)
}
