//! What is handed over: the commissioning report, one HTML file that needs nothing else, and the
//! workbook for whoever connects the building system.

mod checkout;
mod figures;
pub mod handover;
mod settings;
#[cfg(test)]
mod tests;
mod units;
mod verdict;
mod wording;

use std::collections::BTreeMap;
use std::path::Path;

use minijinja::value::Serde;
use serde_json::{Value as Json, json};

pub use verdict::{SiteVerdict, Status, Topic};
pub use wording::counted;

use crate::device::Catalog;
use crate::files::text_file::{self, FileError, PathError};
use crate::poller::Outcome;
use crate::project::{Logo, Project};
use crate::trend::WallTime;
use verdict::Finding;

const TEMPLATE: &str = include_str!("../../assets/report.html");
/// The lines that page one has to spare above its signatures, with all else at its shortest.
const ROOM_ON_PAGE_ONE: usize = 14;
const LINES_OF_A_HEADING: usize = 3;
const LETTERS_IN_A_LINE: usize = 70;
const LETTERS_IN_THE_FOOTER: usize = 60;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Options {
    /// Whether the journal is appended.
    pub journal: bool,
}

pub fn save(
    project: &Project,
    catalog: &Catalog,
    options: Options,
    path: &Path,
) -> Result<(), PathError> {
    let html = render(project, catalog, options, jiff::Timestamp::now());
    text_file::save(path, html.map_err(|error| text_file::cannot_save(path, error))?.as_bytes())
}

fn render(
    project: &Project,
    catalog: &Catalog,
    options: Options,
    now: jiff::Timestamp,
) -> Result<String, FileError> {
    let verdict = SiteVerdict::of(project, catalog);
    let date = WallTime::from(now).format("%Y-%m-%d %H:%M (UTC%:z)");
    let entries: Vec<_> =
        project.journal.iter().filter(|it| it.outcome != Outcome::Unchanged).collect();
    let unconfirmed = project.units().filter_map(|(line, unit)| {
        let profile = catalog.get(unit.profile.as_ref()?)?;
        project.lacks_confirmed_map(line, unit, profile).then_some(profile)
    });
    let doubts: BTreeMap<_, _> = unconfirmed
        .filter(|it| !it.file().unconfirmed.is_empty())
        .map(|it| (it.name(), &it.file().unconfirmed))
        .collect();
    let (findings, lines_of_findings) = findings(project, &verdict);
    let room = room_on_page_one(project, &verdict);
    let are_findings_first = findings.is_empty() || lines_of_findings + LINES_OF_A_HEADING <= room;
    let is_room_taken = are_findings_first && !findings.is_empty();
    let room = room - if is_room_taken { lines_of_findings + LINES_OF_A_HEADING } else { 0 };
    let context = json!({
        "site": project.site, "engineer": project.engineer, "customer": project.customer,
        "notes": project.notes.trim(), "are_notes_first": lines_of(project.notes.trim()) <= room.max(1),
        "logo": project.logo.as_ref().map(Logo::data_url),
        "footer": footer(&project.site, &date), "date": date,
        "version": env!("CARGO_PKG_VERSION"),
        "simulated": verdict.has_simulated_data,
        "status": verdict.status(), "headline": verdict.headline(),
        "topics": Topic::ALL.iter().map(|&topic| verdict.summary(topic)).collect::<Vec<_>>(),
        "findings": findings, "are_findings_first": are_findings_first,
        "units": units::describe(project, catalog),
        "families": settings::describe(project, catalog),
        "checkout": checkout::describe(project, catalog),
        "figures": project.figures.iter().map(figures::describe).collect::<Vec<_>>(),
        "doubts": doubts.into_iter().collect::<Vec<_>>(),
        "entries": entries.len(),
        "journal": options.journal.then(|| entries.into_iter().map(|entry| entry.cells()).collect::<Vec<_>>()),
    });
    // The name's ending turns on the escaping of every value.
    let rendered =
        minijinja::Environment::new().render_named_str("report.html", TEMPLATE, Serde(context));
    rendered.map_err(|error| FileError::Invalid(format!("the report could not be made: {error}")))
}

fn lines_of(text: &str) -> usize {
    text.lines().map(|line| line.chars().count() / LETTERS_IN_A_LINE + 1).sum()
}

/// Roughly, and on the safe side: the signatures must stay under the verdict.
fn room_on_page_one(project: &Project, verdict: &SiteVerdict) -> usize {
    let summaries = Topic::ALL.iter().map(|&topic| verdict.summary(topic).text);
    // The site is also under the title.
    let facts = [&project.site, &project.site, &project.customer, &project.engineer];
    let texts = summaries.chain(facts.map(String::clone));
    let wrapped: usize = texts.map(|text| lines_of(&text).saturating_sub(1)).sum();
    let banner = if verdict.has_simulated_data { 2 } else { 0 };
    ROOM_ON_PAGE_ONE.saturating_sub(wrapped + banner)
}

/// Units with the same concerns share a row. Also gives about how many lines the rows take.
fn findings(project: &Project, verdict: &SiteVerdict) -> (Vec<Json>, usize) {
    let sentences = |finding: &Finding| {
        finding.concerns.iter().map(|it| (it.to_string(), it.status())).collect::<Vec<_>>()
    };
    let (mut rows, mut lines) = (Vec::new(), 0);
    for ((concerns, _), alike) in
        wording::grouped(&verdict.findings, |it| (sentences(it), it.unit.is_some()))
    {
        let units: Vec<_> = alike.iter().filter_map(|it| project.unit(it.unit?)).collect();
        let who = match units.len() {
            0..=2 => alike.iter().map(|it| &*it.title).collect::<Vec<_>>().join(", "),
            _ => format!("Units {}", wording::addresses(project, &units)),
        };
        let said: Vec<&str> = concerns.iter().map(|it| &*it.0).collect();
        lines += lines_of(&said.join(" ")).max(lines_of(&who.repeat(3)));
        rows.push(json!({ "who": who, "status": alike[0].status(), "concerns": concerns }));
    }
    (rows, lines)
}

/// For a CSS string, where HTML's escaping does not apply.
fn footer(site: &str, date: &str) -> String {
    let site: String = site.trim().chars().take(LETTERS_IN_THE_FOOTER).collect();
    let parts = ["Commissioning report", &site, date];
    let text = parts.into_iter().filter(|it| !it.is_empty()).collect::<Vec<_>>().join(" · ");
    let escaped = |letter: char| match letter {
        '0'..='9' | 'A'..='Z' | 'a'..='z' => letter.to_string(),
        _ if letter.is_control() => "\\20 ".into(),
        _ => format!("\\{:x} ", u32::from(letter)),
    };
    text.chars().map(escaped).collect()
}
