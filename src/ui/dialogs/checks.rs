//! Making a list of checks, and choosing the units that get it.

use std::collections::BTreeSet;

use eframe::egui::{self, Label, Ui};

use super::point_picker::PointPicker;
use super::{Dialog, Then, accept, footer};
use crate::device::{PlannedCheck, Point, Test};
use crate::project::{Unit, UnitKey};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{Tone, palette};
use crate::ui::widgets::{self, Icon, REST, counted, quiet};
use crate::workbench::{CheckoutAction, Live};

const LIST_HEIGHT: f32 = 290.0;
const PICKER_WIDTH: f32 = 340.0;

pub struct Draft {
    /// Whose points are offered.
    model: UnitKey,
    /// The units of its kind.
    alike: Vec<UnitKey>,
    chosen: BTreeSet<UnitKey>,
    /// Selected in the site view, but of another kind.
    passed_over: usize,
    picker: PointPicker,
    list: Vec<PlannedCheck>,
}

fn alike<'a>(state: &'a State, model: &'a Unit) -> impl Iterator<Item = &'a Unit> {
    let units = state.project().units().map(|(_, unit)| unit);
    units.filter(|unit| {
        unit.key == model.key || unit.profile.is_some() && unit.profile == model.profile
    })
}

impl Dialog {
    /// For those of `units` that are of the first one's kind.
    pub fn checks(state: &State, units: &[UnitKey]) -> Self {
        let model = units.first().copied().unwrap_or_default();
        let unit = state.project().unit(model).map(|(_, unit)| unit);
        let alike: Vec<UnitKey> =
            unit.into_iter().flat_map(|it| alike(state, it)).map(|it| it.key).collect();
        let chosen: BTreeSet<_> = units.iter().copied().filter(|key| alike.contains(key)).collect();
        Self::Checks(Box::new(Draft {
            model,
            alike,
            passed_over: units.len() - chosen.len(),
            chosen,
            picker: PointPicker::new(state, &[model], Point::is_readable),
            list: state.plant().check_template(model),
        }))
    }

    /// For this unit, and those of its kind that have the same list or none.
    pub fn checks_like(state: &State, model: &Unit) -> Self {
        let list =
            |unit: &Unit| unit.checks.iter().map(|check| check.planned()).collect::<Vec<_>>();
        let same =
            alike(state, model).filter(|unit| unit.key != model.key && list(unit) == list(model));
        let units: Vec<UnitKey> = [model].into_iter().chain(same).map(|unit| unit.key).collect();
        Self::checks(state, &units)
    }
}

impl Draft {
    pub(super) fn show(&mut self, ui: &mut Ui, state: &State, out: &mut Actions) -> Then {
        let Some(live) = state.live(self.model) else { return Then::Close };
        ui.heading(format!("Checks for {}", live.profile.name()));
        ui.horizontal_top(|ui| {
            ui.vertical(|ui| {
                ui.set_width(PICKER_WIDTH);
                ui.label(quiet("Find a point, and click it to add its check"));
                let picked = self.picker.show(ui, LIST_HEIGHT - 34.0);
                if let Some((_, point)) = picked.and_then(|name| live.profile.point_or_bit(&name)) {
                    let test = Test::usual_for(&live.profile, &point);
                    self.list.push(PlannedCheck { point: point.name, test });
                }
            });
            ui.add_space(8.0);
            ui.vertical(|ui| {
                ui.set_height(LIST_HEIGHT + 24.0);
                self.table(ui, live);
            });
        });
        self.units(ui, state);
        let mut checks = self.list.iter();
        let fault = checks.find_map(|it| live.profile.point_to_check(&it.point, &it.test).err());
        footer(ui, |ui| {
            let label = format!("Give the list to {}", counted(self.chosen.len(), "unit"));
            let is_ready = fault.is_none() && !self.chosen.is_empty();
            let give =
                widgets::enabled(ui, is_ready, |ui| widgets::primary(ui, Icon::Check, &label));
            accept(give.clicked(), out, || {
                let units = self.chosen.iter().copied().collect();
                Some(CheckoutAction::SetList(units, std::mem::take(&mut self.list)).into())
            })
        })
    }

