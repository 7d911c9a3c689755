//! A plan: these units, these points, these values, these dangers, from this source.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use crate::device::{Addressee, Profile, RegisterWrite, WritePlan};
use crate::modbus::{Request, UnitId, hex};
use crate::poller::AssignPlan;
use crate::project::{Backup, ConfirmedMap, LineKey, Override, UnitKey};
use crate::workbench::{AssignRequest, Plant};

pub struct Plan {
    /// As a question: `Write 450 to Supply airflow on AHU north (2)?`
    pub title: String,
    pub source: ValueSource,
    pub steps: Vec<PlanStep>,
    /// What can come of it. The gate adds those that the profiles know.
    pub dangers: Vec<String>,
    /// Worth a question in the window, and a warning on the command line.
    pub cautions: Vec<String>,
    /// Filled in by the gate, with those that the user has not been told of.
    pub unconfirmed_maps: Vec<UnconfirmedMap>,
    /// The question has said that the journal cannot be stored.
    pub(in crate::workbench) may_skip_journal: bool,
    pub(in crate::workbench) purpose: Purpose,
}

/// Which workflow carries the plan out, with what it needs for that.
#[derive(Clone)]
pub enum Purpose {
    Set,
    Batch,
    Override(Rc<Override>),
    Console,
    Restore(Arc<Backup>),
    Assign(Rc<AssignRequest>),
    BaudRate,
}

/// Where the values come from.
#[derive(Clone, Debug, PartialEq)]
pub enum ValueSource {
    /// The user has just entered them, so a harmless plan needs no second yes.
    Typed,
    /// Bytes or text that no rule has checked.
    Console,
    /// A journal entry's old value.
    Undo,
    /// Many single writes, with a line for each that shows its change.
    Listed(Vec<String>),
    /// A backup, or a unit that was just read.
    Settings { title: String, is_simulated: bool },
}

#[derive(Clone)]
pub struct PlanStep {
    pub line: LineKey,
    /// Whose profile describes the change. `None` for a device that is not in the project.
    pub unit: Option<UnitKey>,
    pub change: Change,
}

#[derive(Clone)]
pub enum Change {
    /// Goes ahead of polling.
    Write(WritePlan),
    /// To one unit, in order. Without a unit, to each that the same plan has given an address.
    Settings(Vec<WritePlan>),
    Raw(Addressee, Request),
    Text(UnitId, String),
    /// With the name of the unit that each target is for.
    Address(Box<AssignPlan>, BTreeMap<UnitId, String>),
}

/// A profile that has not been compared with the maker's register map of some firmware.
pub struct UnconfirmedMap {
    pub map: ConfirmedMap,
    pub profile: Arc<Profile>,
}

impl UnconfirmedMap {
    pub(super) fn paragraph(&self) -> String {
        format!(
            "The register map of {} is not confirmed. {} Writing does not confirm it: that is done \
             in the unit's details.",
            self.map.title(&self.profile),
            self.profile.file().unconfirmed
        )
    }
}

impl ValueSource {
    pub fn of(backup: &Backup) -> Self {
        Self::Settings { title: backup.title(), is_simulated: backup.simulated }
    }
}

impl Plan {
    pub(in crate::workbench) fn new(
        purpose: Purpose,
        title: String,
        source: ValueSource,
        steps: Vec<PlanStep>,
    ) -> Self {
        Self {
            title,
            source,
            steps,
            dangers: Vec::new(),
            cautions: Vec::new(),
            unconfirmed_maps: Vec::new(),
            may_skip_journal: false,
            purpose,
        }
    }

    pub(super) fn add_danger(&mut self, text: impl Into<String>) {
        add_once(&mut self.dangers, text.into());
    }

    pub(super) fn add_caution(&mut self, text: String) {
        add_once(&mut self.cautions, text);
    }

    /// Whether it is one write, whose register and value the user has just entered.
    fn has_been_seen(&self) -> bool {
        let [step] = &self.steps[..] else { return false };
        self.source == ValueSource::Typed
            && match &step.change {
                Change::Write(_) => true,
                Change::Address(plan, _) => {
                    step.unit.is_some()
                        && !plan.keeps_address()
                        && plan.steps().is_ok_and(|steps| steps.len() == 1)
                }
                Change::Settings(_) | Change::Raw(..) | Change::Text(..) => false,
            }
    }

    pub(super) fn has_warnings(&self) -> bool {
        !self.dangers.is_empty() || !self.cautions.is_empty() || !self.unconfirmed_maps.is_empty()
    }

    pub(super) fn needs_asking(&self) -> bool {
        !self.has_been_seen() || self.has_warnings()
    }

