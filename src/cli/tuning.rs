//! `tune`

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use serde_json::json;

use super::output::{self, Output};
use super::{Error, Result, arguments};
use crate::files::text_file;
use crate::trend::recording::{self, Heading, Recording};
use crate::trend::tuning::{Fit, NoModel, Spans, TestData, rounded};
use crate::trend::{Series, WallTime};

#[derive(Args)]
pub struct Tune {
    /// A recording, or any CSV with a column of time in seconds
    file: PathBuf,
    /// The column of what was stepped: the controller's output
    #[arg(long, value_name = "COLUMN")]
    input: String,
    /// The column of the measured value
    #[arg(long, value_name = "COLUMN")]
    output: String,
    /// Longer is smoother [default: the tightest that is advised]
    #[arg(long, value_name = "S", value_parser = arguments::seconds)]
    closed_loop_time: Option<Duration>,
    /// Leave out what comes earlier, counted from the first sample
    #[arg(long, value_name = "S", value_parser = arguments::seconds)]
    from: Option<Duration>,
    /// Leave out what comes later, counted from the first sample
    #[arg(long, value_name = "S", value_parser = arguments::seconds)]
    to: Option<Duration>,
    /// The controller's whole output range, for the proportional band [default: 100 if in %]
    #[arg(long, value_name = "SPAN", value_parser = span)]
    input_span: Option<f64>,
    /// The measuring range, for the band in per cent and the gain without units
    #[arg(long, value_name = "SPAN", value_parser = span)]
    output_span: Option<f64>,
    /// One JSON object instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("a span is a number above zero")]
struct NotASpan;

fn span(text: &str) -> std::result::Result<f64, NotASpan> {
    text.parse().ok().filter(|span: &f64| span.is_finite() && *span > 0.0).ok_or(NotASpan)
}

/// By its whole heading, or without its units, or without its unit's name as well.
fn column<'a>(recording: &'a Recording, wanted: &str) -> Result<(&'a Heading, &'a Series)> {
    let is_wanted = |name: &str| name.to_lowercase() == wanted.trim().to_lowercase();
    let columns = recording.headings.iter().enumerate();
    let mut found: Vec<_> = columns
        .filter(|(_, heading)| {
            let name = heading.source.to_string();
            is_wanted(&format!("{name} [{}]", heading.units))
                || is_wanted(&name)
                || is_wanted(&heading.source.point)
        })
        .collect();
    let is_exact = |heading: &Heading| heading.source.to_string() == wanted;
    if found.iter().any(|(_, heading)| is_exact(heading)) {
        found.retain(|(_, heading)| is_exact(heading));
    }
    let list = |headings: Vec<&Heading>| {
        let names = headings.iter().take(30).map(|it| format!("{:?}", it.source.to_string()));
        names.collect::<Vec<_>>().join(", ")
    };
    match found[..] {
        [(index, heading)] => match recording.history.series(&index) {
            Some(series) => Ok((heading, series)),
            None => Err(Error::Failed(format!("The column \"{wanted}\" holds no numbers."))),
        },
        [] => Err(Error::BadArguments(format!(
            "there is no column \"{wanted}\"; the file has {}",
            list(recording.headings.iter().collect())
        ))),
        _ => Err(Error::BadArguments(format!(
            "\"{wanted}\" could be any of {}",
            list(found.iter().map(|it| it.1).collect())
        ))),
    }
}

pub fn tune(arguments: &Tune) -> Result {
    let path = &arguments.file;
    let recording = recording::open(path).map_err(|error| text_file::cannot_open(path, error))?;
    if let Some(warning) = recording.warning() {
        output::warn(&warning);
    }
    let (start, _) = recording.history.extent().ok_or(Error::failed(NoModel::TooFewSamples))?;
    let input = column(&recording, &arguments.input)?;
    let measured = column(&recording, &arguments.output)?;
    let at = |offset: Duration| start + offset.as_secs_f64();
    let range = arguments.from.map_or(start, at)..arguments.to.map_or(WallTime(f64::MAX), at);
    let fit = TestData::new(input, measured, &range).and_then(|data| Fit::of(&data));
    let fit = fit.map_err(Error::failed)?;
    let advice =
        fit.advise(arguments.closed_loop_time.map_or(fit.tightest(), |it| it.as_secs_f64()));
    if advice.closed_loop_time < advice.model.dead_time * 0.95 {
        let dead_time = rounded(advice.model.dead_time, "s");
        output::warn(&format!(
            "a closed-loop time below the dead time, {dead_time}, is not advised"
        ));
    }
    let (input_units, output_units) = (&input.0.units, &measured.0.units);
    let spans = Spans { input: arguments.input_span, output: arguments.output_span };
    let mut table = Output::table(arguments.json, &["figure", "result"]);
    if arguments.json {
        return table.row(&json!({
            "gain": fit.model.gain, "time_constant": fit.model.time_constant(),
            "dead_time": fit.model.dead_time, "integrating": fit.model.time_constant().is_none(),
            "rms": fit.rms, "closed_loop_time": advice.closed_loop_time,
            "kc": advice.gain, "ti": advice.integral_time, "action": advice.action(),
            "proportional_band": advice.band(input_units, spans),
        }));
    }
    let mut facts = fit.facts(input_units, output_units);
    facts.extend(advice.facts(input_units, output_units, spans));
    facts
        .iter()
        .try_for_each(|(name, value)| table.row(&json!({ "figure": name, "result": value })))
}
