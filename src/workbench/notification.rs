//! What the workbench has to tell or to ask. Each face shows it in its own way.

use std::path::PathBuf;
use std::rc::Rc;

use super::{Action, CloseRequest, Plan, ScheduleDraft};
use crate::poller::Event;
use crate::project::{LineKey, UnitKey};

/// How good or bad a thing is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tone {
    #[default]
    Neutral,
    /// Under way, or worth a look.
    Accent,
    Good,
    Warning,
    Danger,
}

pub enum Notification {
    Notice(Notice),
    /// What was asked for is not done, and why.
    Refused(String),
    Question(Question),
    /// Something to read at leisure.
    Message {
        title: String,
        lines: Vec<String>,
    },
    /// Save, discard or stay? `CloseRequest` has a method for each of the first two.
    UnsavedChanges(CloseRequest),
    /// A crash has left this copy of the project at `origin`.
    Recoverable {
        copy: PathBuf,
        origin: Option<PathBuf>,
        time: jiff::Timestamp,
        /// A sentence for each output that was left overridden.
        overrides: Vec<String>,
    },
    ProjectReplaced,
    /// The project was opened from this file, or saved to it.
    ProjectFile(PathBuf),
    /// A value was typed into the unit's address register, which only its recipe may write.
    AddressChangeWanted(UnitKey, String),
    MayQuit,
    /// Nothing is left to ask but where.
    MaySaveReport,
    /// A register map is read, and waits in `maps.draft`.
    MapOpened,
    ScheduleOpened(Box<ScheduleDraft>),
    CheckStarted,
    LineAdded(LineKey),
    LinkOpened(LineKey),
    /// The first of those that the user has just added.
    UnitAdded(UnitKey),
    /// Only for a script: an event of a poller, after the workbench has taken it in.
    Heard(Event),
}

#[derive(Clone, Debug)]
pub struct Notice {
    pub tone: Tone,
    pub text: String,
    /// The exchange that it is about, if any.
    pub bytes: String,
}

impl Notice {
    pub fn new(tone: Tone, text: impl ToString) -> Self {
        Self { tone, text: text.to_string(), bytes: String::new() }
    }

    /// How something ended.
    pub fn of<Error: ToString>(result: Result<String, Error>) -> Self {
        match result {
            Ok(text) => Self::new(Tone::Good, text),
            Err(error) => Self::new(Tone::Danger, error),
        }
    }
}

/// Nothing happens unless `yes` is applied. A no needs no action.
pub struct Question {
    pub tone: Tone,
    pub title: String,
    /// What can come of a yes.
    pub warnings: Vec<String>,
    /// What else there is to know.
    pub paragraphs: Vec<String>,
    /// What the yes is called.
    pub verb: String,
    pub yes: Action,
    /// What a yes would write.
    pub plan: Option<Rc<Plan>>,
}

impl Question {
    pub fn saying(mut self, paragraph: impl Into<String>) -> Self {
        self.paragraphs.push(paragraph.into());
        self
    }

    /// A question whose yes can do harm.
    pub fn warning(title: &str, warnings: Vec<String>, verb: &str, yes: impl Into<Action>) -> Self {
        let (title, verb) = (title.to_owned(), verb.to_owned());
        Self {
            tone: Tone::Danger,
            title,
            warnings,
            paragraphs: Vec::new(),
            verb,
            yes: yes.into(),
            plan: None,
        }
    }
}
