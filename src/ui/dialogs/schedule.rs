//! A schedule as a table: what each column is for, and each fault at its row.

use std::collections::BTreeSet;

use eframe::egui::{self, Label, Ui};
use egui_extras::TableRow;

use super::{Dialog, Then, accept, footer};
use crate::import::schedule::{ColumnUse, SheetRow, profile_named};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{CONTROL_HEIGHT, RADIUS, ROW_HEIGHT, Tone, palette};
use crate::ui::widgets::{self, Icon, REST, choice, counted, quiet};
use crate::workbench::{Judged, NO_PROFILE, RowsChange, ScheduleDraft, device_text};

const TICK_WIDTH: f32 = 56.0;
const COLUMN_WIDTH: f32 = 136.0;
const FAULT_WIDTH: f32 = 300.0;
const TABLE_HEIGHT: f32 = 400.0;

pub struct Editor {
    draft: ScheduleDraft,
    /// `None` after an edit.
    judged: Option<Judged>,
    shows_only_faults: bool,
    /// The rows on show while only faults are, which stay while they are being mended.
    faulty: Vec<usize>,
    setting_filter: String,
}

impl Dialog {
    pub fn schedule(draft: ScheduleDraft) -> Self {
        let (faulty, setting_filter) = (Vec::new(), String::new());
        Self::Schedule(Box::new(Editor {
            draft,
            judged: None,
            shows_only_faults: false,
            faulty,
            setting_filter,
        }))
    }
}

fn title_of(used: &ColumnUse) -> &str {
    match used {
        ColumnUse::Unused => "Not used",
        ColumnUse::Name => "Name",
        ColumnUse::Address => "Address",
        ColumnUse::Device => "Device",
        ColumnUse::Location => "Location",
        ColumnUse::Line => "Line",
        ColumnUse::DesignValue(point) => point,
    }
}

fn devices(state: &State) -> Vec<(String, String)> {
    let ids = state.catalog().all().iter().map(|profile| Some(profile.id())).chain([None]);
    ids.map(|id| device_text(state.plant(), id)).map(|text| (text.clone(), text)).collect()
}

impl Editor {
    pub(super) fn show(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        let judged = self.judged.take().unwrap_or_else(|| self.draft.judge(state.plant()));
        ui.heading("The schedule");
        let mut is_edited = ui.horizontal(|ui| self.choices(ui, state, &judged)).inner;
        let size = [ui.available_width(), TABLE_HEIGHT.min(ui.available_height() - 150.0)];
        ui.allocate_ui(size.into(), |ui| {
            ui.set_min_height(size[1]);
            egui::ScrollArea::horizontal()
                .show(ui, |ui| is_edited |= self.table(ui, state, &judged));
        });
        is_edited |= ui.horizontal(|ui| self.additions(ui, state, &judged)).inner;
        self.verdict(ui, &judged);
        let then = footer(ui, |ui| {
            let label = format!("Use {}", counted(judged.rows.len(), "row"));
            let usable = widgets::enabled(ui, judged.is_usable(), |ui| {
                widgets::primary(ui, Icon::Check, &label)
            });
            accept(usable.clicked(), out, || {
                Some(RowsChange::Use(Box::new(self.draft.clone())).into())
            })
        });
        if is_edited {
            ui.ctx().request_repaint();
        } else {
            self.judged = Some(judged);
        }
        then
    }

