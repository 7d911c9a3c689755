//! The menus, the selected line's connection settings, and the write lock.

use eframe::egui::{self, Ui};

use crate::link::{EchoSetting, Medium, Rts};
use crate::modbus::{Baud, DataBits, LineSettings, Parity, StopBits};
use crate::poller::{Endpoint, LinkOptions};
use crate::ui::commands::{COMMANDS, Menu, toggle_connection};
use crate::ui::state::{Actions, FileAction, State, Tab};
use crate::ui::theme::Tone;
use crate::ui::widgets::{self, Icon, choice, form_row, named};
use crate::workbench::{Connection, LinkAction, WriteAction};

pub fn show(ui: &mut Ui, state: &State, out: &mut Actions) {
    ui.horizontal(|ui| {
        ui.scope(|ui| {
            ui.spacing_mut().item_spacing.x = 0.0;
            for &shown in Menu::ALL {
                menu(ui, state, shown, out);
            }
        });
        ui.separator();
        connection(ui, state, out);
        widgets::right(ui, |ui| write_lock(ui, state, out));
    });
}

fn menu(ui: &mut Ui, state: &State, menu: Menu, out: &mut Actions) {
    let button =
        egui::Button::new(menu.name()).frame_when_inactive(false).stroke(egui::Stroke::NONE);
    egui::containers::menu::MenuButton::from_button(button).ui(ui, |ui| {
        widgets::menu_items(ui, |ui| {
            let mut section = 0;
            for command in COMMANDS.iter().filter(|it| it.menu == menu) {
                if std::mem::replace(&mut section, command.section) != section {
                    if (menu, section) == (Menu::File, 1) {
                        recent_projects(ui, state, out);
                    }
                    ui.separator();
                }
                let action = (command.action)(state);
                let shortcut =
                    command.shortcut.map(|it| ui.ctx().format_shortcut(&it)).unwrap_or_default();
                let item = egui::Button::new(command.label).shortcut_text(shortcut);
                if ui.add_enabled(action.is_some(), item).accessible_name(command.label).clicked() {
                    out.0.extend(action);
                }
            }
        });
    });
}

fn recent_projects(ui: &mut Ui, state: &State, out: &mut Actions) {
    ui.add_enabled_ui(!state.preferences.recent.is_empty(), |ui| {
        ui.menu_button("Open recent", |ui| {
            widgets::menu_items(ui, |ui| {
                for path in &state.preferences.recent {
                    out.on_click(&ui.button(path.display().to_string()), || {
                        FileAction::Take(path.clone())
                    });
                }
            });
        });
    });
}

fn connection(ui: &mut Ui, state: &State, out: &mut Actions) {
    let line = state.line();
    let connection = state.links().connection(line.key);
    let is_closed = !connection.has_poller();
    let (mut link, mut options) = (line.link.clone(), line.options);
    if state.project().lines.len() > 1 {
        ui.add_sized([64.0, 20.0], egui::Label::new(widgets::bold(&line.name)).truncate());
    }
    let was_entered = ui.add_enabled_ui(is_closed, |ui| endpoint(ui, state, &mut link)).inner;
    let summary = match link.medium().line() {
        Some(line) => {
            line.to_string().split_once(' ').map(|it| it.1.to_owned()).unwrap_or_default()
        }
        None => "Options".into(),
    };
    let opener = ui
        .button(widgets::with_icon(Icon::SlidersHorizontal, summary))
        .accessible_name("Line options")
        .on_hover_text("Line options");
    widgets::popover(&opener, |ui| line_options(ui, is_closed, &mut link, &mut options));
    if link != line.link {
        out.push(LinkAction::SetEndpoint(line.key, link));
    }
    if options != line.options {
        out.push(LinkAction::SetOptions(line.key, options));
    }
    let button = match connection {
        Connection::Opening => {
            widgets::enabled(ui, false, |ui| widgets::button(ui, Icon::Plug, "Connecting…"))
        }
        Connection::Closing => {
            widgets::enabled(ui, false, |ui| widgets::button(ui, Icon::Unplug, "Disconnecting…"))
        }
        Connection::Open | Connection::Lost(_) => widgets::button(ui, Icon::Unplug, "Disconnect"),
        _ if matches!(state.tab, Tab::Registers | Tab::Trend | Tab::Traffic) => {
            widgets::primary(ui, Icon::Plug, "Connect")
        }
        _ => widgets::button(ui, Icon::Plug, "Connect"),
    };
    if button.clicked() || was_entered {
        out.push(toggle_connection(state));
    }
}

