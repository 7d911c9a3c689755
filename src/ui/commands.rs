//! Every command, defined once for the menus, the keyboard, the palette and the shortcut list.

use eframe::egui::{self, Key, KeyboardShortcut, Modifiers, ThemePreference};

use super::dialogs::Dialog;
use super::state::{Action, FileAction, FileKind, FileUse, PathRequest, State, Tab, WindowAction};
use super::widgets::Icon;
use crate::project::TrendLayout;
use crate::workbench::{
    CheckAction, CheckoutAction, DocumentAction, LinkAction, ReportAction, SettingsAction, Subject,
    TrendAction, WriteAction,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Menu {
    File,
    Device,
    View,
    Help,
}

named_variants!(Menu, "menu", { File => "File", Device => "Device", View => "View", Help => "Help" });

pub struct Command {
    pub menu: Menu,
    /// Commands with different numbers have a line between them.
    pub section: u8,
    pub label: &'static str,
    pub shortcut: Option<KeyboardShortcut>,
    /// `None` while it cannot be used.
    pub action: fn(&State) -> Option<Action>,
}

const fn ctrl(key: Key) -> Option<KeyboardShortcut> {
    Some(KeyboardShortcut::new(Modifiers::COMMAND, key))
}

const fn ctrl_shift(key: Key) -> Option<KeyboardShortcut> {
    Some(KeyboardShortcut::new(Modifiers::COMMAND.plus(Modifiers::SHIFT), key))
}

const fn plain(key: Key) -> Option<KeyboardShortcut> {
    Some(KeyboardShortcut::new(Modifiers::NONE, key))
}

const fn command(
    menu: Menu,
    section: u8,
    label: &'static str,
    shortcut: Option<KeyboardShortcut>,
    action: fn(&State) -> Option<Action>,
) -> Command {
    Command { menu, section, label, shortcut, action }
}

fn always(action: impl Into<Action>) -> Option<Action> {
    Some(action.into())
}

pub struct TabEntry {
    pub tab: Tab,
    pub icon: Icon,
    pub label: &'static str,
    pub shortcut: Option<KeyboardShortcut>,
}

const fn tab(
    tab: Tab,
    icon: Icon,
    label: &'static str,
    shortcut: Option<KeyboardShortcut>,
) -> TabEntry {
    TabEntry { tab, icon, label, shortcut }
}

/// In the order of the job.
pub static JOB_TABS: [TabEntry; 8] = [
    tab(Tab::Scan, Icon::Radar, "Scan", ctrl(Key::Num1)),
    tab(Tab::Addresses, Icon::Hash, "Addresses", ctrl(Key::Num2)),
    tab(Tab::Site, Icon::LayoutList, "Site", ctrl(Key::Num3)),
    tab(Tab::Registers, Icon::Table2, "Registers", ctrl(Key::Num4)),
    tab(Tab::Settings, Icon::GitCompareArrows, "Settings", ctrl(Key::Num5)),
    tab(Tab::Checkout, Icon::ListChecks, "Checkout", ctrl(Key::Num6)),
    tab(Tab::Trend, Icon::ChartLine, "Trend", ctrl(Key::Num7)),
    tab(Tab::Report, Icon::FileText, "Report", ctrl(Key::Num8)),
];

pub static TOOL_TABS: [TabEntry; 3] = [
    tab(Tab::Traffic, Icon::ArrowLeftRight, "Traffic", ctrl(Key::Num9)),
    tab(Tab::Console, Icon::Terminal, "Console", None),
    tab(Tab::Journal, Icon::ScrollText, "Journal", ctrl(Key::J)),
];

pub fn tabs() -> impl Iterator<Item = &'static TabEntry> {
    JOB_TABS.iter().chain(&TOOL_TABS)
}

/// Keys that belong to one panel, which handles them itself.
pub const PANEL_KEYS: [(&str, &str); 16] = [
    ("Ctrl+1 to Ctrl+9", "Go to a tab"),
    ("Ctrl+Enter, Esc", "Say yes or no to a question"),
    ("Ctrl+J", "Go to the journal"),
    ("↑ ↓ PgUp PgDn Home End", "Move in a table"),
    ("Enter or F2", "Edit the value"),
    ("Space", "Add the point to the trend, or take it off"),
    ("F", "Mark the point as a favourite"),
    ("Ctrl+F", "Filter the grid or the site"),
    ("Ctrl+C", "Copy the grid or the site"),
    ("Space, Ctrl+A", "Site: select the unit, or all"),
    ("A number, Enter", "Checkout: compare with your reading"),
    ("Enter, B", "Checkout: drive the output, put it back"),
    ("P, F, N", "Checkout: passed, failed, not applicable"),
    ("T, O, ← →", "Checkout: note, open again, other unit"),
    ("L", "Return the trend to live"),
    ("Drag, wheel", "Pan and zoom the trend"),
];

pub fn open_recording() -> PathRequest {
    PathRequest::to_open("Open a recording", FileKind::CSV, FileUse::OpenRecording)
}

pub fn toggle_connection(state: &State) -> LinkAction {
    let line = state.line().key;
    if state.links().connection(line).has_poller() {
        LinkAction::Disconnect(line)
    } else {
        LinkAction::Connect(line)
    }
}

