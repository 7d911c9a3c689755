//! Whether the trend gets the samples that it asks for, and why not.

use super::Trending;
use crate::poller::Presence;
use crate::project::Line;
use crate::trend::tuning::rounded;
use crate::trend::{Series, WallTime};
use crate::workbench::Plant;

/// Timing alone moves a measured rate by a few per cent.
const ENOUGH: f64 = 0.9;

/// Samples a second, since the last gap.
fn achieved(series: &Series, from: WallTime, least_seconds: f64) -> Option<f64> {
    let recent = series.between(from..WallTime(f64::MAX)).rev();
    let times: Vec<_> = recent.take_while(|it| !it.value.is_nan()).map(|it| it.time).collect();
    let seconds = *times.first()? - *times.last()?;
    (seconds >= least_seconds).then(|| (times.len() - 1) as f64 / seconds)
}

impl Trending {
    /// About the slowest live signal, if that is below the rate asked for.
    pub fn shortfall(&self, plant: &Plant) -> Option<String> {
        let interval = f64::from(plant.project.trend.interval_ms.max(1)) / 1000.0;
        let window = (interval * 10.0).max(15.0);
        let mut rates = Vec::new();
        let mut measure = |line, series: Option<&Series>| {
            let last = series.and_then(Series::last).map_or(0.0, |it| it.time.0);
            let from = WallTime((last - window).max(self.rate_changed.0));
            let rate = series.and_then(|series| achieved(series, from, window / 4.0));
            rates.extend(rate.map(|rate| (rate, line)));
        };
        for (line, unit) in plant.project.units().filter(|it| plant.links.is_open(it.0.key)) {
            // A point with an interval of its own is meant to differ.
            for trended in
                unit.trended.iter().filter(|it| !unit.intervals_ms.contains_key(&it.point))
            {
                measure(line, self.series(unit.key, &trended.point));
            }
            for formula in self.formulas.iter().filter(|it| it.reads(|it| it.0 == Some(unit.key))) {
                measure(line, self.history.series(&formula.key()));
            }
        }
        let (rate, line) = rates.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        if rate * interval >= ENOUGH || self.opened.is_some() {
            return None;
        }
        let rate = if rate >= 1.0 { format!("{rate:.1}") } else { rounded(rate, "") };
        let asked = (100.0 / interval).round() / 100.0;
        Some(format!("{rate} of {asked} samples a second: {}.", reason(plant, line, interval)))
    }
}

fn reason(plant: &Plant, line: &Line, interval: f64) -> String {
    let health = plant.links.get(line.key).map(|link| &link.health.units);
    let delays = line
        .units
        .iter()
        .filter_map(|unit| Some((unit, health?.get(&unit.address)?.mean_delay_ms()?)));
    let slowest = delays.max_by(|a, b| a.1.total_cmp(&b.1));
    let absent = line.units.iter().find(|unit| {
        plant.live(unit.key).is_some_and(|live| matches!(live.presence, Presence::Offline(_)))
    });
    if line.options.listen_only {
        "the other master sets the pace".into()
    } else if plant.links.has_jobs() {
        "a job, such as a scan, shares the line".into()
    } else if let Some((unit, delay)) = slowest.filter(|it| it.1 > (interval * 500.0).max(60.0)) {
        format!("{} takes {delay:.0} ms to answer", unit.name)
    } else if let Some(unit) = absent {
        format!("the line waits for {}, which does not answer", unit.name)
    } else {
        format!("{} is too busy. Trend fewer points, or less often", line.name)
    }
}