/// True if Enter was pressed in the port or host field.
fn endpoint(ui: &mut Ui, state: &State, link: &mut Endpoint) -> bool {
    let (port, host, line) = match link.clone() {
        Endpoint::Serial { port, line, .. } => (port, String::new(), line),
        Endpoint::Tcp { host } | Endpoint::RtuOverTcp { host } | Endpoint::Udp { host } => {
            (String::new(), host, LineSettings::default())
        }
        Endpoint::Demo => Default::default(),
    };
    let kinds = [
        (Endpoint::Serial { port: port.clone(), ascii: false, line }, "Serial RTU"),
        (Endpoint::Serial { port, ascii: true, line }, "Serial ASCII"),
        (Endpoint::Tcp { host: host.clone() }, "Modbus TCP"),
        (Endpoint::RtuOverTcp { host: host.clone() }, "RTU over TCP"),
        (Endpoint::Udp { host }, "Modbus UDP"),
        (Endpoint::Demo, "Simulated"),
    ];
    choice(ui, "Kind of link", 122.0, link, kinds.map(|(kind, label)| (kind, label.to_owned())));
    let typed = match link {
        Endpoint::Serial { port, line, .. } => {
            let typed = with_list(
                ui,
                "Ports",
                |ui| widgets::hinted_field(ui, "Port", "Port name", port, 190.0),
                |ui| ports(ui, state),
            );
            *port = typed.1.unwrap_or(port.clone());
            let field = |ui: &mut Ui| {
                widgets::parsed_field(
                    ui,
                    "Baud rate",
                    "",
                    66.0,
                    &mut line.baud,
                    Baud::to_string,
                    |it| it.parse().ok(),
                )
            };
            let mut rates = Baud::COMMON;
            rates.sort();
            let chosen = with_list(ui, "Baud rates", field, |ui| {
                rates.into_iter().filter(|rate| ui.button(rate.to_string()).clicked()).last()
            });
            line.baud = chosen.1.unwrap_or(line.baud);
            let adapter = state.ports.iter().find(|it| it.name == *port && it.is_usb());
            adapter
                .into_iter()
                .fold(typed.0, |field, adapter| field.on_hover_text(&adapter.description))
        }
        Endpoint::Tcp { host } | Endpoint::RtuOverTcp { host } | Endpoint::Udp { host } => {
            widgets::hinted_field(ui, "Host", "Host or IP address[:port]", host, 240.0)
        }
        Endpoint::Demo => return false,
    };
    widgets::was_entered(ui, &typed)
}

/// A field with a list of suggestions beside it.
fn with_list<R, T>(
    ui: &mut Ui,
    name: &str,
    field: impl FnOnce(&mut Ui) -> R,
    list: impl FnOnce(&mut Ui) -> Option<T>,
) -> (R, Option<T>) {
    let both = ui.scope(|ui| {
        ui.spacing_mut().item_spacing.x = 0.0;
        ui.spacing_mut().button_padding.x = 4.0;
        let (typed, mut chosen) = (field(ui), None);
        widgets::menu(ui, Icon::ChevronDown, name, |ui| chosen = list(ui));
        (typed, chosen)
    });
    both.inner
}

