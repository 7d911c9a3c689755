//! The site view's dialogs: a point as a column, and one value for many units.

use eframe::egui::Ui;

use super::point_picker::PointPicker;
use super::{Dialog, Then, accept, first_field, footer};
use crate::device::Point;
use crate::project::UnitKey;
use crate::ui::state::{Actions, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, counted, quiet};
use crate::workbench::SiteAction;

const LIST_HEIGHT: f32 = 312.0;

pub struct SetOnAll {
    units: Vec<UnitKey>,
    picker: PointPicker,
    point: Option<String>,
    typed: String,
}

impl Dialog {
    pub fn add_column(state: &State) -> Self {
        let units: Vec<UnitKey> = state.project().units().map(|(_, unit)| unit.key).collect();
        Self::AddColumn(PointPicker::new(state, &units, Point::may_be_polled))
    }

    pub fn set_on_all(state: &State, units: &[UnitKey]) -> Self {
        let picker = PointPicker::new(state, units, Point::is_writable);
        Self::SetOnAll(SetOnAll {
            units: units.to_vec(),
            picker,
            point: None,
            typed: String::new(),
        })
    }
}

pub fn add_column(ui: &mut Ui, picker: &mut PointPicker, out: &mut Actions) -> Then {
    ui.heading("Show a point for every unit");
    let picked = picker.show(ui, LIST_HEIGHT);
    footer(ui, |_| accept(picked.is_some(), out, || Some(SiteAction::AddColumn(picked?).into())))
}

impl SetOnAll {
    pub(super) fn show(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        let Some(name) = self.point.clone() else {
            ui.heading(format!("Set a point on {}", counted(self.units.len(), "unit")));
            self.point = self.picker.show(ui, LIST_HEIGHT);
            return footer(ui, |_| Then::Stay);
        };
        let lives = self.units.iter().filter_map(|&key| state.live(key));
        let having: Vec<_> =
            lives.filter_map(|live| Some((live, live.profile.point_or_bit(&name)?.1))).collect();
        let Some((live, point)) = having.first() else { return Then::Close };
        ui.heading(format!("Set {name} on {}", counted(having.len(), "unit")));
        let field = ui.horizontal(|ui| {
            let field = first_field(ui, "New value", &mut self.typed, 200.0);
            if point.is_enumeration() {
                widgets::choice(ui, "Named values", 160.0, &mut self.typed, point.typed_choices());
            }
            ui.label(quiet(live.units_of(point)));
            field
        });
        let checked = point.parse(&self.typed).and_then(|value| point.encode(&value));
        match (&checked, point.allowed()) {
            (Err(error), _) if !self.typed.trim().is_empty() => {
                widgets::message(
                    ui,
                    Tone::Warning,
                    &format!("{}.", widgets::sentence(&error.to_string())),
                );
            }
            (_, allowed) if !allowed.is_empty() => {
                drop(ui.label(quiet(format!("It takes {allowed}."))))
            }
            _ => {}
        }
        ui.label(quiet(
            "Each unit is read first. You see every change before anything is written.",
        ));
        footer(ui, |ui| {
            let preview = widgets::enabled(ui, checked.is_ok(), |ui| {
                widgets::primary(ui, Icon::Eye, "Preview")
            });
            if ui.button("Another point").clicked() {
                self.point = None;
            }
            let is_entered = checked.is_ok() && widgets::was_entered(ui, &field.inner);
            accept(preview.clicked() || is_entered, out, || {
                let (units, typed) = (self.units.clone(), self.typed.clone());
                Some(SiteAction::SetOnAll { units, point: name, typed }.into())
            })
        })
    }
}
