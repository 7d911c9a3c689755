//! Sends a recipe's writes, follows the unit as it moves, and verifies it at the end.

use std::time::Duration;

use super::preparing::{Prepared, Write};
use super::problem::Halt;
use super::{AssignEvent, AssignProblem, AssignStage, Assigner, Place, RecipeStep};
use crate::modbus::{Request, UnitId};
use crate::poller::bus::{Bus, Exclusive};
use crate::poller::jobs::collision_check::{self, replies_from};
use crate::poller::jobs::write::PERMISSION_PAUSE;
use crate::poller::pacing::SHORT_PAUSE;
use crate::poller::{JobEvent, Outcome};

/// How long a moved unit may take to turn up without a power cycle.
const TURN_UP_WITHIN: Duration = Duration::from_secs(5);
const BETWEEN_PROBES: Duration = Duration::from_millis(50);
/// A probe can hold the line for a second, and a power cycle can be minutes away.
const POLLING_BETWEEN_PROBES: Duration = Duration::from_secs(1);
const PROBES_BETWEEN_STEPS: u32 = 3;

/// How far a recipe has come.
struct Trail {
    done: Vec<String>,
    /// Of the write of the address.
    outcome: Outcome,
    /// Where the unit last answered.
    place: Place,
    /// Where it is once it has taken on all that was written.
    heading: Place,
    /// Each place that it may have reached, the oldest first.
    passed: Vec<Place>,
    /// Whether it should take each setting on as it is written.
    moves_at_once: bool,
}

impl Trail {
    fn note(&mut self, step: RecipeStep, destination: Place) {
        match (step, self.heading.line.zip(destination.line)) {
            (RecipeStep::Address, _) => self.heading.unit = destination.unit,
            (RecipeStep::Line(aspect, _), Some((line, wanted))) => {
                self.heading.line = aspect.set(line, &aspect.of(wanted));
            }
            _ => return,
        }
        self.passed.push(self.heading);
    }

    /// The likeliest first.
    fn candidates(&self, has_moved: bool) -> Vec<Place> {
        let mut places = vec![if has_moved { self.heading } else { self.place }];
        for &place in self.passed.iter().rev() {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        places
    }
}

impl Assigner<'_> {
    pub(super) async fn carry_out(
        &self,
        Prepared { writes, .. }: &Prepared<'_>,
        to: UnitId,
        quiet: Exclusive,
    ) -> Result<(), AssignProblem> {
        let start = Place { unit: self.from, line: self.plan.line.map(|line| line.from) };
        let has_commit = writes.iter().any(|it| matches!(it.steps[0], RecipeStep::After(_)));
        let mut trail = Trail {
            done: Vec::new(),
            outcome: Outcome::NotSent,
            place: start,
            heading: start,
            passed: vec![start],
            moves_at_once: !self.plan.recipe.needs_restart && !has_commit,
        };
        let is_plain = writes.len() == 1 && self.plan.line.is_none();
        self.stage(AssignStage::Writing, to);
        // The permission comes once the journal has the address.
        while self.bus.awaits_permission() && self.bus.listen(PERMISSION_PAUSE).await.is_ok() {}
        match self.send_all(writes, to, &mut trail).await {
            Ok(()) => {}
            Err((Outcome::NotSent, why)) if trail.done.is_empty() => {
                return Err(AssignProblem::NotWritten(why));
            }
            Err((_, why)) if is_plain => return Err(AssignProblem::Kept(self.from, why)),
            Err((_, why)) => return Err(self.halt(why, &trail, trail.moves_at_once).await),
        }
        self.stage(AssignStage::Verifying, to);
        if self.has_turned_up(to).await {
            return Ok(());
        }
        drop(quiet);
        match self.verify(to, has_commit).await {
            Err(_) if !is_plain => {
                let why = format!("It has not turned up at {}.", trail.heading);
                Err(self.halt(why, &trail, !self.plan.needs_restart()).await)
            }
            result => result,
        }
    }

