//! Likely causes of trouble, drawn from what was counted on the line.

use super::health::{Evidence, UnitHealth};
use super::site::Site;
use crate::modbus::UnitId;

/// One event proves nothing.
const ENOUGH: u64 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suspicion {
    DuplicateAddress(UnitId),
    WrongLineSettings,
    SwappedWires,
    MissingBias,
    MissingTermination,
    TimeoutTooShort(UnitId),
    AnotherMaster,
    WatchdogShorterThanCycle(UnitId),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Hint {
    pub suspicion: Suspicion,
    /// The evidence.
    pub seen: String,
}

impl Hint {
    pub fn title(&self) -> String {
        match self.suspicion {
            Suspicion::DuplicateAddress(unit) => format!("Two units may share address {unit}"),
            Suspicion::WrongLineSettings => "The baud rate or parity may be wrong".into(),
            Suspicion::SwappedWires => "A and B may be swapped".into(),
            Suspicion::MissingBias => "The line may lack bias resistors".into(),
            Suspicion::MissingTermination => "The line may lack termination".into(),
            Suspicion::TimeoutTooShort(unit) => format!("The timeout is too short for unit {unit}"),
            Suspicion::AnotherMaster => "Another master is talking".into(),
            Suspicion::WatchdogShorterThanCycle(unit) => {
                format!("The watchdog of unit {unit} is shorter than its poll cycle")
            }
        }
    }

    pub fn remedy(&self) -> &'static str {
        match self.suspicion {
            Suspicion::DuplicateAddress(_) => {
                "Disconnect units until it answers cleanly, then give one of them another address."
            }
            Suspicion::WrongLineSettings => {
                "Scan with all baud rates and parities. If that finds nothing, check power and wiring."
            }
            Suspicion::SwappedWires => "Swap the two data wires at the adapter.",
            Suspicion::MissingBias => {
                "Switch bias on at one point of the line, usually the adapter."
            }
            Suspicion::MissingTermination => {
                "Fit 120 Ω at both ends, shorten stubs, check the shield, or lower the baud rate."
            }
            Suspicion::TimeoutTooShort(_) => "Raise the timeout in the unit's settings.",
            Suspicion::AnotherMaster => "Stop it, or connect in listen-only mode.",
            Suspicion::WatchdogShorterThanCycle(_) => {
                "Before handing over, lengthen the watchdog or check that the plant's own master polls faster."
            }
        }
    }
}

/// `recent` covers the last minute at most, `all` the whole connection.
pub(super) fn advise(recent: &Evidence, all: &Evidence, site: &Site) -> Vec<Hint> {
    let mut hints = Vec::new();
    let mut hint = |suspicion, seen| hints.push(Hint { suspicion, seen });
    for (&unit, health) in &recent.units {
        if health.late >= ENOUGH.min(health.timeouts.max(2)) && health.timeouts > 0 {
            let (late, longest) = (health.late, health.longest_delay_ms);
            let seen = format!(
                "{late} replies came after the timeout, the slowest after {longest:.0} ms."
            );
            hint(Suspicion::TimeoutTooShort(unit), seen);
        }
    }
    for (&id, unit) in &site.units {
        if let Some(watchdog) = unit.watchdog.as_ref().filter(|it| it.rescues >= ENOUGH)
            && let Some(period) = watchdog.armed_period()
        {
            let seen = format!(
                "Polling alone left it without a frame for over {} ms {} times; keep-alives filled in.",
                period.as_millis(),
                watchdog.rescues
            );
            hint(Suspicion::WatchdogShorterThanCycle(id), seen);
        }
    }
    if site.medium.line().is_none() {
        return hints;
    }
    if recent.foreign_frames >= ENOUGH {
        let seen = format!("{} sound frames were not ours.", recent.foreign_frames);
        hint(Suspicion::AnotherMaster, seen);
    } else {
        hints.extend(wiring_hints(recent, all));
    }
    hints
}

fn wiring_hints(recent: &Evidence, all: &Evidence) -> Vec<Hint> {
    let mut hints = Vec::new();
    let mut hint = |suspicion, seen| hints.push(Hint { suspicion, seen });
    let sum =
        |of: &Evidence, count: fn(&UnitHealth) -> u64| of.units.values().map(count).sum::<u64>();
    let is_mostly_garbled = |it: &UnitHealth| it.crc_errors >= ENOUGH && it.crc_errors > it.replies;
    let requests = sum(all, |it| it.requests);
    if sum(all, |it| it.replies) == 0 {
        let garbled: Vec<_> = all.units.iter().filter(|(_, it)| is_mostly_garbled(it)).collect();
        match (all.noise_bytes, &garbled[..]) {
            (noise, _) if noise >= ENOUGH && all.zero_bytes * 10 >= noise * 9 => {
                let seen = format!(
                    "Nobody has answered, and {} of {noise} bytes heard were 0x00, as an inverted idle line gives.",
                    all.zero_bytes
                );
                hint(Suspicion::SwappedWires, seen);
            }
            (_, [(unit, health)]) => hint(Suspicion::DuplicateAddress(**unit), garbled_of(health)),
            (0, _) if requests < ENOUGH => {}
            (0, _) => {
                hint(Suspicion::WrongLineSettings, format!("{requests} requests met silence."))
            }
            (noise, _) if noise >= ENOUGH * 3 => {
                hint(
                    Suspicion::WrongLineSettings,
                    format!("{noise} bytes came, but not one sound frame."),
                );
            }
            _ => {}
        }
        return hints;
    }
    let mut now_and_then = 0;
    for (&unit, health) in &recent.units {
        if health.repeated >= ENOUGH {
            let seen = format!("{} requests were answered twice.", health.repeated);
            hint(Suspicion::DuplicateAddress(unit), seen);
        } else if is_mostly_garbled(&all.units.get(&unit).copied().unwrap_or(*health)) {
            hint(Suspicion::DuplicateAddress(unit), garbled_of(health));
        } else {
            now_and_then += health.crc_errors;
        }
    }
    let requests = sum(recent, |it| it.requests);
    if now_and_then >= ENOUGH && now_and_then * 100 >= requests {
        let seen = format!(
            "{now_and_then} of {requests} replies were corrupted, while the rest were sound."
        );
        hint(Suspicion::MissingTermination, seen);
    }
    if recent.stray_bytes >= ENOUGH && recent.stray_bytes * 20 >= requests {
        let seen = format!(
            "Stray 0x00 or 0xFF bytes came {} times between sound frames.",
            recent.stray_bytes
        );
        hint(Suspicion::MissingBias, seen);
    }
    hints
}

fn garbled_of(health: &UnitHealth) -> String {
    format!("{} of {} requests to it got a garbled reply.", health.crc_errors, health.requests)
}
