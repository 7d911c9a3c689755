//! Everything about the selected point, or about the unit while none is selected.

use eframe::egui::{self, Label, RichText, Ui};

use super::{View, fact, inspector};
use crate::device::{Flag, Learned, Notation, Point, PointIndex, Value};
use crate::project::{Unit, local_time};
use crate::ui::dialogs::Dialog;
use crate::ui::panels::value;
use crate::ui::state::{Actions, State, WindowAction};
use crate::ui::theme::{self, GAP, Tone, palette};
use crate::ui::widgets::{self, Icon, duration_text, quiet};
use crate::workbench::{Cell, Live, ProfileAction, UnitAction, WriteAction};

const INTERVALS_MS: [u32; 6] = [100, 250, 1000, 5000, 30_000, 300_000];

pub fn show(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    unit: &Unit,
    live: &Live,
    on_screen: &mut Vec<PointIndex>,
    out: &mut Actions,
) {
    ui.spacing_mut().item_spacing.y = 4.0;
    ui.spacing_mut().interact_size.y = 0.0;
    let Some(index) = view.selected.as_ref().and_then(|name| live.profile.index_of(name)) else {
        return unit_details(ui, state, unit, live, out);
    };
    on_screen.push(index);
    let (point, cell) = (&live.profile.points()[index], &live.cells[index]);
    ui.horizontal_top(|ui| {
        ui.with_layout(egui::Layout::right_to_left(egui::Align::Min), |ui| {
            if widgets::row_icon(ui, Icon::X, "Back to the unit's details", palette(ui).quiet)
                .clicked()
            {
                view.selected = None;
            }
            ui.vertical(|ui| {
                ui.add(Label::new(RichText::new(&point.name).font(theme::strong(14.0))).wrap())
            });
        });
    });
    ui.horizontal_wrapped(|ui| {
        ui.label(value::text(ui, point, cell).size(20.0));
        ui.label(quiet(live.units_of(point)));
    });
    if let Some(failure) = &cell.failure {
        widgets::message(ui, Tone::Danger, &widgets::sentence(&failure.explain(&live.profile)));
        widgets::bytes_disclosure(ui, "point bytes", &failure.bytes());
    }
    if let Some(danger) = &point.danger {
        widgets::message(ui, Tone::Warning, danger);
    }
    if !point.note.is_empty() {
        ui.label(quiet(&point.note));
    }
    if !point.bits.is_empty() {
        ui.separator();
        bits(ui, unit, point, cell, out);
    }
    if point.is_unnamed() && !point.table.holds_bits() {
        ui.separator();
        inspector::show(ui, unit, live, point, on_screen, out);
    }
    ui.separator();
    facts(ui, point, cell);
    ui.add_space(GAP / 2.0);
    if point.is_readable() {
        interval(ui, unit, point, out);
    }
    let can_broadcast = state.line().link.medium().is_broadcast(crate::modbus::UnitId::BROADCAST);
    if point.is_writable() && point.has(Flag::Broadcastable) && can_broadcast {
        broadcast(ui, view, unit, point, out);
    }
}

fn facts(ui: &mut Ui, point: &Point, cell: &Cell) {
    let others = [Notation::Modicon, Notation::Hex].map(|it| it.format(point.table, point.address));
    fact(ui, "On the wire", &point.own_span().to_string());
    fact(ui, "Also", &others.join(", "));
    let order =
        point.order.filter(|_| point.registers() > 1).map(|it| format!(", {}", it.meaning()));
    let power = point.scale_register.map(|it| format!(", × 10 to the power in register {it}"));
    let scale = [point.scale.map(|it| format!(", × {it}")), power]
        .into_iter()
        .flatten()
        .reduce(|a, b| a + &b);
    let field = point.field.map(|it| format!(", bits {} to {}", it.first, it.first + it.count - 1));
    fact(
        ui,
        "Type",
        &[Some(point.data_type.to_string()), order, field, scale]
            .into_iter()
            .flatten()
            .collect::<String>(),
    );
    let words: Vec<String> = cell.words.iter().take(8).map(|word| format!("{word:04X}")).collect();
    fact(
        ui,
        "Last read",
        &cell
            .age()
            .map(|age| format!("{} hex, {} ago", words.join(" "), duration_text(age)))
            .unwrap_or_default(),
    );
    fact(
        ui,
        "Read every",
        &cell.period.map(|it| format!("{:.2} s", it.as_secs_f64())).unwrap_or_default(),
    );
    if point.is_writable() {
        fact(ui, "Allowed", &point.allowed());
    }
    if point.has(Flag::NonVolatile) {
        fact(ui, "Memory", "Non-volatile: each change wears it");
    }
}

/// Lamps, or switches for the bits that can be written.
fn bits(ui: &mut Ui, unit: &Unit, point: &Point, cell: &Cell, out: &mut Actions) {
    let pattern = match cell.value() {
        Some(Value::Integer(pattern)) if cell.is_fresh() => Some(*pattern),
        _ => None,
    };
    let colour = palette(ui).tone(if point.has(Flag::Alarm) { Tone::Danger } else { Tone::Good });
    for (&bit, name) in &point.bits {
        let is_on = pattern.map(|pattern| pattern >> bit & 1 == 1);
        ui.horizontal(|ui| {
            match is_on {
                None => drop(ui.label(quiet("?"))),
                Some(is_on) if point.is_bit_writable(bit) => {
                    let (icon, colour) = if is_on {
                        (Icon::ToggleRight, colour)
                    } else {
                        (Icon::ToggleLeft, palette(ui).quiet)
                    };
                    let switch = egui::Button::new(
                        RichText::new(widgets::glyph(icon)).size(18.0).color(colour),
                    )
                    .frame(false)
                    .small();
                    let label = format!("Switch {name} {}", if is_on { "off" } else { "on" });
                    let value = Value::Integer((!is_on).into());
                    out.on_click(&ui.add(switch).accessible_name(label), || {
                        WriteAction::set(unit.key, point.bit(bit), value)
                    });
                }
                Some(is_on) => widgets::lamp(ui, is_on, colour),
            }
            ui.add(
                Label::new(if is_on == Some(true) { widgets::bold(name) } else { quiet(name) })
                    .truncate(),
            );
        });
    }
}