    /// The source and each value, where the title cannot hold them.
    pub fn details(&self, plant: &Plant) -> Vec<String> {
        let mut paragraphs = Vec::new();
        match &self.source {
            ValueSource::Settings { title, .. } => {
                paragraphs.push(format!("The settings are those of {title}."));
            }
            ValueSource::Listed(changes) => paragraphs.push(changes.join("\n")),
            ValueSource::Typed | ValueSource::Console | ValueSource::Undo => {}
        }
        if let Purpose::Override(_) = self.purpose {
            paragraphs.push("It stays overridden until you put it back.".into());
        }
        paragraphs.extend(self.steps.iter().filter_map(|step| step.details(plant)));
        paragraphs.extend(self.settings_paragraphs(plant));
        paragraphs
    }

    /// Units with the same changes share a paragraph, so that the one that differs stands out.
    fn settings_paragraphs(&self, plant: &Plant) -> Vec<String> {
        let mut groups: Vec<(Vec<String>, String)> = Vec::new();
        for step in &self.steps {
            let Change::Settings(writes) = &step.change else { continue };
            let (title, changes) = (title_of(plant, step.unit), step.list_settings(plant, writes));
            match groups.iter_mut().find(|(_, listed)| *listed == changes) {
                Some((titles, _)) => titles.push(title),
                None => groups.push((vec![title], changes)),
            }
        }
        let paragraph = |(titles, changes): (Vec<String>, String)| {
            format!("For {}:{changes}", titles.join(", "))
        };
        groups.into_iter().map(paragraph).collect()
    }
}

fn add_once(list: &mut Vec<String>, text: String) {
    if !list.contains(&text) {
        list.push(text);
    }
}

fn title_of(plant: &Plant, unit: Option<UnitKey>) -> String {
    let unit = unit.and_then(|key| plant.project.unit(key));
    unit.map_or("each new unit".into(), |(_, unit)| unit.title())
}

fn list_recipe(plant: &Plant, unit: Option<UnitKey>, plan: &AssignPlan) -> Option<String> {
    let steps = plan.steps().ok()?;
    let line = plan.line.map(|line| format!(", from {} to {}", line.from, line.to));
    let mut text = format!("For {}{}:", title_of(plant, unit), line.unwrap_or_default());
    for step in steps {
        let place = match step.fixed() {
            Some(_) => String::new(),
            None => format!(" (register {})", plan.register_write(step).span.first()),
        };
        text += &format!("\n{}{place}: {}", step.label(), plan.shown(step));
    }
    Some(text)
}

impl PlanStep {
    fn details(&self, plant: &Plant) -> Option<String> {
        match &self.change {
            Change::Raw(_, request) => Some(format!(
                "{} is sent as typed, without range checks or a read back.",
                hex::spaced(&request.pdu())
            )),
            Change::Address(plan, _) => list_recipe(plant, self.unit, plan),
            Change::Write(_) | Change::Settings(_) | Change::Text(..) => None,
        }
    }

    fn list_settings(&self, plant: &Plant, writes: &[WritePlan]) -> String {
        let live = self.unit.and_then(|key| plant.live(key));
        let held = live.and_then(|live| live.settings()).map_or(&[][..], |read| &read.settings);
        let mut text = String::new();
        for write in writes {
            let (label, new) = (write.label(), write.describe(&write.words));
            text += &match held.iter().find(|setting| setting.point == label) {
                Some(old) if old.shown != new => format!("\n{label}: {} → {new}", old.shown),
                _ => format!("\n{label}: {new}"),
            };
        }
        text
    }
}

impl Change {
    pub fn writes(&self) -> &[WritePlan] {
        match self {
            Self::Write(write) => std::slice::from_ref(write),
            Self::Settings(writes) => writes,
            Self::Raw(..) | Self::Text(..) | Self::Address(..) => &[],
        }
    }

    pub(super) fn addressee(&self) -> Addressee {
        match self {
            Self::Write(write) => write.addressee,
            Self::Settings(writes) => writes.first().map_or(Addressee::Everyone, |it| it.addressee),
            Self::Raw(to, _) => *to,
            Self::Text(unit, _) => Addressee::Unit(*unit),
            Self::Address(plan, _) => Addressee::Unit(plan.from),
        }
    }

    /// All that it may put into registers and coils. A text goes only into its mailbox.
    pub(super) fn register_writes(&self) -> Vec<RegisterWrite> {
        match self {
            Self::Write(_) | Self::Settings(_) => {
                self.writes().iter().flat_map(WritePlan::register_writes).collect()
            }
            Self::Raw(_, request) => RegisterWrite::of_request(request).into_iter().collect(),
            Self::Text(..) => Vec::new(),
            Self::Address(plan, _) => {
                plan.steps().into_iter().flatten().map(|step| plan.register_write(step)).collect()
            }
        }
    }
}
