//! The part of the Scan panel that finds Modbus TCP hosts in a range of IP addresses.

use eframe::egui::Ui;

use crate::link::MODBUS_PORT;
use crate::poller::{FindStatus, Host, HostRange};
use crate::ui::state::{Actions, State};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, REST, counted, number_cell, quiet, text_cell};
use crate::workbench::{HostAction, Hosts};

pub struct View {
    range: String,
    port: u16,
}

impl Default for View {
    fn default() -> Self {
        Self { range: String::new(), port: MODBUS_PORT }
    }
}

pub fn show(ui: &mut Ui, state: &State, view: &mut View, out: &mut Actions) {
    let hosts = &state.bench.hosts;
    ui.horizontal(|ui| controls(ui, hosts, view, out));
    let tried = format!("{} of {} tried.", hosts.tried, addresses(hosts.total));
    if hosts.is_searching() {
        ui.horizontal(|ui| {
            widgets::progress(
                ui,
                "Search progress",
                hosts.tried as f32 / hosts.total as f32,
                320.0,
            );
            ui.label(quiet(&tried));
        });
    }
    if !hosts.found.is_empty() {
        ui.separator();
        ui.horizontal(|ui| {
            widgets::section(ui, &format!("{} found", counted(hosts.found.len(), "host")));
            if !hosts.is_searching() {
                ui.label(quiet(&tried));
            }
        });
        return table(ui, state, out);
    }
    let (icon, title, text) = match (hosts.total, hosts.is_searching()) {
        (0, _) => (
            Icon::Network,
            "Find units on Ethernet",
            "Type the range that they are in. Each address is asked for Modbus TCP, and known devices are named. It only reads.".to_owned(),
        ),
        (_, true) => (Icon::Network, "Nobody yet", "Hosts appear here as they answer.".to_owned()),
        (_, false) => (
            Icon::SearchX,
            "No host was found",
            format!("{tried} Check the cable, that this computer has an address in the same subnet, and the port."),
        ),
    };
    widgets::empty(ui, icon, title, &text, |_| {});
}

fn addresses(count: usize) -> String {
    format!("{count} {}", if count == 1 { "address" } else { "addresses" })
}

fn controls(ui: &mut Ui, hosts: &Hosts, view: &mut View, out: &mut Actions) {
    let fields = ui.add_enabled_ui(!hosts.is_searching(), |ui| {
        ui.label(quiet("Range"));
        let hint = "192.168.1.0/24 or 192.168.1.10-50";
        let field =
            widgets::hinted_field(ui, "Range of IP addresses", hint, &mut view.range, 260.0);
        ui.label(quiet("Port"));
        widgets::number(ui, "TCP port", &mut view.port, 1..=u16::MAX);
        field
    });
    if hosts.is_searching() {
        return out.on_click(&widgets::button(ui, Icon::Square, "Cancel"), || HostAction::Cancel);
    }
    let range = view.range.parse::<HostRange>();
    let button =
        widgets::enabled(ui, range.is_ok(), |ui| widgets::primary(ui, Icon::Network, "Find hosts"));
    match range {
        Ok(range) if button.clicked() || widgets::was_entered(ui, &fields.inner) => {
            out.push(HostAction::Search(range, view.port));
        }
        Ok(range) => drop(ui.label(quiet(format!("{} to try", addresses(range.count()))))),
        Err(_) if view.range.trim().is_empty() => {}
        Err(problem) => {
            widgets::message(ui, Tone::Warning, &widgets::sentence(&problem.to_string()))
        }
    }
}

fn table(ui: &mut Ui, state: &State, out: &mut Actions) {
    let found = &state.bench.hosts.found;
    let headings = [
        ("Host", 170.0),
        ("Status", 130.0),
        ("Unit id ", 56.0),
        ("", 4.0),
        ("Device", REST),
        ("", 210.0),
    ];
    widgets::table(ui, "hosts", &headings, found.len(), |index, row| {
        let Host { address, unit } = &found[index];
        text_cell(row, widgets::bold(address.to_string()));
        match unit {
            Some(find) => {
                let tone =
                    if find.status == FindStatus::Found { Tone::Good } else { Tone::Warning };
                widgets::status_cell(row, tone, &widgets::sentence(find.status.name()));
            }
            None => widgets::status_cell(row, Tone::Warning, "No answer"),
        }
        number_cell(row, unit.as_ref().map(|find| find.unit.to_string()).unwrap_or_default());
        text_cell(row, "");
        text_cell(
            row,
            match unit {
                Some(find) if find.description.is_empty() => quiet("Unknown device"),
                Some(find) => find.description.as_str().into(),
                None => quiet("It accepts a connection. Add it, and scan its unit ids."),
            },
        );
        row.col(|ui| {
            if Hosts::line_of(state.plant(), *address).is_some() {
                ui.label(quiet("In the project"));
            } else {
                let add = widgets::button(ui, Icon::Plus, "Add as a line");
                out.on_click(&add.accessible_name(format!("Add host {address}")), || {
                    HostAction::Add(*address)
                });
            }
        });
    });
}
