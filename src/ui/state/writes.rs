//! The way from a typed value to the wire: the lock, the questions, the journal, and undo.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use super::links::Purpose;
use super::{Action, AssignAction, SettingsAction, State};
use crate::device::{Addressee, Flag, Point, Value, WritePlan};
use crate::link::Clock;
use crate::poller::{Job, JobEvent, Outcome, Values, WriteReport};
use crate::project::{JournalEntry, LineKey, UnitKey};
use crate::trend::Marker;
use crate::ui::dialogs::Dialog;
use crate::ui::theme::Tone;

const RAPID_CHANGES: usize = 3;
const RAPID_WITHIN: SignedDuration = SignedDuration::from_secs(60);
/// What EEPROM commonly lasts, for a profile that does not say.
const USUAL_ENDURANCE: u32 = 100_000;

#[derive(Default)]
pub struct Writes {
    pub is_unlocked: bool,
    /// Writes that were never answered, by the position of their journal entry.
    unsettled: BTreeMap<usize, WritePlan>,
}

#[expect(clippy::large_enum_variant, reason = "`Action` boxes it")]
pub enum WriteAction {
    SetUnlocked(bool),
    Request {
        unit: UnitKey,
        point: Point,
        value: Value,
        broadcast: bool,
    },
    /// After every question has been answered.
    Send(UnitKey, WritePlan),
    ConfirmTable(Vec<UnitKey>),
    /// By position in the journal.
    Undo(usize),
}

impl State {
    pub(super) fn apply_write(&mut self, action: WriteAction) {
        match action {
            WriteAction::SetUnlocked(is_unlocked) => {
                self.session.writes.is_unlocked = is_unlocked;
                if !is_unlocked {
                    self.apply(AssignAction::Stop);
                    self.apply(SettingsAction::CancelRestore);
                }
            }
            WriteAction::Request { unit, point, value, broadcast } => {
                self.request_write(unit, point, value, broadcast, None);
            }
            WriteAction::Send(unit, plan) => self.send_write(unit, plan),
            WriteAction::ConfirmTable(units) => {
                for key in units {
                    self.edit()
                        .unit_mut(key)
                        .into_iter()
                        .for_each(|unit| unit.table_confirmed = true);
                }
            }
            WriteAction::Undo(index) => match self.undo_of(index) {
                Some((unit, point, value)) => {
                    let question = format!("{} goes back to {}.", point.name, point.format(&value));
                    self.request_write(unit, point, value, false, Some(question));
                }
                None => self.notify(
                    Tone::Warning,
                    "That write cannot be undone: its old value or its point is not known.",
                ),
            },
        }
    }

    fn undo_of(&self, index: usize) -> Option<(UnitKey, Point, Value)> {
        let entry = self.project.journal.get(index).filter(|entry| entry.can_be_undone())?;
        let unit = entry.unit_key?;
        let points = self.session.live.get(&unit)?.profile.points().iter();
        let here = points.filter(|point| Some(point.span()) == entry.span);
        let mut candidates = here
            .flat_map(|point| point.bits.keys().map(|&bit| point.bit(bit)).chain([point.clone()]));
        let point = candidates.find(|point| point.name == entry.point)?;
        let value = point.decode(entry.old_words.as_ref()?).value()?.clone();
        Some((unit, point, value))
    }

    /// Runs `action` once the user has agreed to each consequence, and has unlocked writes.
    pub(super) fn ask_to_write(
        &mut self,
        title: &str,
        verb: &str,
        consequences: &[String],
        action: impl Into<Action>,
    ) {
        let mut next = action.into();
        if !consequences.is_empty() {
            next = Dialog::warning(title, consequences.join("\n\n"), verb, next).into();
        }
        if !self.session.writes.is_unlocked {
            let text = "Writes are locked, so that nothing changes on the plant by accident. They stay unlocked until you lock them again or open another project.";
            let unlock = Action::All(vec![WriteAction::SetUnlocked(true).into(), next]);
            next = Dialog::question("Unlock writes?", text.into(), "Unlock and continue", unlock)
                .into();
        }
        self.apply(next);
    }

    /// What the user must vouch for before the first write to the unit, if anything.
    pub(super) fn table_question(&self, key: UnitKey) -> Option<String> {
        let (line, unit) = self.project.unit(key)?;
        let file = self.session.live.get(&key)?.profile.file();
        (file.confirm_before_write && !unit.table_confirmed && !line.is_simulated()).then(|| {
            format!(
                "{}\n\nGo on only if you have compared this profile with the register table of {}.",
                file.unconfirmed,
                unit.title()
            )
        })
    }

    fn request_write(
        &mut self,
        key: UnitKey,
        point: Point,
        value: Value,
        broadcast: bool,
        question: Option<String>,
    ) {
        let Some(((line, unit), live)) = self.project.unit(key).zip(self.session.live.get(&key))
        else {
            return;
        };
        let medium = line.link.medium();
        let to = if broadcast || medium.is_broadcast(unit.address) {
            Addressee::Everyone
        } else {
            Addressee::Unit(unit.address)
        };
        let plan = match WritePlan::new(
            &live.profile,
            medium.transport(),
            unit.write_function,
            to,
            &[(point, value)],
        ) {
            Ok(plan) if plan.changes_unit_address => {
                return self.dialogs.push(Dialog::move_unit(unit, plan.describe(&plan.words)));
            }
            Ok(plan) => plan,
            Err(refusal) => return self.notify(Tone::Warning, format!("Not sent. {refusal}.")),
        };
        if let Some(obstacle) = self.obstacle(line.key) {
            return self.notify(Tone::Warning, format!("Not sent. {obstacle}"));
        }
        let target = if to == Addressee::Everyone {
            format!("every unit of {}", line.name)
        } else {
            unit.title()
        };
        let title =
            format!("Write {} to {} on {target}?", plan.describe(&plan.words), plan.label());
        let table = self.table_question(key);
        let consequences: Vec<String> =
            question.into_iter().chain(plan.consequences.clone()).chain(table.clone()).collect();
        let vouched = WriteAction::ConfirmTable(table.map(|_| key).into_iter().collect());
        self.ask_to_write(
            &title,
            "Write",
            &consequences,
            Action::All(vec![vouched.into(), WriteAction::Send(key, plan).into()]),
        );
    }

