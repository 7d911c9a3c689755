//! The editor for the user's own profiles.

use super::{Then, accept, footer, point_form};
use crate::device::{ByteOrder, Catalog, Point, Profile, ProfileError, ProfileFile};
use crate::files::text_file;
use crate::ui::state::{Actions, State};
use crate::ui::theme::{ROW_HEIGHT, Tone};
use crate::ui::widgets::{self, Icon, REST, quiet, text_cell};
use crate::workbench::ProfileAction;
use eframe::egui::{self, Ui};

pub struct Editor {
    /// Without its points.
    header: ProfileFile,
    points: Vec<Point>,
    /// Its id follows its name until it is first saved.
    is_new: bool,
    selected: usize,
    filter: String,
    /// The whole profile as text, while that is what is being edited.
    source: Option<String>,
    problem: Option<String>,
}

impl Editor {
    pub(super) fn new(mut header: ProfileFile, is_new: bool) -> Self {
        let groups = std::mem::take(&mut header.groups);
        let points = groups.into_iter().flat_map(|group| {
            group.points.into_iter().map(move |it| Point { group: group.name.clone(), ..it })
        });
        Self {
            header,
            points: points.collect(),
            is_new,
            selected: 0,
            filter: String::new(),
            source: None,
            problem: None,
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.header.name
    }

    fn file(&self) -> ProfileFile {
        let mut file = self.header.clone();
        file.add_points(self.points.iter().cloned());
        file
    }

    fn profile(&self, catalog: &Catalog) -> Result<Profile, ProfileError> {
        let mut file = match &self.source {
            Some(text) => Profile::from_toml(text)?.file().clone(),
            None => self.file(),
        };
        if self.is_new || Catalog::is_built_in(&file.id) {
            file.id = catalog.unused_id(&crate::device::ProfileId::from_name(&file.name));
        }
        Profile::new(file)
    }

    fn switch_view(&mut self) {
        match self.source.as_deref().map(Profile::from_toml) {
            None => self.source = text_file::to_toml(&self.file()).ok(),
            Some(Ok(profile)) => *self = Self::new(profile.file().clone(), self.is_new),
            Some(Err(error)) => self.problem = Some(error.to_string()),
        }
    }

    pub(super) fn show(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        ui.horizontal(|ui| {
            ui.heading("Edit the profile");
            widgets::right(ui, |ui| {
                let label = if self.source.is_some() { "Back to the form" } else { "Edit as text" };
                let hint = "The text has every key: identity, address change, watchdog, exceptions and more.";
                if widgets::button(ui, Icon::Code, label).on_hover_text(hint).clicked() {
                    self.switch_view();
                }
            });
        });
        let height = ui.ctx().content_rect().height() - 230.0;
        ui.allocate_ui(egui::vec2(ui.available_width(), height), |ui| {
            ui.set_height(height);
            match &mut self.source {
                Some(text) => {
                    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                        ui.add(
                            egui::TextEdit::multiline(text)
                                .code_editor()
                                .desired_width(f32::INFINITY),
                        )
                        .accessible_name("Profile text");
                    });
                }
                None => self.form(ui),
            }
        });
        footer(ui, |ui| {
            let saved = widgets::primary(ui, Icon::Save, "Save the profile")
                .clicked()
                .then(|| self.profile(state.catalog()));
            self.problem = saved
                .as_ref()
                .map_or(self.problem.take(), |it| it.as_ref().err().map(ToString::to_string));
            if let Some(problem) = &self.problem {
                ui.add_sized(
                    [ui.available_width() - 90.0, 26.0],
                    egui::Label::new(widgets::toned(ui, Tone::Danger, widgets::sentence(problem)))
                        .truncate(),
                );
            }
            let profile = saved.and_then(Result::ok);
            accept(profile.is_some(), out, || {
                Some(ProfileAction::Save(profile?.into(), None).into())
            })
        })
    }

    fn form(&mut self, ui: &mut Ui) {
        ui.horizontal(|ui| {
            ui.label(quiet("Device"));
            widgets::field(ui, "Device name", &mut self.header.name, 260.0);
            ui.label(quiet("Word order"));
            widgets::choice(
                ui,
                "Usual word order",
                80.0,
                &mut self.header.order,
                widgets::named(ByteOrder::ALL),
            );
            ui.label(quiet("Registers in one read"));
            widgets::number(
                ui,
                "Registers in one read",
                &mut self.header.limits.read_registers,
                1..=125,
            );
            ui.label(quiet("Delay, ms"));
            widgets::number(
                ui,
                "Delay before each request",
                &mut self.header.request_delay_ms,
                0..=10_000,
            );
        });
        ui.separator();
        ui.columns_const(|[list, fields]| {
            list.vertical(|ui| self.point_list(ui));
            let Some(point) = self.points.get_mut(self.selected) else {
                return widgets::empty(
                    fields,
                    Icon::Table2,
                    "No points yet",
                    "Add one, or import a register map instead.",
                    |_| {},
                );
            };
            fields.vertical(|ui| {
                let problem = point
                    .check()
                    .err()
                    .filter(|_| !point.table.holds_bits() || point.data_type != Default::default());
                if let Some(problem) = &problem {
                    widgets::message(ui, Tone::Danger, &widgets::sentence(problem));
                }
                egui::ScrollArea::vertical().id_salt("point fields").auto_shrink(false).show(
                    ui,
                    |ui| {
                        widgets::form(ui, &format!("point {}", self.selected), |ui| {
                            point_form::everything(ui, point)
                        });
                    },
                );
            });
        });
    }

    fn point_list(&mut self, ui: &mut Ui) {
        ui.horizontal(|ui| {
            widgets::hinted_field(
                ui,
                "Filter points",
                &widgets::with_icon(Icon::Search, "Filter"),
                &mut self.filter,
                170.0,
            );
            if widgets::button(ui, Icon::Plus, "Add a point").clicked() {
                let before = self.points.get(self.selected).cloned().unwrap_or_default();
                let address = before
                    .span()
                    .last()
                    .offset(usize::from(!self.points.is_empty()))
                    .unwrap_or_default();
                let name = format!("Point {}", self.points.len() + 1);
                self.selected = (self.selected + 1).min(self.points.len());
                self.points.insert(
                    self.selected,
                    Point {
                        name,
                        address,
                        table: before.table,
                        group: before.group,
                        ..Point::default()
                    },
                );
            }
            if self.selected < self.points.len()
                && widgets::button(ui, Icon::Trash, "Remove the point").clicked()
            {
                self.points.remove(self.selected);
                self.selected = self.selected.min(self.points.len().saturating_sub(1));
            }
        });
        let filter = self.filter.to_lowercase();
        let shown: Vec<usize> = (0..self.points.len())
            .filter(|&it| {
                filter.is_empty() || self.points[it].name.to_lowercase().contains(&filter)
            })
            .collect();
        let builder = widgets::table_builder(ui, "edited points", [REST, 110.0, 50.0])
            .sense(egui::Sense::CLICK)
            .auto_shrink(false);
        builder.body(|body| {
            body.rows(ROW_HEIGHT, shown.len(), |mut row| {
                let (index, point) = (shown[row.index()], &self.points[shown[row.index()]]);
                row.set_selected(index == self.selected);
                text_cell(&mut row, &point.name);
                text_cell(&mut row, quiet(format!("{} {}", point.table, point.address)));
                text_cell(&mut row, quiet(point.data_type.name()));
                if row.response().clicked() {
                    self.selected = index;
                }
            });
        });
    }
}
