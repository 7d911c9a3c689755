//! What a scan covers, and in which order.

use std::sync::Arc;
use std::time::Duration;

use super::cadence::Timing;
use super::careful::{self, Pass};
use super::scanner::LISTEN_FIRST;
use super::{network, thorough};
use crate::device::Profile;
use crate::link::Medium;
use crate::modbus::{BadInput, Baud, LineSettings, Parity, UnitId};
use crate::poller::jobs::collision_check::SLOWEST_REPLY;

/// The addresses that makers most often leave a unit at, commonest first.
const FACTORY_ADDRESSES: [UnitId; 8] = [
    UnitId(1),
    UnitId(247),
    UnitId(32),
    UnitId(2),
    UnitId(10),
    UnitId(100),
    UnitId(104),
    UnitId(240),
];

/// Up to this many addresses, asking them all again takes about ten seconds.
pub const MOST_ASKED_TWICE: usize = 64;

/// How much time a scan spends on units that do not follow the standard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Depth {
    Quick,
    #[default]
    Complete,
    /// Also for units that stay silent on a register or function that they lack.
    Thorough,
}

named_variants!(Depth, "depth", { Quick => "quick", Complete => "complete", Thorough => "thorough" });

#[derive(Clone, Debug, Default)]
pub struct ScanPlan {
    /// In the order to try them.
    pub units: Vec<UnitId>,
    /// Those where a unit is expected, which are given longer to answer.
    pub likely: Vec<UnitId>,
    /// Empty for the link's own settings.
    pub lines: Vec<LineSettings>,
    pub depth: Depth,
    /// A longer wait for slow units than the usual one.
    pub longest_reply_time: Option<Duration>,
    pub despite_other_master: bool,
    /// The kinds of unit to recognise.
    pub profiles: Vec<Arc<Profile>>,
}

impl ScanPlan {
    /// Puts the known addresses and the profiles' factory addresses first.
    pub fn new(mut units: Vec<UnitId>, known: &[UnitId], profiles: &[Arc<Profile>]) -> Self {
        let factory = profiles.iter().filter_map(|it| it.file().factory_unit);
        let likely: Vec<UnitId> = factory.chain(known.iter().copied()).collect();
        units.sort_by_key(|unit| (!likely.contains(unit), *unit));
        units.dedup();
        Self { units, likely, profiles: profiles.to_vec(), ..Self::default() }
    }

    /// The slowest reply that is waited for.
    pub(super) fn longest_reply_time(&self) -> Duration {
        self.longest_reply_time.unwrap_or_default().max(SLOWEST_REPLY)
    }

    /// Whether the careful passes are made twice, so that no unit hangs on one request.
    pub(super) fn has_second_round(&self) -> bool {
        self.depth == Depth::Complete
            && self.units.len() <= MOST_ASKED_TWICE
            && self.lines.len() <= 1
    }

    /// The few addresses of the plan at which a lone unit usually is.
    pub(super) fn usual_addresses(&self) -> Vec<UnitId> {
        let mut usual = Vec::new();
        let likely = self.units.iter().filter(|unit| self.likely.contains(unit)).take(4);
        for unit in likely.chain(&FACTORY_ADDRESSES) {
            if self.units.contains(unit) && !usual.contains(unit) {
                usual.push(*unit);
            }
        }
        if self.units.len() <= FACTORY_ADDRESSES.len() { self.units.clone() } else { usual }
    }

    /// How long one line setting should take.
    pub fn estimate(&self, medium: Medium) -> Duration {
        let (longest_reply_time, count) = (self.longest_reply_time(), self.units.len());
        let quiet = Pass::Quiet.estimate(medium, count);
        let first_round = quiet + Pass::Paired.estimate(medium, count) + longest_reply_time * 4;
        let careful = first_round + careful::second_round_estimate(self, medium);
        let (each, passes) = match (medium, self.depth) {
            (Medium::Tcp, Depth::Thorough) => {
                (network::time_per_address(medium) * thorough::PROBES.len() as u32, Duration::ZERO)
            }
            (Medium::Tcp, _) => (network::time_per_address(medium), Duration::ZERO),
            (_, Depth::Thorough) => {
                (thorough::time_per_address(medium, longest_reply_time), Duration::ZERO)
            }
            (Medium::RtuOverTcp, Depth::Quick) => (network::time_per_address(medium), quiet),
            (Medium::RtuOverTcp, _) => (network::time_per_address(medium), careful),
            (_, Depth::Quick) => {
                (Timing::new(medium, longest_reply_time).time_per_address(2.3), Duration::ZERO)
            }
            _ => (Timing::new(medium, longest_reply_time).time_per_address(1.1), careful),
        };
        LISTEN_FIRST + each * count as u32 + passes + longest_reply_time * 4
    }
}

#[derive(Debug, thiserror::Error)]
pub enum UnitListError {
    #[error(transparent)]
    NotAnAddress(#[from] BadInput),
    #[error("the range {0}-{1} runs backwards")]
    Backwards(u8, u8),
    #[error("give the addresses to scan, such as 1-247")]
    Empty,
}

/// `1-10, 32, 200-247`
pub fn parse_units(text: &str) -> Result<Vec<UnitId>, UnitListError> {
    let mut units = Vec::new();
    for part in text.split([',', ';']).filter(|part| !part.trim().is_empty()) {
        let (first, last) = part.split_once(['-', '–']).unwrap_or((part, part));
        let (UnitId(first), UnitId(last)) = (first.parse()?, last.parse()?);
        if first > last {
            return Err(UnitListError::Backwards(first, last));
        }
        units.extend((first..=last).map(UnitId));
        units.sort();
        units.dedup();
    }
    if units.is_empty() {
        return Err(UnitListError::Empty);
    }
    Ok(units)
}

/// Every pairing of the rates and parities: the link's own first, then by how common they are.
pub fn line_sweep(own: LineSettings, bauds: &[Baud], parities: &[Parity]) -> Vec<LineSettings> {
    let pair = |&baud| parities.iter().map(move |&parity| LineSettings { baud, parity, ..own });
    let mut lines: Vec<LineSettings> = bauds.iter().flat_map(pair).collect();
    lines.sort_by_key(|line| {
        let rate =
            Baud::COMMON.iter().position(|&it| it == line.baud).unwrap_or(Baud::COMMON.len());
        let parity = [0, 1, 8][line.parity as usize];
        (*line != own, rate * 2 + parity, line.baud, line.parity)
    });
    lines.dedup();
    lines
}
