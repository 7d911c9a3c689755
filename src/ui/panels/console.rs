//! Raw requests, text commands, and finding out which addresses answer.

use eframe::egui::{self, Label, RichText, Ui};

use super::offer_to_connect;
use crate::modbus::{Address, Request, Span, Table, UnitId, hex};
use crate::project::{RawRange, Unit, UnitKey};
use crate::ui::state::{Actions, State};
use crate::ui::theme::{GAP, Tone};
use crate::ui::widgets::{self, Icon, form_row, quiet};
use crate::workbench::{Answer, ConsoleAction, Message, UnitAction};

const READY_MADE: [(&str, Request); 4] = [
    ("FC7 Exception status", Request::ExceptionStatus),
    ("FC8 Loopback", Request::Loopback(0xA55A)),
    ("FC17 Server id", Request::ServerId),
    ("FC43 Identification", Request::DEVICE_ID),
];

pub struct View {
    /// The selection that `unit` was taken from.
    followed: Option<UnitKey>,
    unit: UnitId,
    pdu: String,
    command: String,
    table: Table,
    first: u16,
    last: u16,
}

impl Default for View {
    fn default() -> Self {
        let (pdu, command) = ("03 0000 0001".into(), String::new());
        Self {
            followed: None,
            unit: UnitId::FIRST,
            pdu,
            command,
            table: Table::Holding,
            first: 0,
            last: 299,
        }
    }
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let selected = state.selected_unit().map(|it| it.0);
    if let Some(unit) = selected.filter(|unit| view.followed != Some(unit.key)) {
        (view.followed, view.unit) = (Some(unit.key), unit.address);
    }
    widgets::side_panel(ui, egui::Panel::right("discovery"), 280.0, |ui| {
        discovery(ui, state, view, selected, out)
    });
    widgets::body(ui, |ui| {
        let can_send =
            state.plant().obstacle(state.line().key).is_none() || offer_to_connect(ui, state, out);
        ui.add_enabled_ui(can_send, |ui| senders(ui, state, view, out));
        ui.separator();
        exchanges(ui, state);
    });
}

fn senders(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let known =
        state.line().unit_at(view.unit).and_then(|unit| Some((unit, state.live(unit.key)?)));
    let send = |unit, message| ConsoleAction::Send(state.line().key, unit, message);
    widgets::form(ui, "console", |ui| {
        form_row(ui, "Unit", |ui| {
            widgets::number(ui, "Unit to ask", &mut view.unit.0, 0..=255);
            let is_broadcast = state.line().link.medium().is_broadcast(view.unit);
            ui.label(quiet(
                known.map_or(if is_broadcast { "Writes are broadcast" } else { "" }, |it| {
                    &it.0.name
                }),
            ));
        });
        form_row(ui, "Request", |ui| {
            let field = widgets::hinted_field(
                ui,
                "Request in hex",
                "Function code and data, in hex",
                &mut view.pdu,
                300.0,
            );
            match hex::parse(&view.pdu)
                .map_err(|it| it.to_string())
                .and_then(|pdu| Request::from_pdu(&pdu).map_err(|it| it.to_string()))
            {
                Ok(request)
                    if widgets::primary(ui, Icon::Send, "Send").clicked()
                        || widgets::was_entered(ui, &field) =>
                {
                    out.push(send(view.unit, Message::Pdu(request)));
                }
                Err(problem) if !view.pdu.trim().is_empty() => {
                    drop(ui.add(Label::new(widgets::toned(ui, Tone::Danger, problem)).truncate()))
                }
                _ => {}
            }
        });
        form_row(ui, "Ready-made", |ui| {
            for (label, request) in READY_MADE {
                out.on_click(&ui.button(label), || send(view.unit, Message::Pdu(request)));
            }
        });
        if known.is_some_and(|it| it.1.profile.file().extended_services.is_some()) {
            form_row(ui, "Extended Services", |ui| {
                let field = widgets::hinted_field(
                    ui,
                    "Text command",
                    "A text command, such as R000",
                    &mut view.command,
                    300.0,
                );
                if widgets::button(ui, Icon::Send, "Send command").clicked()
                    || widgets::was_entered(ui, &field)
                {
                    out.push(send(view.unit, Message::Text(view.command.trim().to_owned())));
                }
            });
        }
    });
}

