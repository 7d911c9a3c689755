//! Asks who is at each of some addresses, in passes that share their long silences.
//!
//! Silence here is as good a proof as an assignment's own, at a third of the time.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::collision_check::{self, Count, FIRST_REGISTER, QUIET_WINDOW, replies_from};
use super::identify::{self, Kind};
use crate::device::Profile;
use crate::link::{Failure, Medium};
use crate::modbus::{Address, Request, Span, Table, UnitId};
use crate::poller::bus::{Bus, DUMMY_WINDOW, Resync};
use crate::poller::{JobError, JobEvent};

/// A long probe takes as long as four short ones.
const LONG_PROBE_STEPS: usize = 4;

#[derive(Clone, Debug)]
pub struct PlannedAddress {
    pub unit: UnitId,
    pub profile: Arc<Profile>,
    /// One that a unit of the planned kind has.
    pub register: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Occupant {
    Nobody,
    AsPlanned,
    /// Someone, who may be of the planned kind: the profile has no identity, or the unit shows none.
    Unidentified,
    OtherKind,
    Several,
    /// Noise hides whether anyone answers.
    Unclear,
}

struct Check<'a> {
    bus: &'a Bus,
    planned: &'a [PlannedAddress],
    longest_reply_time: Duration,
    answered: BTreeSet<UnitId>,
}

pub async fn run(
    bus: &Bus,
    planned: &[PlannedAddress],
    longest_reply_time: Option<Duration>,
) -> Result<(), JobError> {
    let longest_reply_time =
        longest_reply_time.unwrap_or_default().max(collision_check::SLOWEST_REPLY);
    let mut check = Check { bus, planned, longest_reply_time, answered: BTreeSet::new() };
    check.ask_all().await.map_err(JobError::Scan)?;
    if bus.is_cancelled() { Err(JobError::Cancelled) } else { Ok(()) }
}

impl Check<'_> {
    async fn ask_all(&mut self) -> Result<(), Failure> {
        let (bus, count) = (self.bus, self.planned.len());
        bus.take_heard();
        bus.assume_nothing();
        bus.mark_sync_uncertain();
        // Some units ignore what they cannot answer, so each address is asked in several ways.
        let firsts = [Table::Input, Table::Holding].map(|table| Span::single(table, Address(0)));
        let short_probes = count * (1 + firsts.len());
        let total = short_probes + count * LONG_PROBE_STEPS;
        for step in 0..short_probes {
            let planned = &self.planned[step % count];
            let span = [planned.register, firsts[0], firsts[1]][step / count];
            if bus.is_cancelled() {
                return Ok(());
            }
            if !self.answered.contains(&planned.unit) {
                self.probe_in_step(planned.unit, &Request::Read(span)).await?;
            }
            bus.progress(step, total);
        }
        // A slow unit is deaf while it works on one of those, even if it then drops the reply.
        bus.listen(self.longest_reply_time).await?;
        for (done, planned) in self.planned.iter().enumerate() {
            if bus.is_cancelled() {
                return Ok(());
            }
            let occupant = self.occupant(planned).await?;
            bus.emit(JobEvent::Occupant(planned.unit, occupant));
            bus.progress(short_probes + (done + 1) * LONG_PROBE_STEPS, total);
        }
        Ok(())
    }

    /// For stacks that frame by length, which hear a request only on an idle bus.
    async fn probe_in_step(&mut self, unit: UnitId, request: &Request) -> Result<(), Failure> {
        let bus = self.bus;
        let _quiet = bus.take_line().await;
        bus.resync(unit, Resync::Fully).await?;
        // Where keep-alives allow no long silence, more tries are all that is left.
        for _ in 0..if bus.wait_for_bus_idle().await? { 1 } else { 3 } {
            let dummy = Some(DUMMY_WINDOW);
            let result = collision_check::resync_and_probe(bus, unit, request, QUIET_WINDOW, dummy);
            collision_check::link_failure(result.await)?;
        }
        self.note_replies();
        Ok(())
    }

    /// A late reply counts too. Returns whether there was noise.
    fn note_replies(&mut self) -> bool {
        let (bus, heard) = (self.bus, self.bus.take_heard());
        let units = self.planned.iter().map(|planned| planned.unit);
        self.answered.extend(units.filter(|&unit| !replies_from(bus, unit, &heard).is_empty()));
        bus.has_telling_noise(&heard)
    }

    async fn occupant(&mut self, planned: &PlannedAddress) -> Result<Occupant, Failure> {
        let (bus, unit, window) = (self.bus, planned.unit, self.longest_reply_time);
        let _quiet = bus.take_line().await;
        self.note_replies();
        if !self.answered.contains(&unit) {
            // For a slow unit that drops its reply when another frame starts.
            bus.resync(unit, Resync::Fully).await?;
            let result =
                collision_check::resync_and_probe(bus, unit, &FIRST_REGISTER, window, None);
            collision_check::link_failure(result.await)?;
            if !self.note_replies() && !self.answered.contains(&unit) {
                // A gateway may still be holding the request.
                if bus.medium() != Medium::Tcp {
                    bus.discard_pending(unit).await;
                }
                return Ok(Occupant::Nobody);
            }
        }
        match collision_check::run(bus, unit, &FIRST_REGISTER, window).await?.count {
            Count::Nobody if !self.answered.contains(&unit) => return Ok(Occupant::Nobody),
            Count::Several => return Ok(Occupant::Several),
            Count::TooNoisy => return Ok(Occupant::Unclear),
            Count::Odd(_) => return Ok(Occupant::OtherKind),
            Count::Nobody | Count::One { .. } => {}
        }
        match identify::kind_of(bus, unit, &planned.profile).await {
            Ok(Kind::AsProfile) if !planned.profile.file().identity.is_empty() => {
                Ok(Occupant::AsPlanned)
            }
            Ok(Kind::AsProfile | Kind::Unidentified) => Ok(Occupant::Unidentified),
            Err(failure) if failure.is_link_failure() => Err(failure),
            Ok(Kind::Other) | Err(_) => Ok(Occupant::OtherKind),
        }
    }
}
