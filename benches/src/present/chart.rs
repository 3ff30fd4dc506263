//! Charts as SVG, which stand alone as files and go into the page as they are.

use maud::{Markup, html};

use crate::compare::index::{Format, Sweep};
use crate::compare::results::{Quantity, Summary};
use crate::compare::spec::Contender;
use crate::report::Unit;

const WIDTH: f64 = 840.0;
const MARGIN: f64 = 16.0;
/// Below the title and the legend.
const TOP: f64 = 62.0;
const BAR: f64 = 15.0;
const INK: &str = "#1f2328";
const FAINT_INK: &str = "#59636e";
const RULE: &str = "#d1d9e0";

pub struct Chart {
    pub title: String,
    pub svg: Markup,
}

/// One cell's bars.
pub struct Group {
    pub label: String,
    pub ratio: String,
    pub bars: Vec<(Contender, Summary)>,
}

/// From Okabe and Ito's palette, which the colour-blind can tell apart.
fn colour(contender: Contender) -> &'static str {
    match contender {
        Contender::Tidewal => "#0072b2",
        Contender::Unmetered => "#56b4e9",
        Contender::RocksDb | Contender::MappedLog => "#e69f00",
        Contender::BlobDb | Contender::BufferedLog => "#cc79a7",
        Contender::Fjall | Contender::DirectLog => "#009e73",
    }
}

fn px(coordinate: f64) -> String {
    format!("{coordinate:.1}").trim_end_matches(".0").to_owned()
}

fn frame(title: &str, legend: &[(&str, &str)], caption: &str, height: f64, body: Markup) -> Chart {
    let starts = legend.iter().scan(MARGIN, |x, (name, _)| {
        Some(std::mem::replace(x, *x + 34.0 + 7.0 * name.len() as f64))
    });
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (WIDTH) " " (px(height)) } width=(WIDTH)
            role="img" font-family="system-ui, sans-serif" font-size="12" fill=(INK) {
            title { (title) }
            rect width="100%" height="100%" fill="#fff" {}
            text x=(MARGIN) y="24" font-size="15" font-weight="600" { (title) }
            @for ((name, colour), x) in legend.iter().zip(starts) {
                rect x=(x) y="35" width="11" height="11" fill=(colour) {}
                text x=(x + 16.0) y="45" { (name) }
            }
            text x=(WIDTH - MARGIN) y="45" text-anchor="end" fill=(FAINT_INK) { (caption) }
            (body)
        }
    };
    Chart { title: title.into(), svg }
}

/// The groups run down two columns. Each has a scale of its own, since rates differ a thousandfold.
pub fn bars(title: &str, contenders: &[Contender], groups: &[Group]) -> Chart {
    let (rows, column_width) = (groups.len().div_ceil(2), WIDTH / 2.0 - 2.0 * MARGIN);
    let row_height = 32.0 + BAR * contenders.len() as f64;
    let draw = |at: usize, group: &Group| {
        let x = MARGIN + (at / rows) as f64 * WIDTH / 2.0;
        let y = TOP + (at % rows) as f64 * row_height;
        let longest =
            group.bars.iter().map(|(_, rate)| rate.most).fold(f64::MIN_POSITIVE, f64::max);
        let length = |rate: f64| rate.max(0.0) / longest * (column_width - 64.0);
        html! {
            g transform={ "translate(" (px(x)) " " (px(y)) ")" } {
                text y="12" { (group.label) }
                text x=(column_width) y="12" text-anchor="end" font-weight="600" { (group.ratio) }
                @for (at, (contender, rate)) in group.bars.iter().enumerate() {
                    @let (top, figure) = (19.0 + BAR * at as f64, Unit::PerSecond.show(rate.median));
                    rect y=(top) width=(px(length(rate.median))) height=(BAR - 3.0) fill=(colour(*contender)) {
                        title { (contender.name()) " " (figure) }
                    }
                    @if rate.count > 1 {
                        path stroke=(INK) d={ "M" (px(length(rate.least))) " " (top + 6.0) "H" (px(length(rate.most))) } {}
                    }
                    text x=(px(length(rate.most) + 5.0)) y=(top + 10.0) font-size="11" fill=(FAINT_INK) { (figure) }
                }
            }
        }
    };
    let body = html! { @for (at, group) in groups.iter().enumerate() { (draw(at, group)) } };
    let has_ratios = groups.iter().any(|group| !group.ratio.is_empty());
    let bold = if has_ratios { "Bold: Tidewal over the better baseline. " } else { "" };
    let legend: Vec<_> = contenders.iter().map(|&it| (it.name(), colour(it))).collect();
    frame(
        title,
        &legend,
        &format!("{bold}Scales differ. Lines span the turns."),
        TOP + rows as f64 * row_height,
        body,
    )
}