fn toggle_docked_trend(state: &State) -> Option<Action> {
    let layout = &state.project().trend;
    let docked_percent =
        if layout.docked_percent == 0 { TrendLayout::default().docked_percent } else { 0 };
    always(TrendAction::SetLayout(TrendLayout { docked_percent, ..layout.clone() }))
}

#[rustfmt::skip]
pub static COMMANDS: &[Command] = {
    use Menu::{Device, File, Help, View};
    &[
        command(File, 0, "New project", ctrl(Key::N), |_| always(FileAction::New)),
        command(File, 0, "Open project…", ctrl(Key::O), |_| always(FileAction::Open)),
        command(File, 1, "Open the demo site", None, |_| always(DocumentAction::Demo)),
        command(File, 1, "Open a recording…", None, |_| always(open_recording())),
        command(File, 2, "Save", ctrl(Key::S), |_| always(FileAction::Save { then: None })),
        command(File, 2, "Save as…", ctrl_shift(Key::S), |_| always(FileAction::SaveAs)),
        command(File, 2, "Save the report…", ctrl(Key::P), |_| always(ReportAction::Save)),
        command(File, 2, "Save the hand-over file…", None, |_| always(FileAction::SaveHandover)),
        command(File, 3, "Switch between file dialogs and typed paths", None, |_| always(WindowAction::ToggleTypedPaths)),
        command(File, 3, "Quit", ctrl(Key::Q), |_| always(DocumentAction::Quit)),
        command(Device, 0, "Connect or disconnect", plain(Key::F5), |state| always(toggle_connection(state))),
        command(Device, 0, "Lock or unlock writes", ctrl(Key::L), |state| always(WriteAction::SetUnlocked(!state.bench.gate.is_unlocked()))),
        command(Device, 0, "Undo the last write…", ctrl_shift(Key::U), |state| always(WriteAction::Undo(state.project().journal.iter().rposition(|it| it.can_be_undone())?))),
        command(Device, 0, "Put all overrides back…", ctrl_shift(Key::B), |state| state.project().overrides.first().and_then(|_| always(CheckoutAction::PutAllBack))),
        command(Device, 1, "Add a unit…", ctrl(Key::U), |state| always(Dialog::add_unit(state.line()))),
        command(Device, 1, "Add a line", None, |_| always(LinkAction::Add)),
        command(Device, 2, "Unit settings…", None, |state| always(Dialog::edit_unit(state.selected_unit()?.0))),
        command(Device, 2, "Change the unit's address…", None, |state| always(Dialog::move_unit(state, state.selected_unit()?.0.key, String::new()))),
        command(Device, 2, "Show a raw range…", ctrl(Key::R), |state| always(Dialog::add_range(state.selected_unit()?.0))),
        command(Device, 2, "Back up the unit's settings", ctrl(Key::B), |state| state.selected_unit().filter(|it| it.1.profile.settings().next().is_some()).and_then(|it| always(SettingsAction::BackUp(it.0.key)))),
        command(Device, 2, "Check the profile against the unit…", None, |state| state.selected_unit().filter(|it| it.0.profile.is_some()).and_then(|it| always(CheckAction::Start(it.0.key, Subject::UnitsProfile)))),
        command(Device, 3, "Profiles…", None, |_| always(Dialog::Profiles)),
        command(Device, 3, "Import a register map…", ctrl(Key::I), |_| always(Dialog::import())),
        command(View, 0, "Show or hide the trend under the grid", ctrl(Key::T), toggle_docked_trend),
        command(View, 0, "Start or stop recording", ctrl_shift(Key::R), |_| always(FileAction::ToggleRecording)),
        command(View, 1, "Light theme", None, |_| always(WindowAction::SetTheme(ThemePreference::Light))),
        command(View, 1, "Dark theme", None, |_| always(WindowAction::SetTheme(ThemePreference::Dark))),
        command(View, 1, "Theme of the system", None, |_| always(WindowAction::SetTheme(ThemePreference::System))),
        command(View, 2, "Zoom in", ctrl(Key::Plus), |_| always(WindowAction::Zoom(0.1))),
        command(View, 2, "Zoom out", ctrl(Key::Minus), |_| always(WindowAction::Zoom(-0.1))),
        command(View, 2, "Actual size", ctrl(Key::Num0), |_| always(WindowAction::ResetZoom)),
        command(Help, 0, "Find a command…", ctrl(Key::K), |_| always(Dialog::palette())),
        command(Help, 0, "Keyboard shortcuts", plain(Key::F1), |_| always(Dialog::Shortcuts)),
        command(Help, 1, "Show the log", None, |state| always(Dialog::log(&state.places.log()))),
        command(Help, 1, "About Multidrop", None, |_| always(Dialog::about())),
    ]
};

/// The action of a shortcut that was just pressed.
pub fn pressed(context: &egui::Context, state: &State) -> Option<Action> {
    let consume = |shortcut: Option<KeyboardShortcut>| {
        shortcut.is_some_and(|it| context.input_mut(|input| input.consume_shortcut(&it)))
    };
    if let Some(entry) = tabs().find(|entry| consume(entry.shortcut)) {
        return always(WindowAction::Show(entry.tab));
    }
    // Those with Shift first, since a shortcut also matches with Shift held.
    let has_shift = |it: &&Command| it.shortcut.is_some_and(|it| it.modifiers.shift);
    let command =
        COMMANDS.iter().filter(has_shift).chain(COMMANDS).find(|it| consume(it.shortcut))?;
    (command.action)(state)
}