fn interval(ui: &mut Ui, unit: &Unit, point: &Point, out: &mut Actions) {
    let mut chosen = unit.intervals_ms.get(&point.name).copied();
    let label = |ms: u32| {
        format!(
            "Poll every {}",
            if ms < 1000 { format!("{ms} ms") } else { format!("{} s", ms / 1000) }
        )
    };
    let own = chosen.filter(|it| !INTERVALS_MS.contains(it));
    let options = INTERVALS_MS.into_iter().chain(own).map(|ms| (Some(ms), label(ms)));
    if widgets::choice(
        ui,
        "Poll interval",
        190.0,
        &mut chosen,
        [(None, "Poll as needed".to_owned())].into_iter().chain(options),
    ) {
        out.push(UnitAction::SetInterval(unit.key, point.name.clone(), chosen));
    }
}

fn broadcast(ui: &mut Ui, view: &mut View, unit: &Unit, point: &Point, out: &mut Actions) {
    ui.horizontal(|ui| {
        widgets::hinted_field(ui, "Value to broadcast", "Value", &mut view.broadcast_text, 70.0);
        if widgets::button(ui, Icon::RadioTower, "Broadcast…").clicked() {
            match point.parse(&view.broadcast_text) {
                Ok(value) => out.push(WriteAction::Set {
                    unit: unit.key,
                    values: vec![(point.clone(), value)],
                    broadcast: true,
                }),
                Err(error) => {
                    out.push(WindowAction::Notify(Tone::Warning, format!("Not sent. {error}.")))
                }
            }
        }
    });
}

fn unit_details(ui: &mut Ui, state: &State, unit: &Unit, live: &Live, out: &mut Actions) {
    let file = live.profile.file();
    ui.add(Label::new(RichText::new(unit.title()).font(theme::strong(14.0))).wrap());
    ui.label(quiet(if unit.profile.is_some() { &file.name } else { "No profile" }));
    ui.add_space(GAP / 2.0);
    ui.horizontal_wrapped(|ui| {
        out.on_click(&widgets::button(ui, Icon::Settings2, "Set up"), || Dialog::edit_unit(unit));
        if unit.profile.is_none() {
            out.on_click(&widgets::button(ui, Icon::FileUp, "Import a map"), Dialog::import);
        }
    });
    ui.add_space(GAP / 2.0);
    if let Some(period) = live.watchdog {
        widgets::message(
            ui,
            Tone::Accent,
            &format!("Its watchdog is armed at {} ms, and is being fed.", period.as_millis()),
        );
    }
    if file.confirm_before_write {
        register_map(ui, state, unit, live, out);
    } else if !file.unconfirmed.is_empty() {
        widgets::message(ui, Tone::Neutral, &file.unconfirmed);
    }
    if !file.source.is_empty() {
        ui.label(quiet(format!("Source: {}", file.source)).small());
    }
    if live.learned != Learned::default() {
        ui.separator();
        widgets::section(ui, "Learned from the unit");
        learned_facts(ui, &live.learned);
        out.on_click(&widgets::button(ui, Icon::RotateCcw, "Forget, and learn afresh"), || {
            UnitAction::ForgetLearned(unit.key)
        });
    }
    ui.add_space(GAP / 2.0);
    ui.label(quiet("Select a point to see more about it.").small());
}

fn register_map(ui: &mut Ui, state: &State, unit: &Unit, live: &Live, out: &mut Actions) {
    let identity = state.plant().identity_of(unit);
    let Some(map) = state.project().confirmed_map(state.line(), &live.profile, &identity) else {
        widgets::message(ui, Tone::Warning, "Its register map is not confirmed.");
        let confirm = widgets::button(ui, Icon::ListChecks, "Confirm the register map…");
        return out.on_click(&confirm, || ProfileAction::ConfirmMap(unit.key));
    };
    let when = map.time.map(|time| format!(" on {}", local_time(time))).unwrap_or_default();
    let text = format!("The register map of {} was confirmed{when}.", map.title(&live.profile));
    widgets::message(ui, Tone::Good, &text);
    let withdraw = widgets::button(ui, Icon::Undo2, "Withdraw the confirmation");
    out.on_click(&withdraw, || ProfileAction::WithdrawMap(map.clone()));
}

fn learned_facts(ui: &mut Ui, learned: &Learned) {
    const MOST_HOLES_SHOWN: usize = 12;
    if let Some(limit) = learned.read_registers.or(learned.read_bits) {
        fact(ui, "Reads", &format!("up to {limit} at once"));
    }
    let mut holes: Vec<String> =
        learned.holes.iter().take(MOST_HOLES_SHOWN).map(ToString::to_string).collect();
    if learned.holes.len() > MOST_HOLES_SHOWN {
        holes.push("…".into());
    }
    fact(ui, "Holes", &holes.join(", "));
    if let Some(pause) = learned.pause_ms {
        fact(ui, "Pause", &format!("{pause} ms before each request"));
    }
    if learned.waits_for_neighbours {
        fact(ui, "Silence", "1 s after noise or an unanswered request");
    }
    if learned.needs_resync {
        fact(ui, "Resync", "spare reads after another unit's reply, or it loses requests");
    }
}