    /// Stops at the first write that is refused or not sent, and says why.
    async fn send_all(
        &self,
        writes: &[Write<'_>],
        to: UnitId,
        trail: &mut Trail,
    ) -> Result<(), (Outcome, String)> {
        let mut may_have_moved = false;
        for write in writes {
            let first = write.steps[0];
            let label = write.steps.iter().map(|it| it.label()).collect::<Vec<_>>().join(" and ");
            // A mailbox does nothing until its second write.
            if may_have_moved && !matches!(first, RecipeStep::Then(_)) {
                let found = self.look_for(&trail.candidates(trail.moves_at_once)).await;
                let lost =
                    || (Outcome::NotSent, format!("{label}: not sent, as the unit is silent."));
                trail.place = found.ok_or_else(lost)?;
            }
            let (outcome, detail) = self.send(write, trail.place).await;
            for &step in &write.steps {
                self.report(step, outcome, &detail, trail);
            }
            // Settings after an unlock that may not have arrived could be dropped without a word.
            let is_unconfirmed_unlock =
                outcome == Outcome::Unknown && matches!(first, RecipeStep::Before(_));
            if matches!(outcome, Outcome::Refused | Outcome::NotSent) {
                return Err((outcome, format!("{label}: {detail}")));
            }
            trail.done.push(label.clone());
            if is_unconfirmed_unlock {
                return Err((outcome, format!("{label}: {detail}")));
            }
            for &step in &write.steps {
                trail.note(step, self.plan.destination(to));
            }
            may_have_moved = trail.heading != trail.place;
            if let Some(fixed) = first.fixed().filter(|fixed| fixed.wait_ms > 0) {
                let bus = self.bus.at_line(trail.place.line);
                let _ = bus.listen(Duration::from_millis(fixed.wait_ms.into())).await;
            }
        }
        Ok(())
    }

    fn report(&self, step: RecipeStep, outcome: Outcome, detail: &str, trail: &mut Trail) {
        if step == RecipeStep::Address {
            let is_certain = matches!(outcome, Outcome::Refused | Outcome::NotSent);
            trail.outcome = if is_certain { outcome } else { Outcome::Unknown };
        } else if outcome != Outcome::NotSent {
            let (span, detail) = (self.plan.register_write(step).span, detail.to_owned());
            self.bus.emit(JobEvent::Assign(AssignEvent::Step { span, outcome, detail }));
        }
    }

    async fn send(&self, write: &Write<'_>, at: Place) -> (Outcome, String) {
        if write.is_stored {
            return (Outcome::Unchanged, String::new());
        }
        let bus = self.bus.at_line(at.line).with_pause(SHORT_PAUSE);
        let (mut so_far, mut is_acknowledged) = (Outcome::NotSent, true);
        for request in write.plan.requests(write.old.as_deref()).unwrap_or_default() {
            if let Err(failure) = bus.ask(at.unit, request).await {
                match bus.outcome_of(at.unit, &failure).after(so_far) {
                    Outcome::Accepted => {}
                    // The acknowledgement may come from elsewhere or not at all: only reading tells.
                    Outcome::Unknown => is_acknowledged = false,
                    outcome => return (outcome, failure.explain(&self.plan.profile)),
                }
            }
            so_far = Outcome::Accepted;
        }
        if is_acknowledged {
            (so_far, String::new())
        } else {
            (Outcome::Unknown, "not acknowledged.".into())
        }
    }

    async fn halt(&self, why: String, trail: &Trail, has_moved: bool) -> AssignProblem {
        let _line = self.bus.take_line().await;
        let places = trail.candidates(has_moved);
        let found = self.look_for(&places).await;
        let is_line_written = self.plan.keeps_address() && trail.passed.len() > 1;
        AssignProblem::Halted(Box::new(Halt {
            why,
            done: trail.done.clone(),
            outcome: if is_line_written { Outcome::Unknown } else { trail.outcome },
            likely: places[0],
            found,
            may_move_on_restart: found.unwrap_or(places[0]) != trail.heading,
        }))
    }

    async fn look_for(&self, places: &[Place]) -> Option<Place> {
        for _ in 0..PROBES_BETWEEN_STEPS {
            for &place in places {
                if self.answers(&self.bus.at_line(place.line), place.unit).await {
                    return Some(place);
                }
            }
            let _ = self.bus.wait_for_bus_idle().await;
        }
        None
    }

    async fn answers(&self, bus: &Bus, unit: UnitId) -> bool {
        bus.take_heard();
        let request = Request::Read(self.register);
        let _ = collision_check::probe_in_pair(bus, unit, &request, bus.timeout(unit)).await;
        !replies_from(bus, unit, &bus.take_heard()).is_empty()
    }

    /// What the unit says that its address is. One that cannot say is taken at its answer.
    pub(super) async fn stored_address(&self, bus: &Bus, unit: UnitId) -> Option<f64> {
        if self.plan.recipe.write_only {
            return self.answers(bus, unit).await.then_some(unit.0.into());
        }
        let (point, words) =
            (self.plan.recipe.register.point(), bus.read(unit, self.register).await.words);
        point.number(self.register.slice(&words.ok()?, point.span())?)
    }

    /// Whether a unit answers at `to` on the line being joined, and holds that address.
    async fn has_turned_up(&self, to: UnitId) -> bool {
        let bus = &self.at_destination().bus;
        self.answers(bus, to).await && self.stored_address(bus, to).await == Some(to.0.into())
    }

    async fn verify(&self, to: UnitId, has_commit: bool) -> Result<(), AssignProblem> {
        let (from, needs_restart) = (self.from, self.plan.needs_restart());
        let bus = &self.bus.with_pause(SHORT_PAUSE);
        let grace = bus.now() + TURN_UP_WITHIN;
        let (mut deadline, mut asked_for_restart) = (grace, false);
        loop {
            if !asked_for_restart {
                let stored = self.stored_address(&bus.without_retries(), from).await;
                if stored == Some(from.0.into()) && !needs_restart && bus.now() > grace {
                    return Err(AssignProblem::Kept(from, "It ignored the write.".into()));
                }
                // Where a commit was to apply it, a power cycle may drop it instead.
                let is_pending = stored == Some(to.0.into()) && to != from && !has_commit;
                if is_pending || needs_restart {
                    (deadline, asked_for_restart) = (self.deadline().max(grace), true);
                    self.stage(AssignStage::NeedsPowerCycle, to);
                } else if stored.is_some() && bus.now() <= grace {
                    // It still answers at the old address: one more probe shows whether it stays.
                    deadline = grace + TURN_UP_WITHIN;
                }
            }
            if bus.is_cancelled() || bus.now() > deadline {
                return Err(AssignProblem::Unverified(to));
            }
            bus.sleep(if asked_for_restart { POLLING_BETWEEN_PROBES } else { BETWEEN_PROBES })
                .await;
            let there = self.at_destination();
            let _line = there.bus.take_line().await;
            // It may have restarted in the middle of a frame.
            let _ = there.bus.wait_for_bus_idle().await;
            if self.has_turned_up(to).await {
                return Ok(());
            }
        }
    }
}
