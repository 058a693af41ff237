//! The parts that pages and their sections share.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::report::{Report, Verdict};
use crate::signal::BROKEN;
use crate::text::plain;

/// A page can fetch nothing.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub(super) fn document(verdict: Verdict, title: &str, body: Markup, command: &str) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (badge(verdict)) " " (title) }
                (body)
                h2 { "Made by unserdes " (env!("CARGO_PKG_VERSION")) }
                pre { (plain(command)) }
            }
        }
    };
    page.into_string()
}

pub(super) fn badge(verdict: Verdict) -> Markup {
    let name = format!("{verdict:?}");
    html! { span class={ "verdict " (name.to_lowercase()) } { (name.to_uppercase()) } }
}

/// The first row is the heading. Columns with nothing under it are left out.
pub(super) fn table(rows: &[Vec<String>]) -> Markup {
    let used: Vec<usize> = (0..rows[0].len())
        .filter(|&column| rows[1..].iter().any(|row| !row[column].is_empty()))
        .collect();
    html! {
        div.table { table {
            tr { @for &column in &used { th { (rows[0][column]) } } }
            @for row in &rows[1..] {
                tr.broken[row.last().is_some_and(|last| last == BROKEN)] {
                    @for &column in &used { td { (row[column]) } }
                }
            }
        } }
    }
}

/// For an index into the lanes of the signal's figures, where the clock lane comes last.
pub(super) fn lane_name(report: &Report, lane: usize) -> String {
    if lane < report.lanes.len() {
        format!("lane {lane}")
    } else {
        "the clock".to_owned()
    }
}
