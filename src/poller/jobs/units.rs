//! Finds out, just before a write, which units the device takes its values in.

use super::read::read_each;
use crate::device::{Point, WritePlan};
use crate::modbus::UnitId;
use crate::poller::bus::Bus;
use crate::poller::{JobError, Values};

/// Gives the plan's points the units that they have now. Fails if it was confirmed in others.
pub async fn refresh(bus: &Bus, unit: UnitId, plan: &mut WritePlan) -> Result<(), JobError> {
    let profile = bus.profile(unit);
    let selectors = plan.points.iter().flat_map(|point| profile.unit_selectors_of(point));
    // One that this write changes would name the old value or the new one wrongly.
    let spans = selectors.map(Point::span).filter(|span| !span.overlaps(plan.span)).collect();
    let mut read = Vec::new();
    let keep = |values| {
        read.push(values);
        true
    };
    read_each(bus, unit, spans, keep).await?;
    for point in plan.points.iter_mut().filter(|point| point.units_from.is_some()) {
        let now = profile.units_of(point, |selector| Values::among(&read, selector));
        if !point.units.is_empty() && now.is_some_and(|now| now != point.units) {
            return Err(JobError::OtherUnits(point.units.clone()));
        }
        point.units = now.unwrap_or_default().to_owned();
    }
    Ok(())
}