    fn choices(&mut self, ui: &mut Ui, state: &State, judged: &Judged) -> bool {
        let (draft, mut is_edited) = (&mut self.draft, false);
        if draft.sheets.len() > 1 {
            let sheets: Vec<_> =
                draft.sheets.iter().map(|sheet| sheet.name.clone()).enumerate().collect();
            ui.label(quiet("Sheet"));
            is_edited |= choice(ui, "Sheet", 160.0, &mut draft.chosen_sheet, sheets);
            self.shows_only_faults &= !is_edited;
        }
        let sheet = draft.sheet();
        let lacks = |used| {
            sheet.rows.iter().any(|row| !row.is_left_out && sheet.cell(row, &used).is_empty())
        };
        let (lacks_device, lacks_line) =
            (lacks(ColumnUse::Device), sheet.column(&ColumnUse::Line).is_none());
        if lacks_device {
            ui.label(quiet("Rows without a device are"));
            is_edited |=
                choice(ui, "Device of other rows", 190.0, &mut draft.device, devices(state));
        }
        if lacks_line && state.project().lines.len() > 1 {
            let lines = state.project().lines.iter().map(|line| (line.key, line.name.clone()));
            ui.label(quiet("They are on"));
            is_edited |= choice(ui, "Line of other rows", 130.0, &mut draft.line, lines);
        }
        if let Some((name, line)) =
            judged.new_line_name.as_ref().zip(state.project().line(draft.line))
        {
            ui.label(quiet(format!("{} will be called {name}.", line.name)));
        }
        widgets::right(ui, |ui| {
            if (self.shows_only_faults || !judged.faults.is_empty())
                && ui.checkbox(&mut self.shows_only_faults, "Only rows with faults").changed()
            {
                self.faulty = judged.faults.keys().copied().collect();
            }
        });
        is_edited
    }

    fn table(&mut self, ui: &mut Ui, state: &State, judged: &Judged) -> bool {
        let (columns, all) = (self.draft.sheet().columns.len(), self.draft.sheet().rows.len());
        let listed: Vec<usize> =
            if self.shows_only_faults { self.faulty.clone() } else { (0..all).collect() };
        let fits = TICK_WIDTH + FAULT_WIDTH + (COLUMN_WIDTH + 8.0) * columns as f32
            <= ui.available_width();
        // Where the columns do not fit, the faults come first, so that they are in view.
        let (before, after) = if fits { (None, Some(REST)) } else { (Some(FAULT_WIDTH), None) };
        let widths =
            [TICK_WIDTH].into_iter().chain(before).chain(vec![COLUMN_WIDTH; columns]).chain(after);
        let mut is_edited = false;
        let table = widgets::table_builder(ui, &format!("schedule {columns} {fits}"), widths);
        let table = table.header(CONTROL_HEIGHT + ROW_HEIGHT, |mut header| {
            widgets::text_cell(&mut header, quiet("Row").small());
            if !fits {
                header.col(|_| {});
            }
            for column in 0..columns {
                header
                    .col(|ui| is_edited |= ui.vertical(|ui| self.heading(ui, state, column)).inner);
            }
        });
        let mut new_header = None;
        table.body(|body| {
            body.rows(ROW_HEIGHT + 2.0, listed.len(), |mut row| {
                let index = listed[row.index()];
                row.col(|ui| {
                    let SheetRow { number, is_left_out, .. } =
                        &mut self.draft.sheet_mut().rows[index];
                    let tick = ui.checkbox(&mut !*is_left_out, quiet(number.to_string()));
                    let is_toggled = tick.accessible_name(format!("Use row {number}")).changed();
                    *is_left_out ^= is_toggled;
                    is_edited |= is_toggled;
                });
                if !fits {
                    self.remark(&mut row, judged, index, &mut new_header);
                }
                for column in 0..columns {
                    row.col(|ui| is_edited |= self.cell(ui, state, judged, index, column));
                }
                if fits {
                    self.remark(&mut row, judged, index, &mut new_header);
                }
            });
        });
        if let Some(index) = new_header {
            self.draft.sheet_mut().use_as_header(index, state.catalog());
            self.shows_only_faults = false;
        }
        is_edited || new_header.is_some()
    }

