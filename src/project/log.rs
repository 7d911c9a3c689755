//! The autosave's file: the whole project once, and then only what changes.
//!
//! It is a series of records, each a line with its length and CRC and then TOML. The first is the
//! project, and each later one `Changes`. A record that a crash has torn is ignored.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::line::LastSeen;
use super::stored::PROJECT_FORMAT;
use super::{Backup, JournalEntry, Override, Project, Unit, UnitKey};
use crate::device::{Catalog, Profile, is_default};
use crate::files::saving;
use crate::files::text_file::{self, FileError};

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
/// Every connected unit is seen anew all the time, so they take turns to have that logged.
const MOST_SIGHTINGS_IN_A_RECORD: usize = 32;
/// Beyond twice its first record and this much, a log is worth beginning anew.
const SLACK_BYTES: usize = 4_000_000;

/// How the project stands to its own file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FileState {
    pub path: Option<String>,
    /// Tells whether that file has changed since.
    pub stamp: String,
    pub has_unsaved_work: bool,
}

/// What a crash would leave at one moment.
pub struct Snapshot {
    pub project: Project,
    pub catalog: Catalog,
    /// Of writes whose outcome is still to come.
    pub open_entries: Vec<JournalEntry>,
    pub file: FileState,
}

#[derive(Serialize, Deserialize)]
struct Placed<Item> {
    at: usize,
    item: Item,
}

#[derive(Serialize, Deserialize)]
struct ListChanges<Item> {
    length: usize,
    items: Vec<Placed<Arc<Item>>>,
}

impl<Item> ListChanges<Item> {
    fn between(before: &[Arc<Item>], now: &[Arc<Item>]) -> Self {
        let is_new = |at: usize| before.get(at).is_none_or(|old| !Arc::ptr_eq(old, &now[at]));
        let items = (0..now.len()).filter(|&at| is_new(at));
        Self {
            length: now.len(),
            items: items.map(|at| Placed { at, item: now[at].clone() }).collect(),
        }
    }