    fn table(&mut self, ui: &mut Ui, live: &Live) {
        let headings = [("Point", REST), ("Test", 150.0), ("", 140.0), ("", 18.0)];
        let mut removed = None;
        widgets::table(ui, "planned checks", &headings, self.list.len(), |index, row| {
            let PlannedCheck { point: name, test } = &mut self.list[index];
            let point = live.profile.point_or_bit(name).map(|(_, point)| point);
            row.col(|ui| {
                if let Err(error) = live.profile.point_to_check(name, test) {
                    let mark =
                        widgets::toned(ui, Tone::Danger, widgets::glyph(Icon::TriangleAlert));
                    let error = format!("{}.", widgets::sentence(&error.to_string()));
                    ui.label(mark).accessible_name(&error).on_hover_text(error);
                }
                ui.add(Label::new(name.as_str()).truncate());
            });
            row.col(|ui| {
                ui.spacing_mut().item_spacing.x = 2.0;
                let is_input = matches!(test, Test::Input { .. });
                let compare = ui.selectable_label(is_input, "Compare");
                if compare.accessible_name(format!("Compare {name}")).clicked() && !is_input {
                    *test = Test::Input { tolerance: 0.0 };
                }
                if let Some(point) = point.as_ref().filter(|it| live.profile.can_drive(it))
                    && ui
                        .selectable_label(!is_input, "Drive")
                        .accessible_name(format!("Drive {name}"))
                        .clicked()
                    && is_input
                {
                    *test = Test::usual_for(&live.profile, point);
                }
            });
            row.col(|ui| {
                let Some(point) = &point else { return };
                match test {
                    Test::Input { .. } if !point.is_amount() => {
                        return drop(ui.label(quiet("must be equal")));
                    }
                    Test::Input { tolerance } => {
                        ui.add_sized([14.0, 20.0], Label::new(quiet("±")));
                        let label = format!("Tolerance of {name}");
                        let parse = |text: &str| widgets::decimal(text).filter(|it| *it >= 0.0);
                        ui.push_id(index, |ui| {
                            widgets::parsed_field(
                                ui,
                                &label,
                                "",
                                64.0,
                                tolerance,
                                f64::to_string,
                                parse,
                            )
                        });
                    }
                    Test::Output { drive } => {
                        ui.add_sized([14.0, 20.0], Label::new(quiet("to")));
                        let label = format!("Value to drive {name} to");
                        if point.is_enumeration() {
                            ui.push_id(index, |ui| {
                                widgets::choice(ui, &label, 112.0, drive, point.typed_choices())
                            });
                            return;
                        }
                        widgets::field(ui, &label, drive, 64.0).on_hover_text(point.allowed());
                    }
                }
                ui.label(quiet(live.units_of(point)));
            });
            row.col(|ui| {
                let label = format!("Remove the check of {name}");
                if widgets::row_icon(ui, Icon::X, &label, palette(ui).quiet).clicked() {
                    removed = Some(index);
                }
            });
        });
        if let Some(index) = removed {
            self.list.remove(index);
        }
        if self.list.is_empty() {
            ui.label(quiet("The list is empty. Choose points on the left."));
        }
    }

    fn units(&mut self, ui: &mut Ui, state: &State) {
        ui.horizontal(|ui| {
            widgets::section(ui, "Units");
            if ui.small_button("All").clicked() {
                self.chosen = self.alike.iter().copied().collect();
            }
            if ui.small_button("None").clicked() {
                self.chosen.clear();
            }
            let others = match self.passed_over {
                0 => String::new(),
                count => format!(" Left out: {} of another kind.", counted(count, "selected unit")),
            };
            ui.label(quiet(format!("Checks that have a result or a note are kept.{others}")));
        });
        egui::ScrollArea::vertical().id_salt("units").max_height(84.0).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            ui.horizontal_wrapped(|ui| {
                for (_, unit) in self.alike.iter().filter_map(|&key| state.project().unit(key)) {
                    let mut is_chosen = self.chosen.contains(&unit.key);
                    if ui.checkbox(&mut is_chosen, unit.title()).changed()
                        && !self.chosen.remove(&unit.key)
                    {
                        self.chosen.insert(unit.key);
                    }
                }
            });
        });
    }
}
