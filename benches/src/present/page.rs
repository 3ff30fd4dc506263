//! One HTML page, which needs no other file, no script and no network.

use maud::{DOCTYPE, PreEscaped, html};

use super::sections::{DETAILS, Section};

const TITLE: &str = "Tidewal benchmark";
const STYLE: &str = include_str!("page.css");

pub fn render(sections: &[Section]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (TITLE) }
                style { (PreEscaped(STYLE)) }
            }
            body { main {
                h1 { (TITLE) }
                nav { @for section in sections { a href={ "#" (section.id) } { (section.title) } } }
                @for section in sections {
                    section id=(section.id) {
                        h2 { (section.title) }
                        @for note in &section.notes { p { (note) } }
                        @for block in &section.blocks {
                            @if let Some(chart) = &block.chart {
                                figure.scroll { (chart.svg) }
                                details { summary { "As a table" } (block.grid.html()) }
                            } @else if section.id == DETAILS {
                                details { summary { (block.grid.name()) } (block.grid.html()) }
                            } @else {
                                (block.grid.html())
                            }
                        }
                    }
                }
            } }
        }
    };
    page.into_string()
}