    fn heading(&mut self, ui: &mut Ui, state: &State, column: usize) -> bool {
        let sheet = self.draft.sheet();
        let (header, used) = (&sheet.headers[column], sheet.columns[column].clone());
        ui.add(Label::new(quiet(header).small()).truncate());
        let text = if used == ColumnUse::Unused {
            quiet(title_of(&used))
        } else {
            widgets::bold(title_of(&used))
        };
        let button =
            egui::Button::new(text).right_text(quiet(widgets::glyph(Icon::ChevronDown))).truncate();
        let button = ui
            .add_sized([COLUMN_WIDTH, ROW_HEIGHT], button)
            .accessible_name(format!("Use of column {}", column + 1));
        let mut picked = None;
        let menu = egui::Popup::menu(&button)
            .close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside);
        menu.show(|ui| {
            picked = self.uses(ui, state, &used);
            if picked.is_some() {
                ui.close();
            }
        });
        let Some(picked) = picked else { return false };
        self.setting_filter.clear();
        self.draft.sheet_mut().set_use(column, picked);
        true
    }

    fn uses(&mut self, ui: &mut Ui, state: &State, used: &ColumnUse) -> Option<ColumnUse> {
        use ColumnUse::{Address, Device, Line, Location, Name, Unused};
        let mut picked = None;
        let mut item = |ui: &mut Ui, option: ColumnUse| {
            if ui.selectable_label(option == *used, title_of(&option)).clicked() {
                picked = Some(option);
            }
        };
        ui.set_width(280.0);
        ui.spacing_mut().item_spacing.y = 0.0;
        for option in [Unused, Name, Address, Device, Location, Line] {
            item(ui, option);
        }
        ui.separator();
        widgets::hinted_field(
            ui,
            "Find a setting",
            "Or the design value of a setting",
            &mut self.setting_filter,
            268.0,
        )
        .request_focus();
        let devices: BTreeSet<&str> =
            self.draft.sheet().rows.iter().map(|row| self.draft.device_of(row)).collect();
        let profiles =
            devices.into_iter().filter_map(|device| profile_named(state.catalog(), device));
        let (filter, mut names) = (self.setting_filter.to_lowercase(), BTreeSet::new());
        let settings = profiles.flat_map(|profile| profile.settings()).map(|point| &point.name);
        let has_words = |name: &&String| {
            filter.split_whitespace().all(|word| name.to_lowercase().contains(word))
        };
        let settings: Vec<_> =
            settings.filter(has_words).filter(|name| names.insert(*name)).collect();
        egui::ScrollArea::vertical().max_height(190.0).min_scrolled_height(190.0).show_rows(
            ui,
            CONTROL_HEIGHT,
            settings.len(),
            |ui, range| {
                for name in &settings[range] {
                    item(ui, ColumnUse::DesignValue(name.to_string()));
                }
            },
        );
        picked
    }

    fn cell(
        &mut self,
        ui: &mut Ui,
        state: &State,
        judged: &Judged,
        index: usize,
        column: usize,
    ) -> bool {
        let mut faults = judged.faults.get(&index).into_iter().flatten();
        let is_faulty = faults.any(|fault| fault.column == Some(column));
        let sheet = self.draft.sheet_mut();
        let (used, number) = (sheet.columns[column].clone(), sheet.rows[index].number);
        let name = format!("Row {number}, column {}", column + 1);
        let is_edited = if sheet.rows[index].is_left_out || used == ColumnUse::Unused {
            ui.add(Label::new(quiet(&sheet.rows[index].cells[column])).truncate());
            false
        } else if used == ColumnUse::Device {
            let before = sheet.rows[index].cells[column].clone();
            let (mut chosen, mut options) = (before.clone(), devices(state));
            if options.iter().all(|(text, _)| *text != before) {
                options.insert(0, (before.clone(), before.clone()));
            }
            let is_edited = choice(ui, &name, COLUMN_WIDTH - 8.0, &mut chosen, options);
            // The designer's word for a device is the same in every row.
            let is_unknown = !before.is_empty()
                && before != NO_PROFILE
                && profile_named(state.catalog(), &before).is_none();
            for (other, row) in sheet.rows.iter_mut().enumerate().filter(|_| is_edited) {
                if other == index || is_unknown && row.cells[column] == before {
                    row.cells[column].clone_from(&chosen);
                }
            }
            is_edited
        } else {
            ui.push_id(&name, |ui| {
                widgets::field(ui, &name, &mut sheet.rows[index].cells[column], COLUMN_WIDTH)
            })
            .inner
            .changed()
        };
        if is_faulty {
            let outline = ui.max_rect().shrink2(egui::vec2(0.0, 1.0));
            ui.painter().rect_stroke(
                outline,
                RADIUS,
                (1.5, palette(ui).danger),
                egui::StrokeKind::Inside,
            );
        }
        is_edited
    }

    fn remark(
        &self,
        row: &mut TableRow<'_, '_>,
        judged: &Judged,
        index: usize,
        new_header: &mut Option<usize>,
    ) {
        let sheet = self.draft.sheet();
        row.col(|ui| {
            let may_be_header =
                index < 5 && sheet.headers.iter().all(String::is_empty) && !self.draft.replaces;
            if may_be_header
                && !judged.rows.contains_key(&index)
                && ui.small_button("It is the header").clicked()
            {
                *new_header = Some(index);
            }
            if let Some(faults) = judged.faults.get(&index) {
                let text =
                    faults.iter().map(|fault| fault.text.as_str()).collect::<Vec<_>>().join(" ");
                ui.add(Label::new(widgets::toned(ui, Tone::Danger, text)).truncate());
            } else if let Some(change) = judged.changes.get(&index) {
                ui.add(Label::new(widgets::toned(ui, Tone::Warning, change)).truncate());
            } else if sheet.rows[index].is_left_out {
                ui.label(quiet("Left out"));
            }
        });
    }

    fn additions(&mut self, ui: &mut Ui, state: &State, judged: &Judged) -> bool {
        let sheet = self.draft.sheet_mut();
        let (adds_row, adds_column) = (
            widgets::button(ui, Icon::Plus, "Row").clicked(),
            widgets::button(ui, Icon::Plus, "Column").clicked(),
        );
        if adds_row {
            let number = sheet.rows.last().map_or(1, |row| row.number + 1);
            sheet.rows.push(SheetRow {
                number,
                cells: vec![String::new(); sheet.columns.len()],
                is_left_out: false,
            });
        }
        if adds_column {
            sheet.add_column();
        }
        let lacking = judged.lacking(state.plant()).len();
        let label = format!("Remove the project's {} that this lacks", counted(lacking, "row"));
        let replaces = lacking > 0
            && judged.is_usable()
            && ui.checkbox(&mut self.draft.replaces, label).changed();
        adds_row || adds_column || replaces
    }

    fn verdict(&self, ui: &mut Ui, judged: &Judged) {
        let unused = self.draft.unused_headers();
        let first = judged.faults.iter().next().and_then(|(&index, faults)| {
            Some((self.draft.sheet().rows.get(index)?.number, faults.first()?))
        });
        if let Some(fault) = judged.fault {
            widgets::message(
                ui,
                Tone::Danger,
                &format!("{fault} Say above each column what it is for."),
            );
        } else if let Some((number, fault)) = first {
            let count = counted(judged.faults.len(), "row");
            widgets::message(
                ui,
                Tone::Danger,
                &format!("Correct or untick {count}. Row {number}: {}", fault.text),
            );
        } else if unused.is_empty() && judged.changes.is_empty() {
            widgets::message(ui, Tone::Good, "No faults. Nothing is sent yet.");
        } else if !unused.is_empty() {
            let text = format!(
                "No faults. Not used: {}. For design values, choose the setting above the column.",
                unused.join(", ")
            );
            widgets::message(ui, Tone::Warning, &text);
        }
        if let Some((index, change)) =
            judged.changes.first_key_value().filter(|_| judged.is_usable())
        {
            let (count, name) =
                (counted(judged.changes.len(), "row"), &judged.rows[index].unit.name);
            let text =
                format!("This changes the project's design values in {count}. {name}: {change}.");
            widgets::message(ui, Tone::Warning, &text);
        }
    }
}
