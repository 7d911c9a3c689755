//! Turns what the workbench tells and asks into notices, dialogs and a change of view.

use std::path::PathBuf;

use eframe::egui;

use super::{State, Tab};
use crate::project::LineKey;
use crate::ui::dialogs::Dialog;
use crate::workbench::{ImportAction, Notice, Notification, Tone, device_text, likeliest_device};

const MOST_RECENT: usize = 8;

impl State {
    pub(super) fn take_notifications(&mut self) {
        while let Some(notification) = self.bench.next_notification() {
            self.show_notification(notification);
        }
        // The selected unit or its line may have been removed.
        if self.selected_unit.is_some() && self.selected_unit().is_none() {
            self.select_line(self.line().key);
        }
    }

    fn show_notification(&mut self, notification: Notification) {
        match notification {
            Notification::Notice(notice) => self.notices.add(notice),
            Notification::Refused(why) => self.notices.add(Notice::new(Tone::Warning, why)),
            Notification::Question(question) => self.ask(Dialog::from(question)),
            Notification::UnsavedChanges(close) => self.ask(Dialog::Unsaved(Some(close))),
            Notification::Message { title, lines } => {
                self.dialogs.push(Dialog::Message { title, lines })
            }
            Notification::Recoverable { copy, origin, time, overrides } => {
                self.dialogs.push(Dialog::Recover { copy, origin, time, overrides });
            }
            Notification::ProjectReplaced => self.show_new_project(),
            Notification::ProjectFile(path) => self.remember(path),
            Notification::AddressChangeWanted(unit, to) => {
                self.dialogs.push(Dialog::move_unit(self, unit, to))
            }
            Notification::MayQuit => {
                self.may_close = true;
                self.context.send_viewport_cmd(egui::ViewportCommand::Close);
            }
            Notification::MaySaveReport => self.save_report(),
            Notification::MapOpened => self.show_import(),
            Notification::ScheduleOpened(mut draft) => {
                if draft.device.is_empty()
                    && let Some(profile) = likeliest_device(&self.bench)
                {
                    draft.device = device_text(self.plant(), Some(profile.id()));
                }
                self.tab = Tab::Addresses;
                self.dialogs.push(Dialog::schedule(*draft));
            }
            Notification::CheckStarted => {
                self.dialogs.retain(|dialog| !matches!(dialog, Dialog::Check(_)));
                self.dialogs.push(Dialog::Check(0));
            }
            Notification::LineAdded(line) => self.select_line(line),
            Notification::LinkOpened(line) => self.link_opened(line),
            Notification::UnitAdded(unit) => self.show_unit(unit),
            Notification::Heard(_) => {}
        }
    }

    /// Closing the window twice must not pile up the same question.
    fn ask(&mut self, question: Dialog) {
        if question.asks_about_closing() {
            self.dialogs.retain(|open| !open.asks_about_closing());
        }
        self.dialogs.push(question);
    }

    fn show_new_project(&mut self) {
        self.generation += 1;
        self.dialogs.retain(Dialog::outlives_project);
        let first = self.project().units().next().map(|(line, _)| line.key);
        self.select_line(first.unwrap_or(self.project().lines[0].key));
        let has_planned = self.project().planned_units().next().is_some();
        self.tab = match (has_planned, first) {
            (true, _) => Tab::Addresses,
            (false, Some(_)) => Tab::Registers,
            (false, None) => Tab::Welcome,
        };
        if self.bench.document.path.is_none() {
            self.suggest_port();
        }
    }

    /// The map is most likely for the selected unit, if that has no profile yet.
    fn show_import(&mut self) {
        self.dialogs.retain(|dialog| !matches!(dialog, Dialog::Import(_)));
        self.dialogs.push(Dialog::import());
        let bare = self.selected_unit().filter(|(unit, _)| unit.profile.is_none());
        let unit = bare.map(|(unit, _)| unit.key);
        self.bench.apply(ImportAction::SetUnit(unit));
    }

    fn link_opened(&mut self, key: LineKey) {
        let Some(line) = self.bench.plant.project.line(key) else { return };
        if !line.is_simulated() {
            self.preferences.last_link = toml::to_string(&line.link).unwrap_or_default();
        }
        if self.tab == Tab::Welcome {
            self.tab = if line.options.listen_only { Tab::Traffic } else { Tab::Scan };
        }
    }

    fn remember(&mut self, path: PathBuf) {
        let recent = &mut self.preferences.recent;
        recent.retain(|known| *known != path);
        recent.insert(0, path);
        recent.truncate(MOST_RECENT);
    }
}