    fn apply(self, list: &mut Vec<Arc<Item>>) {
        list.truncate(self.length);
        for Placed { at, item } in self.items {
            match list.get_mut(at) {
                Some(old) => *old = item,
                None => list.push(item),
            }
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Changes {
    format: u32,
    /// These three are in every record, whole.
    pub file: FileState,
    pub overrides: Vec<Override>,
    pub open_entries: Vec<JournalEntry>,
    /// All else, without its units, if any of it has changed.
    rest: Option<Project>,
    #[serde(default, skip_serializing_if = "is_default")]
    removed_units: Vec<UnitKey>,
    /// Each at the position of its line.
    units: Vec<Placed<Unit>>,
    journal: ListChanges<JournalEntry>,
    backups: ListChanges<Backup>,
}

/// A project taken apart as `Changes` has it.
struct Parts {
    rest: Project,
    units: BTreeMap<UnitKey, (usize, Unit)>,
    overrides: Vec<Override>,
    journal: Vec<Arc<JournalEntry>>,
    backups: Vec<Arc<Backup>>,
}

impl Parts {
    fn of(mut rest: Project) -> Self {
        let mut units = BTreeMap::new();
        for (position, line) in rest.lines.iter_mut().enumerate() {
            units.extend(line.units.drain(..).map(|unit| (unit.key, (position, unit))));
        }
        let overrides = std::mem::take(&mut rest.overrides);
        let (journal, backups) =
            (std::mem::take(&mut rest.journal), std::mem::take(&mut rest.backups));
        Self { rest, units, overrides, journal, backups }
    }

    fn apply(&mut self, changes: Changes) {
        if let Some(rest) = changes.rest {
            self.rest = rest;
        }
        for key in changes.removed_units {
            self.units.remove(&key);
        }
        self.units
            .extend(changes.units.into_iter().map(|Placed { at, item }| (item.key, (at, item))));
        self.overrides = changes.overrides;
        changes.journal.apply(&mut self.journal);
        changes.backups.apply(&mut self.backups);
    }

    fn into_project(self) -> Project {
        let Self { mut rest, units, overrides, journal, backups } = self;
        for (position, unit) in units.into_values() {
            if let Some(line) = rest.lines.get_mut(position) {
                line.units.push(unit);
            }
        }
        Project { overrides, journal, backups, ..rest }
    }
}

/// Whether the two differ only in when the unit was last heard, and in its counts.
fn is_only_seen_again(before: &Unit, now: &Unit) -> bool {
    let LastSeen { time, health, .. } = before.last_seen;
    *before == Unit { last_seen: LastSeen { time, health, ..now.last_seen.clone() }, ..now.clone() }
}

pub struct Log {
    path: PathBuf,
    logged: Parts,
    profiles: Vec<Arc<Profile>>,
    first_bytes: usize,
    bytes: usize,
}

impl Log {
    /// Replaces what is at `path` in one step.
    pub fn create(path: &Path, snapshot: Snapshot) -> Result<Self, FileError> {
        let Snapshot { project, catalog, .. } = &snapshot;
        let first = record(&project.clone().into_toml(catalog)?);
        let mut log = Self {
            path: path.to_owned(),
            logged: Parts::of(project.clone()),
            profiles: project.own_profiles(catalog),
            first_bytes: first.len(),
            bytes: 0,
        };
        let both = first + &log.next_record(snapshot)?;
        saving::write_atomically(path, both.as_bytes())?;
        Ok(Self { bytes: both.len(), ..log })
    }

    /// A failure may leave a torn record, so it ends the log.
    pub fn append(mut self, snapshot: Snapshot) -> Result<Self, FileError> {
        let record = self.next_record(snapshot)?;
        saving::append(&self.path, record.as_bytes())?;
        Ok(Self { bytes: self.bytes + record.len(), ..self })
    }

    pub fn is_overgrown(&self) -> bool {
        self.bytes > self.first_bytes * 2 + SLACK_BYTES
    }

    fn next_record(&mut self, snapshot: Snapshot) -> Result<String, FileError> {
        let Snapshot { project, catalog, open_entries, file } = snapshot;
        let profiles = project.own_profiles(&catalog);
        let Parts { rest, units, overrides, journal, backups } = Parts::of(project);
        let has_same_profiles =
            profiles.iter().map(Arc::as_ptr).eq(self.profiles.iter().map(Arc::as_ptr));
        let changed_rest = (rest != self.logged.rest || !has_same_profiles).then(|| {
            let profiles = profiles.iter().map(|profile| profile.file().clone()).collect();
            Project { profiles, ..rest.clone() }
        });
        let removed = self.logged.units.extract_if(.., |key, _| !units.contains_key(key));
        let changes = Changes {
            format: PROJECT_FORMAT,
            file,
            overrides,
            open_entries,
            rest: changed_rest,
            removed_units: removed.map(|(key, _)| key).collect(),
            units: self.take_changed_units(units),
            journal: ListChanges::between(&self.logged.journal, &journal),
            backups: ListChanges::between(&self.logged.backups, &backups),
        };
        (self.logged.rest, self.profiles) = (rest, profiles);
        (self.logged.journal, self.logged.backups) = (journal, backups);
        Ok(record(&text_file::to_toml(&changes)?))
    }

    fn take_changed_units(&mut self, units: BTreeMap<UnitKey, (usize, Unit)>) -> Vec<Placed<Unit>> {
        let (mut changed, mut seen_again) = (Vec::new(), Vec::new());
        for (at, item) in units.into_values() {
            match self.logged.units.get(&item.key).filter(|(position, _)| *position == at) {
                Some((_, before)) if *before == item => {}
                Some((_, before)) if is_only_seen_again(before, &item) => {
                    seen_again.push((before.last_seen.time, Placed { at, item }));
                }
                _ => changed.push(Placed { at, item }),
            }
        }
        seen_again.sort_by_key(|(logged_time, _)| *logged_time);
        changed
            .extend(seen_again.into_iter().take(MOST_SIGHTINGS_IN_A_RECORD).map(|(_, unit)| unit));
        for Placed { at, item } in &changed {
            self.logged.units.insert(item.key, (*at, item.clone()));
        }
        changed
    }
}

fn record(text: &str) -> String {
    format!("{} {}\n{text}", text.len(), CRC.checksum(text.as_bytes()))
}

/// A log as a crash has left it.
pub struct Records<'a> {
    texts: Vec<&'a str>,
    /// A record before the last is unsound, so those after it are lost.
    pub is_damaged: bool,
}

impl<'a> Records<'a> {
    pub fn of(mut bytes: &'a [u8]) -> Self {
        let mut texts = Vec::new();
        while let Some((text, rest)) = sound_record(bytes) {
            texts.push(text);
            bytes = rest;
        }
        let mut line_ends = (0..bytes.len()).filter(|&at| bytes[at] == b'\n');
        Self { texts, is_damaged: line_ends.any(|at| sound_record(&bytes[at + 1..]).is_some()) }
    }

    pub fn last_changes(&self) -> Result<Changes, FileError> {
        match self.texts[..] {
            [_, .., last] => text_file::parse_versioned(last, PROJECT_FORMAT),
            _ => Err(FileError::Invalid("it is cut off or damaged".into())),
        }
    }

    /// The writes that were under way come last in its journal.
    pub fn project(&self, catalog: &Catalog) -> Result<(Project, Catalog), FileError> {
        let open_entries = self.last_changes()?.open_entries;
        let mut parts = Parts::of(Project::parse(self.texts[0])?);
        for text in &self.texts[1..] {
            parts.apply(text_file::parse_versioned(text, PROJECT_FORMAT)?);
        }
        parts.journal.extend(open_entries.into_iter().map(Arc::new));
        parts.into_project().made_ready("", catalog)
    }
}

/// The text of the record that `bytes` begin with, and what follows it.
fn sound_record(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let end_of_line = bytes.iter().position(|&byte| byte == b'\n')?;
    let (length, checksum) = str::from_utf8(&bytes[..end_of_line]).ok()?.split_once(' ')?;
    let (text, rest) = bytes[end_of_line + 1..].split_at_checked(length.parse().ok()?)?;
    (checksum.parse() == Ok(CRC.checksum(text))).then_some((str::from_utf8(text).ok()?, rest))
}