    fn send_write(&mut self, key: UnitKey, plan: WritePlan) {
        let Some((line, unit)) = self.project.unit(key).filter(|_| self.session.writes.is_unlocked)
        else {
            return;
        };
        // The unit may have been moved while a question was open.
        if ![Addressee::Everyone, Addressee::Unit(unit.address)].contains(&plan.addressee) {
            return self
                .notify(Tone::Warning, "Not sent: the unit's address has changed meanwhile.");
        }
        let entry = JournalEntry::of_write(
            line,
            &WriteReport::new(plan.clone(), Outcome::Unknown, Clock::Real.now()),
        );
        if self.start_job(line.key, Job::Write(plan), Purpose::Write(self.project.journal.len())) {
            self.open_entry(entry);
        }
    }

    /// Journals a write before its outcome is known, so that a crash cannot hide it.
    pub(super) fn open_entry(&mut self, entry: JournalEntry) -> usize {
        self.edit().journal.push(entry);
        self.autosave_now();
        self.project.journal.len() - 1
    }

    pub(super) fn take_write_event(&mut self, line: LineKey, entry: usize, event: JobEvent) {
        let JobEvent::Written(report) = event else { return };
        self.journal_write(line, Some(entry), &report);
        let tone = match report.outcome {
            outcome if outcome.is_success() => Tone::Good,
            Outcome::NotSent => Tone::Warning,
            _ => Tone::Danger,
        };
        self.notices.add(tone, report.summary(), report.bytes.clone());
        if let Some(warning) = self.wear_warning(entry, &report) {
            self.notify(Tone::Warning, warning);
        }
    }

    /// Completes the entry at `index`, or adds one, and marks the trend.
    pub(super) fn journal_write(
        &mut self,
        line: LineKey,
        index: Option<usize>,
        report: &WriteReport,
    ) {
        let Some(entry) = self.project.line(line).map(|line| JournalEntry::of_write(line, report))
        else {
            return;
        };
        if entry.changed_something() {
            let new = entry.held.as_ref().unwrap_or(&entry.new);
            self.mark_trend(Marker::write(
                self.timeline.wall(report.at),
                &entry.point,
                entry.old.as_deref(),
                new,
            ));
        }
        let journal = &mut self.edit().journal;
        let index = index.filter(|&index| index < journal.len()).unwrap_or(journal.len());
        journal.splice(index..journal.len().min(index + 1), [entry]);
        // A later write makes any read say nothing about an earlier one.
        let unsettled = &mut self.session.writes.unsettled;
        unsettled.retain(|_, it| {
            it.addressee != report.plan.addressee
                || !it.span.overlaps(report.plan.span)
                || report.outcome == Outcome::NotSent
        });
        if report.outcome == Outcome::Unknown && report.plan.can_be_read_back() {
            unsettled.insert(index, report.plan.clone());
        }
    }

    pub(super) fn settle_unknown_writes(&mut self, unit: UnitKey, values: &Values) {
        let Ok(words) = &values.words else { return };
        let journal = &self.project.journal;
        let is_settled = |index: &usize, plan: &mut WritePlan| {
            journal[*index].unit_key == Some(unit) && values.span.contains(plan.span)
        };
        for (index, plan) in
            self.session.writes.unsettled.extract_if(.., is_settled).collect::<Vec<_>>()
        {
            let held = values.span.slice(words, plan.span).unwrap_or_default();
            let entry = &mut self.edit().journal[index];
            entry.detail = "Unanswered, and settled by a later read.".into();
            entry.outcome =
                if plan.is_held_by(held) { Outcome::Confirmed } else { Outcome::Differs };
            entry.held = (entry.outcome == Outcome::Differs).then(|| plan.describe(held));
            let text = format!(
                "The unanswered write to {} is settled: it holds {}.",
                entry.point,
                plan.describe(held)
            );
            self.notify(Tone::Warning, text);
        }
    }

    fn wear_warning(&self, index: usize, report: &WriteReport) -> Option<String> {
        let entry = self
            .project
            .journal
            .get(index)
            .filter(|it| report.plan.has(Flag::NonVolatile) && it.changed_something())?;
        let recent = self
            .project
            .journal
            .iter()
            .rev()
            .take_while(|it| Timestamp::now().duration_since(it.time) < RAPID_WITHIN);
        let changes = recent
            .filter(|it| {
                (it.unit_key, it.span) == (entry.unit_key, entry.span) && it.changed_something()
            })
            .count();
        let endurance = self
            .session
            .live
            .get(&entry.unit_key?)?
            .profile
            .file()
            .endurance
            .unwrap_or(USUAL_ENDURANCE);
        (changes >= RAPID_CHANGES).then(|| {
            let days = (endurance as usize).div_ceil(changes * 60 * 24);
            format!(
                "{} was changed {changes} times in a minute. It is kept in EEPROM that lasts about {endurance} changes: at this rate, {days} days.",
                entry.point
            )
        })
    }
}