fn exchanges(ui: &mut Ui, state: &State) {
    let exchanges = &state.bench.console.exchanges;
    if exchanges.is_empty() {
        let text = "Type the function code and its data. The unit address and the checksum are added for you.";
        return widgets::empty(ui, Icon::Terminal, "Nothing sent yet", text, |_| {});
    }
    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        for exchange in exchanges {
            let bytes = |ui: &mut Ui, text: String| {
                ui.add(Label::new(RichText::new(text).monospace()).wrap().selectable(true))
            };
            ui.label(
                quiet(format!("{} to unit {}", exchange.time.format("%H:%M:%S"), exchange.unit))
                    .small(),
            );
            bytes(ui, format!("→ {}", exchange.sent));
            match &exchange.answer {
                None => drop(ui.label(quiet("Waiting…"))),
                Some(Answer { tone, bytes: reply, meaning }) => {
                    if !reply.is_empty() {
                        bytes(ui, format!("← {reply}"));
                    }
                    widgets::message(ui, *tone, &widgets::sentence(meaning));
                }
            }
            ui.add_space(GAP);
        }
    });
}

fn discovery(
    ui: &mut Ui,
    state: &State,
    view: &mut View,
    selected: Option<&Unit>,
    out: &mut Actions,
) {
    widgets::section(ui, "Discover registers");
    let Some(unit) = selected else {
        ui.label(quiet("Add or select a unit to map which of its addresses answer."));
        return;
    };
    ui.label(quiet(format!("Maps which addresses of {} answer. It only reads.", unit.title())));
    widgets::form(ui, "discover", |ui| {
        form_row(ui, "Table", |ui| {
            widgets::choice(
                ui,
                "Table to discover",
                110.0,
                &mut view.table,
                widgets::named(Table::ALL),
            )
        });
        form_row(ui, "From", |ui| {
            widgets::number(ui, "First address to try", &mut view.first, 0..=u16::MAX)
        });
        form_row(ui, "To", |ui| {
            widgets::number(ui, "Last address to try", &mut view.last, 0..=u16::MAX)
        });
    });
    let discovery = state.bench.console.discovery.as_ref();
    if let Some(running) = discovery.filter(|it| it.ended.is_none()) {
        out.on_click(&widgets::button(ui, Icon::Square, "Cancel"), || {
            ConsoleAction::CancelDiscovery
        });
        widgets::progress(ui, "Discovery progress", running.fraction, ui.available_width());
    } else {
        let range = Span::single(view.table, Address(view.first))
            .through(Span::single(view.table, Address(view.last)));
        out.on_click(&widgets::button(ui, Icon::ScanSearch, "Discover"), || {
            ConsoleAction::Discover(unit.key, range)
        });
    }
    let Some(discovery) = discovery.filter(|it| it.unit == unit.key) else { return };
    match &discovery.ended {
        Some(Err(problem)) => widgets::message(ui, Tone::Danger, &problem.to_string()),
        Some(Ok(())) if discovery.found.is_empty() => {
            widgets::message(ui, Tone::Neutral, "No address in that range answered.")
        }
        _ => {}
    }
    if !discovery.found.is_empty() {
        let ranges = || discovery.found.iter().copied().map(RawRange::covering).collect();
        out.on_click(&widgets::button(ui, Icon::Table2, "Show them in the grid"), || {
            UnitAction::AddRanges(unit.key, ranges())
        });
    }
    ui.spacing_mut().item_spacing.y = 2.0;
    for span in discovery.found.iter().take(500) {
        ui.label(span.to_string());
    }
}
