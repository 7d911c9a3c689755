//! What a scan covers, and in which order.

use std::sync::Arc;
use std::time::Duration;

use super::cadence::Timing;
use super::{network, thorough};
use crate::device::Profile;
use crate::link::Medium;
use crate::modbus::{Baud, LineSettings, Parity, UnitId};
use crate::poller::jobs::census::SLOWEST_REPLY;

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
    pub patience: Option<Duration>,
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

    /// How long one line setting should take.
    pub fn estimate(&self, medium: Medium) -> Duration {
        let patience = self.patience.unwrap_or_default().max(SLOWEST_REPLY);
        let each = match medium {
            _ if self.depth == Depth::Thorough => thorough::time_per_address(medium, patience),
            Medium::Serial(..) => Timing::new(medium, patience).time_per_address(),
            Medium::Tcp | Medium::RtuOverTcp => network::window(medium),
        };
        each * self.units.len() as u32 + patience * 4
    }
}

/// `1-10, 32, 200-247`
pub fn parse_units(text: &str) -> Result<Vec<UnitId>, String> {
    let mut units = Vec::new();
    for part in text.split([',', ';']).filter(|part| !part.trim().is_empty()) {
        let (first, last) = part.split_once(['-', '–']).unwrap_or((part, part));
        let unit = |text: &str| text.parse::<UnitId>().map_err(|error| error.to_string());
        let (UnitId(first), UnitId(last)) = (unit(first)?, unit(last)?);
        if first > last {
            return Err(format!("the range {first}-{last} runs backwards"));
        }
        units.extend((first..=last).map(UnitId));
        units.sort();
        units.dedup();
    }
    if units.is_empty() {
        return Err("give the addresses to scan, such as 1-247".into());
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