fn ports(ui: &mut Ui, state: &State) -> Option<String> {
    if state.ports.is_empty() {
        ui.label(widgets::quiet("No port is listed. Plug the adapter in, or type a name."));
    }
    let is_chosen = |port: &&crate::link::PortInfo| {
        ui.add(egui::Button::new(&port.name).shortcut_text(&port.description)).clicked()
    };
    state.ports.iter().filter(is_chosen).last().map(|port| port.name.clone())
}

fn line_options(ui: &mut Ui, is_closed: bool, link: &mut Endpoint, options: &mut LinkOptions) {
    let is_tcp = link.medium() == Medium::Tcp;
    let row = |ui: &mut Ui, label: &str, controls: &mut dyn FnMut(&mut Ui) -> bool| {
        form_row(ui, label, |ui| ui.add_enabled_ui(is_closed, controls));
    };
    widgets::form(ui, "line options", |ui| {
        if let Endpoint::Serial { line, .. } = link {
            row(ui, "Data bits", &mut |ui| {
                choice(ui, "Data bits", 90.0, &mut line.data_bits, named(DataBits::ALL))
            });
            row(ui, "Parity", &mut |ui| {
                choice(ui, "Parity", 90.0, &mut line.parity, named(Parity::ALL))
            });
            row(ui, "Stop bits", &mut |ui| {
                choice(ui, "Stop bits", 90.0, &mut line.stop_bits, named(StopBits::ALL))
            });
        }
        form_row(ui, "Timeout, ms", |ui| {
            widgets::number(ui, "Timeout", &mut options.timeout_ms, 10..=30_000)
        });
        form_row(ui, "Retries of a read", |ui| {
            widgets::number(ui, "Retries", &mut options.retries, 0..=10)
        });
        row(ui, "Delay, ms", &mut |ui| {
            let changed =
                widgets::number(ui, "Delay on the line", &mut options.delay_ms, 0..=10_000);
            ui.label(widgets::quiet("before each request").small());
            changed
        });
        match link {
            Endpoint::Serial { .. } => row(ui, "RTS", &mut |ui| {
                let labels = ["Always on", "On while sending", "Off while sending"];
                let choices = Rts::ALL.iter().copied().zip(labels.map(String::from));
                choice(ui, "RTS", 150.0, &mut options.rts, choices)
            }),
            Endpoint::Tcp { .. } | Endpoint::RtuOverTcp { .. } => row(ui, "Wait, ms", &mut |ui| {
                let delay = &mut options.connect_delay_ms;
                let changed = widgets::number(ui, "Wait after connecting", delay, 0..=10_000);
                ui.label(widgets::quiet("after connecting").small());
                changed
            }),
            Endpoint::Udp { .. } | Endpoint::Demo => {}
        }
        if is_tcp {
            options.listen_only = false;
        } else {
            row(ui, "Adapter echoes", &mut |ui| {
                choice(ui, "Echo", 90.0, &mut options.echo, named(EchoSetting::ALL))
            });
            row(ui, "Another master", &mut |ui| {
                ui.checkbox(&mut options.listen_only, "Listen only").changed()
            });
        }
    });
    if !is_closed {
        ui.label(widgets::quiet("Disconnect to change the rest.").small());
    }
}

fn write_lock(ui: &mut Ui, state: &State, out: &mut Actions) {
    let is_unlocked = state.bench.gate.is_unlocked();
    let button = if is_unlocked {
        widgets::filled(ui, Tone::Warning, Icon::LockOpen, "Writes unlocked")
            .on_hover_text("Click to lock writes")
    } else {
        widgets::button(ui, Icon::Lock, "Writes locked").on_hover_text("Click to unlock writes")
    };
    out.on_click(&button, || WriteAction::SetUnlocked(!is_unlocked));
    if state.line().is_simulated() {
        widgets::status(ui, Tone::Warning, "Simulated site: not real plant");
    }
}
