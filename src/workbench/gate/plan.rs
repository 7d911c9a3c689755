//! A plan: these units, these points, these values, these dangers, from this source.

use std::rc::Rc;
use std::sync::Arc;

use crate::device::{Addressee, Profile, RegisterWrite, WritePlan};
use crate::modbus::{Request, UnitId, hex};
use crate::poller::AssignPlan;
use crate::project::{Backup, ConfirmedMap, LineKey, Override, UnitKey};
use crate::workbench::{AssignRequest, Plant};

#[derive(Clone)]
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
    /// With the settings of the records that are copied to.
    CopyRecords(Arc<Backup>),
    Clocks,
    Assign(Rc<AssignRequest>),
    /// With a line of text for each row, and its design values.
    Schedule(LineKey, Vec<String>),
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
    /// Whose profile describes the change, be it only planned. `None` for a device that is not in the project.
    pub unit: Option<UnitKey>,
    pub change: Change,
}

#[derive(Clone)]
pub enum Change {
    /// Goes ahead of polling.
    Write(WritePlan),
    /// To one unit, in order.
    Settings(Vec<WritePlan>),
    Raw(Addressee, Request),
    Text(UnitId, String),
    Address(Box<AssignPlan>),
}

/// A profile that has not been compared with the maker's register map of some firmware.
#[derive(Clone)]
pub struct UnconfirmedMap {
    pub map: ConfirmedMap,
    pub profile: Arc<Profile>,
}

impl UnconfirmedMap {
    pub(super) fn paragraph(&self) -> String {
        format!(
            "The register map of {} is not confirmed, so a write may go to another setting than \
             it names. The unit's details say why, and confirm it.",
            self.map.title(&self.profile)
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
                Change::Address(plan) => {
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
        match &self.purpose {
            Purpose::Override(_) => {
                paragraphs.push("It stays overridden until you put it back.".into())
            }
            Purpose::Schedule(_, rows) => paragraphs.push(rows.join("\n")),
            _ => {}
        }
        paragraphs.extend(self.step_paragraphs(plant));
        paragraphs.retain(|paragraph| !paragraph.is_empty());
        paragraphs
    }

    /// Units with the same changes share a paragraph, so that the one that differs stands out.
    fn step_paragraphs(&self, plant: &Plant) -> Vec<String> {
        let mut groups: Vec<(Vec<String>, String)> = Vec::new();
        let lists_design_values = !matches!(self.purpose, Purpose::Schedule(..));
        for step in &self.steps {
            let changes = match &step.change {
                Change::Raw(_, request) => {
                    let bytes = hex::spaced(&request.pdu());
                    return vec![format!(
                        "{bytes} is sent as typed, without range checks or a read back."
                    )];
                }
                Change::Address(plan) => list_recipe(plan),
                Change::Settings(writes) => step.list_settings(plant, writes, lists_design_values),
                Change::Write(_) | Change::Text(..) => String::new(),
            };
            if changes.is_empty() {
                continue;
            }
            let title = step.unit.map_or("the new unit".into(), |key| plant.title_of(key));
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

fn list_recipe(plan: &AssignPlan) -> String {
    let line = plan.line.map(|line| format!("\nFrom {} to {}", line.from, line.to));
    let (mut text, steps) = (line.unwrap_or_default(), plan.steps().unwrap_or_default());
    for step in steps {
        let place = match step.fixed() {
            Some(_) => String::new(),
            None => format!(" (register {})", plan.register_write(step).span.first()),
        };
        text += &format!("\n{}{place}: {}", step.label(), plan.shown(step));
    }
    text
}

impl PlanStep {
    fn list_settings(
        &self,
        plant: &Plant,
        writes: &[WritePlan],
        lists_design_values: bool,
    ) -> String {
        let unit = self.unit.and_then(|key| plant.project.unit_or_planned(key));
        let live = self.unit.and_then(|key| plant.live(key));
        let held = live.and_then(|live| live.settings()).map_or(&[][..], |read| &read.settings);
        let mut text = String::new();
        for write in writes {
            let (label, new) = (write.label(), write.describe(&write.words));
            if !lists_design_values && unit.is_some_and(|(_, it)| it.design_value(&label).is_some())
            {
                continue;
            }
            text += &match held.iter().find(|setting| setting.point == label) {
                Some(old) if old.shown != new => format!("\n{label}: {} → {new}", old.shown),
                _ => format!("\n{label}: {new}"),
            };
        }
        if let Some((_, unit)) = unit.filter(|_| !text.is_empty()) {
            let profile = plant.profile_of(unit);
            for (point, why) in plant.project.setting_filter(unit, &profile).left_out() {
                text += &format!("\n{} is left out: {why}.", point.name);
            }
        }
        text
    }
}

impl Change {
    pub fn is_address(&self) -> bool {
        matches!(self, Self::Address(_))
    }

    pub fn is_settings(&self) -> bool {
        matches!(self, Self::Settings(_))
    }

    pub fn is_single_write(&self) -> bool {
        matches!(self, Self::Write(_))
    }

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
            Self::Address(plan) => Addressee::Unit(plan.from),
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
            Self::Address(plan) => {
                plan.steps().into_iter().flatten().map(|step| plan.register_write(step)).collect()
            }
        }
    }
}