/// A panel for each named sweep: the rate over the window size, and the header index's as a level.
pub fn windows(panels: &[(String, &Sweep)]) -> Chart {
    const COLUMNS: usize = 2;
    const PANEL: (f64, f64) = (WIDTH / COLUMNS as f64, 210.0);
    const PLOT: (f64, f64) = (PANEL.0 - 110.0, 140.0);
    let [optimistic, header] = [Contender::Tidewal, Contender::RocksDb].map(colour);
    let draw = |at: usize, name: &str, sweep: &Sweep| {
        let rates = sweep
            .points
            .iter()
            .filter_map(|point| Some((point.format, Quantity::RATE.summarise(&point.samples)?)));
        let top = round_up(rates.clone().map(|(_, rate)| rate.most).fold(1.0, f64::max));
        let y = |rate: f64| px(PLOT.1 * (1.0 - rate / top));
        let level = rates.clone().find(|(format, _)| *format == Format::Header);
        let points: Vec<_> = rates
            .filter_map(|(format, rate)| match format {
                Format::Optimistic { window } => Some((window, rate)),
                Format::Header => None,
            })
            .collect();
        let x = |at: usize| px(PLOT.0 * (at as f64 + 0.5) / points.len() as f64);
        let line: Vec<_> = points
            .iter()
            .enumerate()
            .map(|(at, (_, rate))| format!("{},{}", x(at), y(rate.median)))
            .collect();
        let corner =
            (80.0 + (at % COLUMNS) as f64 * PANEL.0, TOP + 28.0 + (at / COLUMNS) as f64 * PANEL.1);
        html! {
            g transform={ "translate(" (corner.0) " " (corner.1) ")" } {
                text y="-14" font-weight="600" { (name) }
                @for rate in [0.0, top / 2.0, top] {
                    path stroke=(RULE) d={ "M0 " (y(rate)) "H" (PLOT.0) } {}
                    text x="-6" y=(y(rate)) dy="4" text-anchor="end" font-size="11" fill=(FAINT_INK) { (Unit::PerSecond.show(rate)) }
                }
                @if let Some((_, rate)) = level {
                    path stroke=(header) stroke-width="2" stroke-dasharray="6 4" d={ "M0 " (y(rate.median)) "H" (PLOT.0) } {}
                }
                polyline fill="none" stroke=(optimistic) stroke-width="2" points=(line.join(" ")) {}
                @for (at, (window, rate)) in points.iter().enumerate() {
                    path stroke=(optimistic) d={ "M" (x(at)) " " (y(rate.least)) "V" (y(rate.most)) } {}
                    circle cx=(x(at)) cy=(y(rate.median)) r="3.5" fill=(optimistic) { title { (Unit::PerSecond.show(rate.median)) } }
                    text x=(x(at)) y=(PLOT.1 + 16.0) text-anchor="middle" font-size="11" fill=(FAINT_INK) { (window) }
                }
            }
        }
    };
    let body =
        html! { @for (at, (name, sweep)) in panels.iter().enumerate() { (draw(at, name, sweep)) } };
    let height = TOP + panels.len().div_ceil(COLUMNS) as f64 * PANEL.1;
    let legend = [("Optimistic index", optimistic), ("Header index", header)];
    frame(
        "Lookups a second, by entries in a window",
        &legend,
        "Lines span the turns.",
        height,
        body,
    )
}

/// To one significant figure.
fn round_up(value: f64) -> f64 {
    let unit = 10f64.powf(value.log10().floor());
    (value / unit).ceil() * unit
}
