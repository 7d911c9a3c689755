//! Makes a unit's settings match saved ones, writing only what differs.

use std::collections::{BTreeMap, BTreeSet};

use super::write::{Outcome, WriteReport, write};
use super::{identify, read};
use crate::device::{Addressee, Point, WritePlan};
use crate::modbus::UnitId;
use crate::poller::JobEvent;
use crate::poller::bus::Bus;

type Setting = (Point, Vec<u16>);

/// One setting can gate or convert another, so it goes round again while that helps.
const MOST_ROUNDS: usize = 4;

pub async fn run(bus: &Bus, unit: UnitId, settings: &[Setting]) -> Result<(), String> {
    identify::require(bus, unit).await?;
    // Refusals are reported only once they are final.
    let mut refused = BTreeMap::new();
    let mut written = 0;
    let result = write_rounds(bus, unit, settings, &mut refused, &mut written).await;
    refused.into_values().for_each(|report| bus.emit(JobEvent::Written(Box::new(report))));
    match result {
        Ok(left) if left.is_empty() => Ok(()),
        Ok(left) => Err(format!("These settings still differ: {}.", left.join(", "))),
        Err(cause) => Err(format!("Stopped after writing {written} of the settings. {cause}")),
    }
}

/// Returns the names of the settings that still differ.
async fn write_rounds(
    bus: &Bus,
    unit: UnitId,
    settings: &[Setting],
    refused: &mut BTreeMap<usize, WriteReport>,
    written: &mut usize,
) -> Result<Vec<String>, String> {
    let mut hopeless = BTreeSet::new();
    let mut differing = find_differing(bus, unit, settings).await?;
    for _ in 0..MOST_ROUNDS {
        let written_before = *written;
        for (done, &index) in differing.iter().enumerate() {
            if bus.is_cancelled() {
                return Err("Cancelled.".into());
            }
            let Some(plan) =
                plan(bus, unit, &settings[index]).filter(|_| !hopeless.contains(&index))
            else {
                continue;
            };
            let report = write(bus, plan).await;
            bus.progress(done + 1, differing.len());
            refused.remove(&index);
            let (outcome, summary) = (report.outcome, report.summary());
            match outcome {
                Outcome::Refused => drop(refused.insert(index, report)),
                Outcome::Unchanged => {}
                _ => bus.emit(JobEvent::Written(Box::new(report))),
            }
            match outcome {
                Outcome::Unknown | Outcome::NotSent => return Err(summary),
                Outcome::Confirmed | Outcome::Accepted => *written += 1,
                Outcome::Differs => drop(hopeless.insert(index)),
                _ => {}
            }
        }
        if *written == written_before {
            break;
        }
        differing = find_differing(bus, unit, settings).await?;
    }
    Ok(differing.iter().map(|&index| settings[index].0.name.clone()).collect())
}

/// `None` if the saved value is one that the profile does not allow to be written.
fn plan(bus: &Bus, unit: UnitId, (point, words): &Setting) -> Option<WritePlan> {
    let values = [(point.clone(), point.decode(words).value()?.clone())];
    let function = bus.with_unit(unit, |it| it.setup.write_function)?;
    let transport = bus.medium().transport();
    WritePlan::new(&bus.profile(unit), transport, function, Addressee::Unit(unit), &values).ok()
}

async fn find_differing(
    bus: &Bus,
    unit: UnitId,
    settings: &[Setting],
) -> Result<Vec<usize>, String> {
    let mut differing: BTreeSet<usize> = (0..settings.len()).collect();
    let spans = settings.iter().map(|(point, _)| point.span()).collect();
    read::read_each(bus, unit, spans, |values| {
        differing.retain(|&index| {
            let (point, saved) = &settings[index];
            !matches!(values.of(point), Some(Ok(live)) if point.holds_same(saved, live))
        });
        true
    })
    .await?;
    let mut differing: Vec<usize> = differing.into_iter().collect();
    // A setting with wide effects goes first, so that it does not undo the others.
    differing.sort_by_key(|&index| settings[index].0.danger.is_none());
    Ok(differing)
}
