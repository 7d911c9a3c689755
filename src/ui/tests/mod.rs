//! The whole window, driven through its accessible names against the simulated site.

mod benchmarks;
mod documents;
mod importing;
mod panels;
mod recipes;
mod report;
mod site;

use std::path::Path;
use std::time::{Duration, Instant};

use eframe::egui::{Key, Modifiers, accesskit::Role};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};

use super::app::App;
use super::state::*;
use crate::project::{Places, UnitKey};
use crate::workbench::{DocumentAction, LinkAction, UnitAction};

/// Only ends a test that hangs; nothing is timed.
const LONGEST_WAIT: Duration = Duration::from_secs(180);

struct Window(Harness<'static, App>);

impl Window {
    fn new(home: &Path) -> Self {
        let places = Places::under(home);
        let builder = Harness::builder().with_size([1366.0, 740.0]).with_step_dt(1.0 / 60.0);
        let mut harness = builder.build_eframe(|it| App::new(&it.egui_ctx, None, places));
        harness.state_mut().state.preferences.types_paths = true;
        Self(harness)
    }

    fn with_demo(home: &Path) -> Self {
        let mut window = Self::new(home);
        window.click("Start the demo");
        window.wait("the first value", |state| shown(state, 2, "Supply airflow").is_some());
        window
    }

    fn state(&self) -> &State {
        &self.0.state().state
    }

    fn apply(&mut self, action: impl Into<Action>) {
        self.0.state_mut().apply(action);
        self.0.run_steps(2);
    }

    fn until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let began = Instant::now();
        while !is_done(self) {
            assert!(began.elapsed() < LONGEST_WAIT, "no {what} among {:?}", self.texts());
            std::thread::sleep(Duration::from_millis(30));
            self.0.step();
        }
        // A dialog finds its place on its second frame.
        self.0.run_steps(3);
    }

    fn wait(&mut self, what: &str, is_done: impl Fn(&State) -> bool) {
        self.until(what, |window| is_done(window.state()));
    }

    fn texts(&self) -> Vec<String> {
        let nodes = self.0.query_all_by(|_| true);
        nodes.filter_map(|it| it.accesskit_node().label().or_else(|| it.value())).collect()
    }

    fn see(&mut self, text: &str) {
        self.until(text, |window| window.texts().iter().any(|it| it.contains(text)));
    }

    fn control(&self, name: &str) -> Option<egui_kittest::Node<'_>> {
        let name = name.to_owned();
        let controls = self.0.query_all_by(move |it| {
            it.role() != Role::Label && !it.is_disabled() && it.label().as_ref() == Some(&name)
        });
        controls.last()
    }

    fn click(&mut self, name: &str) {
        self.until(name, |window| window.control(name).is_some());
        self.control(name).unwrap().click();
        self.0.run_steps(3);
    }

    fn enter(&mut self, field: &str, text: &str) {
        self.click(field);
        self.0.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.control(field).unwrap().type_text(text);
        self.0.run_steps(2);
    }

    fn press(&mut self, modifiers: Modifiers, key: Key) {
        self.0.key_press_modifiers(modifiers, key);
        self.0.run_steps(3);
    }

    fn choose_path(&mut self, path: &Path) {
        self.enter("Path", path.to_str().unwrap());
        self.press(Modifiers::NONE, Key::Enter);
    }

    /// Says yes to every question that is open.
    fn agree(&mut self) {
        while let Some(super::dialogs::Dialog::Confirm { verb, .. }) = self.state().dialogs.last() {
            self.click(&verb.clone());
        }
    }

    fn ask_to_set(&mut self, point: &str, value: &str) {
        self.click("Registers tab");
        self.enter("Filter", point);
        self.click(&format!("Set {point}"));
        if !self.state().dialogs.is_empty() {
            self.agree();
        }
        self.enter(&format!("New value of {point}"), value);
        self.press(Modifiers::NONE, Key::Enter);
    }

    fn set(&mut self, point: &str, value: &str) {
        self.ask_to_set(point, value);
        self.agree();
    }
}

fn home() -> tempfile::TempDir {
    tempfile::tempdir().unwrap()
}

fn unit_at(state: &State, address: u8) -> Option<UnitKey> {
    Some(state.line().unit_at(crate::modbus::UnitId(address))?.key)
}

fn shown(state: &State, address: u8, point: &str) -> Option<f64> {
    state.live(unit_at(state, address)?)?.point(point)?.1.value()?.as_f64()
}
