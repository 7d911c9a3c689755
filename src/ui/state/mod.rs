//! Everything that the window knows, and the actions that change it, one file for each feature.

mod assigning;
mod autosave;
mod background;
mod console;
mod document;
mod file_dialogs;
mod importing;
mod links;
mod live;
mod notices;
mod profiles;
mod scanning;
mod settings;
mod traffic;
mod trending;
mod units;
mod watching;
mod writes;

use std::collections::BTreeMap;

use eframe::egui;
use serde::{Deserialize, Serialize};

pub use assigning::{AssignAction, Banner};
pub use console::ConsoleAction;
pub use document::FileAction;
pub use file_dialogs::{FileKind, FileUse, PathRequest};
pub use importing::{Import, ImportAction};
pub use links::{Connection, LinkAction};
pub use live::{Cell, Live, Shown};
pub use profiles::ProfileAction;
pub use scanning::{ScanAction, ScanRequest};
pub use settings::{Reference, SettingsAction};
pub use traffic::{TrafficAction, TrafficEntry};
pub use trending::{Signal, TrendAction};
pub use units::UnitAction;
pub use writes::WriteAction;

use super::dialogs::Dialog;
use super::theme::Tone;
use crate::device::{Catalog, Notation};
use crate::link::PortInfo;
use crate::poller::Endpoint;
use crate::project::{Line, LineKey, Places, Project, Unit, UnitKey};
use crate::trend::Timeline;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tab {
    #[default]
    Welcome,
    Scan,
    Registers,
    Trend,
    Addresses,
    Settings,
    Traffic,
    Console,
    Journal,
    Report,
}

/// What is remembered from one start to the next, apart from the window itself.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    pub recent: Vec<std::path::PathBuf>,
    /// As TOML, whose tagged tables the window's own storage cannot hold.
    last_link: String,
    pub engineer: String,
    /// Asks for paths in the window instead of in the system's file dialog.
    pub types_paths: bool,
}

impl Preferences {
    fn last_link(&self) -> Endpoint {
        toml::from_str(&self.last_link).unwrap_or_default()
    }
}

pub enum WindowAction {
    Show(Tab),
    Open(Box<Dialog>),
    Notify(Tone, String),
    DismissNotice(u64),
    SetTheme(egui::ThemePreference),
    Zoom(f32),
    ResetZoom,
    ToggleTypedPaths,
    SetNotation(Notation),
    DescribeJob { site: String, engineer: String, notes: String },
    RemoveFigure(usize),
    PortsChanged(Vec<PortInfo>),
}

macro_rules! actions {
    ($($variant:ident($action:ty) => $apply:ident),+ $(,)?) => {
        pub enum Action {
            $($variant(Box<$action>),)+
            /// One after another.
            All(Vec<Action>),
        }

        $(impl From<$action> for Action {
            fn from(action: $action) -> Self {
                Self::$variant(Box::new(action))
            }
        })+

        impl State {
            pub fn apply(&mut self, action: impl Into<Action>) {
                match action.into() {
                    $(Action::$variant(action) => self.$apply(*action),)+
                    Action::All(actions) => actions.into_iter().for_each(|it| self.apply(it)),
                }
            }
        }
    };
}

actions! {
    Window(WindowAction) => apply_window,
    File(FileAction) => apply_file,
    Link(LinkAction) => apply_link,
    Unit(UnitAction) => apply_unit,
    Write(WriteAction) => apply_write,
    Scan(ScanAction) => apply_scan,
    Assign(AssignAction) => apply_assign,
    Trend(TrendAction) => apply_trend,
    Settings(SettingsAction) => apply_settings,
    Traffic(TrafficAction) => apply_traffic,
    Console(ConsoleAction) => apply_console,
    Profile(ProfileAction) => apply_profile,
    Import(ImportAction) => apply_import,
}

impl From<Dialog> for Action {
    fn from(dialog: Dialog) -> Self {
        WindowAction::Open(Box::new(dialog)).into()
    }
}

impl Action {
    /// False for what a panel repeats on every frame.
    pub fn needs_repaint(&self) -> bool {
        !matches!(self, Self::Import(action) if matches!(**action, ImportAction::Preview(_)))
    }

    /// A notice of how something ended.
    pub fn tell(result: Result<String, String>) -> Self {
        match result {
            Ok(text) => WindowAction::Notify(Tone::Good, text).into(),
            Err(text) => WindowAction::Notify(Tone::Danger, text).into(),
        }
    }
}

/// What the panels ask for during one frame.
#[derive(Default)]
pub struct Actions(pub Vec<Action>);

impl Actions {
    pub fn push(&mut self, action: impl Into<Action>) {
        self.0.push(action.into());
    }

