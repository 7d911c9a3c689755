//! What the panels ask for. Most of it goes on to the workbench.

use eframe::egui;

use super::{FileAction, State, Tab};
use crate::link::PortInfo;
use crate::project::{LineKey, UnitKey};
use crate::ui::dialogs::Dialog;
use crate::workbench::{
    self, AssignAction, CheckAction, CheckoutAction, ConsoleAction, DocumentAction, HostAction,
    ImportAction, LibraryAction, LinkAction, Notice, PreviewAction, ProfileAction, ProjectAction,
    ReportAction, RowsChange, ScanAction, ScheduleAction, SettingsAction, SiteAction, Tone,
    TrafficAction, TrendAction, UnitAction, WriteAction,
};

pub enum Action {
    Bench(Box<workbench::Action>),
    Window(Box<WindowAction>),
    File(Box<FileAction>),
    /// One after another.
    All(Vec<Action>),
}

pub enum WindowAction {
    Show(Tab),
    SelectLine(LineKey),
    SelectUnit(UnitKey),
    Open(Box<Dialog>),
    Notify(Tone, String),
    DismissNotice(u64),
    SetTheme(egui::ThemePreference),
    Zoom(f32),
    ResetZoom,
    ToggleTypedPaths,
    ToggleMute,
    PortsChanged(Vec<PortInfo>),
}

macro_rules! becomes {
    ($variant:ident: $($action:ty),+) => {
        $(impl From<$action> for Action {
            fn from(action: $action) -> Self {
                Self::$variant(Box::new(action.into()))
            }
        })+
    };
}

becomes!(Window: WindowAction);
becomes!(File: FileAction);
becomes!(Bench: workbench::Action, AssignAction, ConsoleAction, DocumentAction, HostAction, LinkAction, Notice,
    PreviewAction, ProfileAction, ProjectAction, ReportAction, ScanAction, SettingsAction, TrafficAction,
    TrendAction, UnitAction, WriteAction, CheckAction, ImportAction, LibraryAction,
    CheckoutAction, SiteAction, ScheduleAction, RowsChange);

impl From<Dialog> for Action {
    fn from(dialog: Dialog) -> Self {
        WindowAction::Open(Box::new(dialog)).into()
    }
}

impl Action {
    /// False for what a panel repeats on every frame.
    pub fn needs_repaint(&self) -> bool {
        !matches!(self, Self::Bench(action) if matches!(**action, workbench::Action::Preview(_)))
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

impl State {
    pub fn apply(&mut self, action: impl Into<Action>) {
        match action.into() {
            Action::Bench(action) => self.apply_bench(*action),
            Action::Window(action) => self.apply_window(*action),
            Action::File(action) => self.apply_file(*action),
            Action::All(actions) => actions.into_iter().for_each(|action| self.apply(action)),
        }
    }

    /// The window turns to where the result will show.
    fn apply_bench(&mut self, action: workbench::Action) {
        use workbench::Action::{Assign, Profile, Project, Scan, Settings, Trend, Unit};
        let stays = matches!(action, Scan(ScanAction::Add(Some(_)))).then_some(self.tab);
        match &action {
            Assign(AssignAction::Move(..) | AssignAction::Undo(_)) => self.tab = Tab::Addresses,
            Settings(SettingsAction::BackUp(_) | SettingsAction::Load(_)) => {
                self.tab = Tab::Settings
            }
            Trend(TrendAction::OpenRecording(_)) => self.tab = Tab::Trend,
            Unit(UnitAction::AddRanges(..)) => self.tab = Tab::Registers,
            Profile(ProfileAction::Save(_, Some(unit))) => self.show_unit(*unit),
            Project(ProjectAction::DescribeJob { engineer, .. }) => {
                self.preferences.engineer.clone_from(engineer);
            }
            _ => {}
        }
        self.bench.apply(action);
        self.take_notifications();
        self.tab = stays.unwrap_or(self.tab);
    }

    fn apply_window(&mut self, action: WindowAction) {
        match action {
            WindowAction::Show(tab) => self.tab = tab,
            WindowAction::SelectLine(line) => self.select_line(line),
            WindowAction::SelectUnit(unit) => self.show_unit(unit),
            WindowAction::Open(dialog) => self.dialogs.push(*dialog),
            WindowAction::Notify(tone, text) => self.notices.add(Notice::new(tone, text)),
            WindowAction::DismissNotice(id) => self.notices.dismiss(id),
            WindowAction::SetTheme(theme) => self.context.set_theme(theme),
            WindowAction::Zoom(step) => {
                self.context.set_zoom_factor((self.context.zoom_factor() + step).clamp(0.6, 2.5));
            }
            WindowAction::ResetZoom => self.context.set_zoom_factor(1.0),
            WindowAction::ToggleTypedPaths => self.preferences.types_paths ^= true,
            WindowAction::ToggleMute => self.preferences.is_muted ^= true,
            WindowAction::PortsChanged(ports) => {
                self.ports = ports;
                self.suggest_port();
            }
        }
    }
}
