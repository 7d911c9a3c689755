//! What a finished scan says about itself: what it covered, and what it could have missed.

use std::time::Duration;

use super::careful::Pass;
use super::plan::MOST_ASKED_TWICE;
use super::scanner::Scanner;
use super::{Depth, ScanPlan};
use crate::link::Medium;
use crate::modbus::{LineSettings, UnitId};

/// The most telling thing heard besides replies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Heard {
    #[default]
    Silence,
    EchoOnly,
    Garbage,
}

impl Heard {
    /// What was heard and what to check, for a scan that found nobody.
    pub fn checklist(self, medium: Medium) -> (&'static str, &'static [&'static str]) {
        match self {
            _ if medium == Medium::Tcp => (
                "The host accepted the connection, but no unit id answered.",
                &[
                    "If it is a gateway, check its serial settings and the line behind it.",
                    "If it is a plain serial server, choose RTU over TCP.",
                    "Include unit ids 0 and 255 in the range.",
                    "If the host needs time after connecting, give it a connect delay.",
                ],
            ),
            _ if medium == Medium::RtuOverTcp => (
                "The host accepted the connection, but no unit answered.",
                &[
                    "If it is a gateway or a unit with its own Ethernet port, choose Modbus TCP.",
                    "Check the serial server's baud rate and parity, and the line behind it.",
                    "If the host needs time after connecting, give it a connect delay.",
                ],
            ),
            Self::Silence => (
                "The line was silent.",
                &[
                    "Check that the units have power.",
                    "Swap A and B: makers disagree on the names.",
                    "Scan with all baud rates and parities.",
                    "Check that this port is the RS-485 adapter, and connect the signal ground.",
                    "Try a thorough scan: some units ignore registers that they lack.",
                ],
            ),
            Self::EchoOnly => (
                "Only the adapter's own echo came back, so the port and the adapter work.",
                &[
                    "Check the cable from the adapter to the first unit, and the units' power.",
                    "Swap A and B: makers disagree on the names.",
                    "Scan with all baud rates and parities.",
                ],
            ),
            Self::Garbage => (
                "Bytes came back, but none made a sound frame.",
                &[
                    "Scan with all baud rates and parities.",
                    "Swap A and B, and check bias and termination.",
                    "Connect the units one at a time: several may share an address.",
                    "Check for another master on the line.",
                ],
            ),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ScanSummary {
    pub heard: Heard,
    medium: Medium,
    depth: Depth,
    units: Vec<UnitId>,
    lines: Vec<LineSettings>,
    /// The slowest reply that was waited for.
    longest_reply_time: Duration,
    /// The slowest reply that a stack which waits for its neighbours was sure to be heard with.
    paired_window: Duration,
    /// Other traffic kept the line from the long silence that such stacks need.
    was_never_quiet: bool,
    had_second_round: bool,
}

impl ScanSummary {
    /// `scanners` has one for each line setting, and so is never empty.
    pub(super) fn of(plan: &ScanPlan, scanners: &[Scanner<'_>]) -> Self {
        let medium = scanners[0].bus.medium();
        Self {
            heard: scanners.iter().map(|scanner| scanner.heard).max().unwrap_or_default(),
            medium,
            depth: plan.depth,
            units: plan.units.clone(),
            lines: scanners.iter().filter_map(|scanner| scanner.line).collect(),
            longest_reply_time: scanners[0].longest_reply_time,
            paired_window: Pass::Paired.window(medium, plan.units.len()),
            was_never_quiet: scanners.iter().any(|scanner| scanner.was_never_quiet),
            had_second_round: plan.has_second_round(),
        }
    }

    pub fn covered(&self) -> String {
        let at = match &self.lines[..] {
            [] => String::new(),
            [line] => format!(" at {line}"),
            lines => format!(" at {} line settings", lines.len()),
        };
        let (depth, longest_reply_time) = (self.depth, self.longest_reply_time.as_millis());
        let addresses = if self.units.len() == 1 { "address" } else { "addresses" };
        format!(
            "This {depth} scan covered {addresses} {}{at}, and replies that start within {longest_reply_time} ms.",
            ranges(&self.units)
        )
    }

    /// Kinds of unit, each to follow "it could have missed". Never empty.
    pub fn could_have_missed(&self) -> Vec<String> {
        let mut kinds = Vec::new();
        match (self.depth, self.medium) {
            (Depth::Quick, Medium::Tcp) => kinds.push(
                "units behind a gateway that says nothing about absent ones; a complete scan finds them".into(),
            ),
            (Depth::Quick, _) => kinds.push(
                "units that need a quiet line, such as libmodbus, pymodbus and FreeMODBUS ones; a complete scan finds them".into(),
            ),
            (_, Medium::Tcp) => {}
            _ if self.was_never_quiet => kinds.push(
                "units that wait for a neighbour's reply, such as libmodbus ones: other traffic never left the line quiet for a second".into(),
            ),
            (Depth::Complete, _) => kinds.push(format!(
                "a unit that waits for its neighbours' replies and itself takes over {} ms to answer, or that needs a quiet line for over 100 ms",
                self.paired_window.as_millis()
            )),
            (Depth::Thorough, _) => {}
        }
        if self.depth == Depth::Complete && self.medium != Medium::Tcp && !self.had_second_round {
            kinds.push(format!(
                "a unit that needs a quiet line and lost its one such request; a scan of up to {MOST_ASKED_TWICE} addresses at one setting asks twice"
            ));
        }
        kinds.push(match self.depth {
            Depth::Thorough => {
                "a unit that ignores every register and function that was tried".into()
            }
            _ => "a unit that ignores a read of register 0; a thorough scan tries others".into(),
        });
        kinds.push(match self.medium {
            Medium::Serial(..) => {
                "units that are slower, or at other addresses or line settings".into()
            }
            Medium::Tcp | Medium::RtuOverTcp => {
                "units that are slower, or at other addresses".into()
            }
        });
        kinds
    }
}

/// `1-10, 32`
fn ranges(units: &[UnitId]) -> String {
    let mut sorted = units.to_vec();
    sorted.sort();
    let text = |run: &[UnitId]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run.iter().map(UnitId::to_string).collect(),
    };
    sorted.chunk_by(|a, b| b.0 - a.0 == 1).map(text).collect::<Vec<_>>().join(", ")
}