    pub fn on_click<A: Into<Action>>(
        &mut self,
        response: &egui::Response,
        action: impl FnOnce() -> A,
    ) {
        if response.clicked() {
            self.push(action());
        }
    }
}

/// What belongs to the open project and ends with it.
#[derive(Default)]
pub struct Session {
    pub selected_line: LineKey,
    pub selected_unit: Option<UnitKey>,
    pub links: links::Links,
    pub live: BTreeMap<UnitKey, Live>,
    pub watching: watching::Watching,
    pub writes: writes::Writes,
    pub scan: scanning::Scanning,
    pub assign: assigning::Assigning,
    pub trend: trending::Trending,
    pub settings: settings::Settings,
    pub traffic: traffic::Traffic,
    pub console: console::Console,
    pub import: Option<Import>,
}

pub struct State {
    pub project: Project,
    /// The library, and the open project's own profiles.
    pub catalog: Catalog,
    /// The built-in profiles and those in the user's folder.
    library: Catalog,
    pub document: document::Document,
    pub session: Session,
    pub tab: Tab,
    /// The last one is in front.
    pub dialogs: Vec<Dialog>,
    pub notices: notices::Notices,
    pub ports: Vec<PortInfo>,
    pub preferences: Preferences,
    pub places: Places,
    pub timeline: Timeline,
    autosave: autosave::Autosave,
    background: background::Background,
    context: egui::Context,
}

impl State {
    pub fn new(context: &egui::Context, places: Places, preferences: Preferences) -> Self {
        let (library, problems) = Catalog::with_folder(Some(&places.profiles()));
        let mut state = Self {
            project: Project::default(),
            catalog: library.clone(),
            library,
            document: document::Document::default(),
            session: Session::default(),
            tab: Tab::Welcome,
            dialogs: Vec::new(),
            notices: notices::Notices::default(),
            ports: Vec::new(),
            preferences,
            autosave: autosave::Autosave::new(&places),
            places,
            timeline: Timeline::default(),
            background: background::Background::new(context),
            context: context.clone(),
        };
        state.start_new_project();
        problems.into_iter().for_each(|problem| {
            state.notify(Tone::Warning, format!("A profile was not loaded. {problem}"))
        });
        state.offer_recovery();
        state.background.watch_ports();
        state
    }

    /// Takes in what the other threads have sent. It runs even while the window is hidden.
    pub fn catch_up(&mut self) {
        if self.timeline.follow_system_clock() {
            self.interrupt_trend(None);
        }
        while let Some(action) = self.background.next_action() {
            self.apply(action);
        }
        self.take_poller_events();
        self.check_recorder();
        self.update_watches();
        self.keep_autosave();
        self.notices.expire(&self.context);
    }

    pub fn notify(&mut self, tone: Tone, text: impl Into<String>) {
        self.notices.add(tone, text.into(), String::new());
    }

    /// The selected line. A project always has one.
    pub fn line(&self) -> &Line {
        self.project.line(self.session.selected_line).unwrap_or(&self.project.lines[0])
    }

    pub fn selected_unit(&self) -> Option<(&Unit, &Live)> {
        let key = self.session.selected_unit?;
        Some((self.project.unit(key)?.1, self.session.live.get(&key)?))
    }

    fn apply_window(&mut self, action: WindowAction) {
        match action {
            WindowAction::Show(tab) => self.tab = tab,
            WindowAction::Open(dialog) => self.dialogs.push(*dialog),
            WindowAction::Notify(tone, text) => self.notify(tone, text),
            WindowAction::DismissNotice(id) => self.notices.dismiss(id),
            WindowAction::SetTheme(theme) => self.context.set_theme(theme),
            WindowAction::Zoom(step) => {
                self.context.set_zoom_factor((self.context.zoom_factor() + step).clamp(0.6, 2.5))
            }
            WindowAction::ResetZoom => self.context.set_zoom_factor(1.0),
            WindowAction::ToggleTypedPaths => self.preferences.types_paths ^= true,
            WindowAction::SetNotation(notation) => self.edit().notation = notation,
            WindowAction::DescribeJob { site, engineer, notes } => {
                self.preferences.engineer.clone_from(&engineer);
                let project = self.edit();
                (project.site, project.engineer, project.notes) = (site, engineer, notes);
            }
            WindowAction::RemoveFigure(index) if index < self.project.figures.len() => {
                drop(self.edit().figures.remove(index))
            }
            WindowAction::RemoveFigure(_) => {}
            WindowAction::PortsChanged(ports) => {
                self.ports = ports;
                self.suggest_port();
            }
        }
    }
}
