//! Turns what the workbench tells and asks into notices, dialogs and a change of view.

use std::path::PathBuf;

use eframe::egui;

use super::{State, Tab};
use crate::project::LineKey;
use crate::ui::dialogs::Dialog;
use crate::workbench::{ImportAction, News, Notice, Tone};

const MOST_RECENT: usize = 8;

impl State {
    pub(super) fn take_news(&mut self) {
        while let Some(news) = self.bench.next_news() {
            self.show_news(news);
        }
        // The selected unit or its line may have been removed.
        if self.selected_unit.is_some() && self.selected_unit().is_none() {
            self.select_line(self.line().key);
        }
    }

    fn show_news(&mut self, news: News) {
        match news {
            News::Notice(notice) => self.notices.add(notice),
            News::Refused(why) => self.notices.add(Notice::new(Tone::Warning, why)),
            News::Question(question) => self.ask(Dialog::from(question)),
            News::UnsavedChanges(leaving) => self.ask(Dialog::Unsaved(Some(leaving))),
            News::Message { title, lines } => self.dialogs.push(Dialog::Message { title, lines }),
            News::Recoverable { copy, origin, time, overrides } => {
                self.dialogs.push(Dialog::Recover { copy, origin, time, overrides });
            }
            News::ProjectReplaced => self.show_new_project(),
            News::ProjectFile(path) => self.remember(path),
            News::MayQuit => {
                self.may_close = true;
                self.context.send_viewport_cmd(egui::ViewportCommand::Close);
            }
            News::MaySaveReport => self.save_report(),
            News::MapOpened => self.show_import(),
            News::CheckStarted => {
                self.dialogs.retain(|dialog| !matches!(dialog, Dialog::Check(_)));
                self.dialogs.push(Dialog::Check(0));
            }
            News::LineAdded(line) => self.select_line(line),
            News::LinkOpened(line) => self.link_opened(line),
            News::UnitAdded(unit) => self.show_unit(unit),
            News::Heard(_) => {}
        }
    }

    /// Closing the window twice must not pile up the same question.
    fn ask(&mut self, question: Dialog) {
        self.dialogs.retain(|open| !open.asks_the_same_as(&question));
        self.dialogs.push(question);
    }

    fn show_new_project(&mut self) {
        self.generation += 1;
        self.dialogs.retain(Dialog::outlives_project);
        let first = self.project().units().next().map(|(line, _)| line.key);
        self.select_line(first.unwrap_or(self.project().lines[0].key));
        self.tab = if first.is_some() { Tab::Registers } else { Tab::Welcome };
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
