//! A plan: these units, these points, these values, these dangers, from this source.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::device::{Addressee, ProfileId, WritePlan};
use crate::modbus::{Request, Span, UnitId, hex};
use crate::poller::AssignPlan;
use crate::project::{Backup, LineKey, Override, UnitKey};
use crate::workbench::{AssignRequest, Plant};

const MOST_UNITS_NAMED: usize = 3;

pub struct Plan {
    /// As a question: `Write 450 to Supply airflow on AHU north (2)?`
    pub title: String,
    pub source: ValueSource,
    pub steps: Vec<PlanStep>,
    /// What can come of it. The gate adds those that the profiles know.
    pub dangers: Vec<String>,
    /// Worth knowing, but no reason to ask.
    pub cautions: Vec<String>,
    /// Filled in by the gate: what the user vouches for by confirming.
    pub unconfirmed_maps: Vec<UnconfirmedMap>,
    pub(in crate::workbench) purpose: Purpose,
}

/// Which workflow carries the plan out, with what it needs for that.
#[derive(Clone)]
pub enum Purpose {
    Set,
    Batch,
    Override(Rc<Override>),
    Console,
    Restore(Rc<Backup>),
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

/// A profile that has not been compared with a unit's own register table.
pub struct UnconfirmedMap {
    /// `None` for new units.
    pub unit: Option<UnitKey>,
    pub profile: ProfileId,
    /// What the profile says about itself.
    pub doubt: String,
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
        let (dangers, cautions, unconfirmed_maps) = Default::default();
        Self { title, source, steps, dangers, cautions, unconfirmed_maps, purpose }
    }

    pub(super) fn needs_asking(&self) -> bool {
        self.source != ValueSource::Typed
            || !self.dangers.is_empty()
            || !self.unconfirmed_maps.is_empty()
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

    pub(super) fn table_paragraphs(&self, plant: &Plant) -> Vec<String> {
        let mut by_doubt: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for question in &self.unconfirmed_maps {
            let units = by_doubt.entry(&question.doubt).or_default();
            let title = title_of(plant, question.unit);
            if !units.contains(&title) {
                units.push(title);
            }
        }
        let paragraph = |(doubt, units): (&str, Vec<String>)| {
            let whose = match units.len() {
                0..=MOST_UNITS_NAMED => units.join(" and of "),
                count => format!("each of these {count} units"),
            };
            format!(
                "{doubt} Go on only if you have compared this profile with the register table of {whose}."
            )
        };
        by_doubt.into_iter().map(paragraph).collect()
    }
}

fn title_of(plant: &Plant, unit: Option<UnitKey>) -> String {
    let unit = unit.and_then(|key| plant.project.unit(key));
    unit.map_or("each new unit".into(), |(_, unit)| unit.title())
}

/// `None` for a single write of the address, which the title describes.
fn list_recipe(plant: &Plant, unit: Option<UnitKey>, plan: &AssignPlan) -> Option<String> {
    let steps = plan.steps().ok().filter(|steps| steps.len() > 1 || plan.line.is_some())?;
    let line = plan.line.map(|line| format!(", from {} to {}", line.from, line.to));
    let mut text = format!("For {}{}:", title_of(plant, unit), line.unwrap_or_default());
    for step in steps {
        text += &format!("\n{}: {}", step.label(), plan.shown(step));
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

    /// Each request that it may send, with whom it goes to. Texts and addresses are left out.
    pub(super) fn requests(&self) -> Vec<(Addressee, Request)> {
        if let Self::Raw(to, request) = self {
            return vec![(*to, request.clone())];
        }
        let of_write = |write: &WritePlan| {
            let to = write.addressee;
            write.requests(None).unwrap_or_default().into_iter().map(move |request| (to, request))
        };
        self.writes().iter().flat_map(of_write).collect()
    }
}

/// The word that `request` puts into `register`.
pub(super) fn word_for(request: &Request, register: Span) -> Option<u16> {
    let words = match request {
        Request::WriteRegister(_, word) => std::slice::from_ref(word),
        Request::WriteMany(_, words) => words,
        _ => return None,
    };
    request.written_span()?.slice(words, register)?.first().copied()
}
