//! The site view, the checkout and overrides.

use super::*;
use crate::device::{Catalog, ProfileId};
use crate::modbus::{Address, Table, UnitId};
use crate::project::{Unit, Verdict};
use crate::sim::SimUnit;

const T2: u16 = 155;
const SET_POINT: u16 = 424;

/// The demo, with more air handlers at addresses 20 to 23. That at 22 is warm, and set otherwise.
fn with_air_handlers(home: &Path) -> Window {
    let mut window = Window::with_demo(home);
    window.apply(UnitAction::RemoveNow(unit_at(window.state(), 2).unwrap()));
    for (address, name) in (20..).zip(["AHU 1", "AHU 2", "AHU 10", "AHU 3"]) {
        let mut device = SimUnit::new(Catalog::default().resolve("tac6").unwrap(), UnitId(address));
        let word = if address == 22 { 290 } else { 210 };
        for register in [T2, SET_POINT] {
            device.memory.store(Table::Holding, Address(register), &[word]);
        }
        window.state().links().demo.as_ref().unwrap().wire().units.push(device);
        let unit = Unit::new(UnitId(address), name, Some(ProfileId("tac6".into())));
        window.apply(UnitAction::Add(window.state().line().key, Box::new(unit)));
    }
    window
}

impl Window {
    fn listed_units(&self) -> Vec<String> {
        let names = self.texts().into_iter();
        names.filter_map(|text| Some(text.strip_prefix("Open ")?.to_owned())).collect()
    }

    fn pick(&mut self, point: &str) {
        self.enter("Find a point", point);
        self.click(point);
    }

    fn key(&mut self, key: Key) {
        self.press(Modifiers::NONE, key);
    }

    fn type_keys(&mut self, text: &str) {
        for letter in text.chars() {
            self.0.event(eframe::egui::Event::Text(letter.into()));
            self.0.step();
        }
    }

    fn answer(&mut self, question: &str) {
        self.see(question);
        self.agree();
    }
}

fn verdicts(state: &State, address: u8) -> Vec<Option<Verdict>> {
    let checks = state.line().unit_at(UnitId(address)).unwrap().checks.iter();
    checks.map(|check| check.result.as_ref().map(|result| result.verdict)).collect()
}

#[test]
fn the_site_is_filtered_sorted_and_shows_the_odd_one_out() {
    let home = home();
    let mut window = with_air_handlers(home.path());
    window.click("Site tab");
    assert_eq!(window.listed_units().len(), 7);
    window.enter("Filter the units", "swegon");
    window.click("Sort by Name");
    assert_eq!(window.listed_units(), ["AHU 1 (20)", "AHU 2 (21)", "AHU 3 (23)", "AHU 10 (22)"]);

    window.see("v0.0.0");
    window.click("Add a point");
    window.pick("T2 extract air");
    window.see("AHU 10 (22) is the odd one out in T2 extract air");
    window.click("Only those that need attention (1)");
    assert_eq!(window.listed_units(), ["AHU 10 (22)"]);
    window.click("Open AHU 10 (22)");
    assert_eq!(
        (window.state().tab, window.state().selected_unit),
        (Tab::Registers, unit_at(window.state(), 22))
    );
}

#[test]
fn a_selection_is_compared_cloned_and_set_and_hidden_units_are_spared() {
    let home = home();
    let mut window = with_air_handlers(home.path());
    window.click("Site tab");
    window.click("Select all units");
    window.enter("Filter the units", "AHU 1");
    assert_eq!(window.listed_units(), ["AHU 1 (20)", "AHU 10 (22)"]);
    window.click("Compare with");
    window.click("AHU 1 (20) as it is now");
    window.see("1 differs");
    window.click("Clone from");
    window.click("AHU 1 (20) as it is now");
    window.answer("Write 1 setting to AHU 10 (22)?");
    window.until("the match", |it| {
        it.texts().iter().filter(|text| text.ends_with("Match")).count() >= 2
    });

    window.click("Set a point…");
    window.pick("Post-heat set point");
    window.enter("New value", "18");
    window.click("Preview");
    window.answer("AHU 1 (20): 21.0 °C → 18.0 °C\nAHU 10 (22): 21.0 °C → 18.0 °C");
    window.see("2 values written and read back");
    let written: Vec<u8> = window.state().project().journal.iter().map(|it| it.address.0).collect();
    assert_eq!(written, [22, 20, 22]);
}

#[test]
fn a_checkout_is_made_from_the_template_and_worked_from_the_keyboard() {
    let home = home();
    let mut window = with_air_handlers(home.path());
    window.click("Checkout tab");
    window.click("Make checks…");
    window.click("Remove the check of T1 outside air");
    window.pick("Bypass");
    window.click("Give the list to 4 units");
    assert_eq!(verdicts(window.state(), 20).len(), 8);

    window.type_keys("21,4");
    window.key(Key::Enter);
    window.wait("the pass", |it| verdicts(it, 23)[0] == Some(Verdict::Passed));
    window.type_keys("-5");
    window.key(Key::Enter);
    window.see("It read 0.0 °C, against your -5 °C.");
    window.key(Key::T);
    window.type_keys("Sensor not fitted");
    window.key(Key::Enter);
    window.key(Key::ArrowDown);
    window.key(Key::N);
    let [passed, failed, skipped] =
        [Verdict::Passed, Verdict::Failed, Verdict::NotApplicable].map(Some);
    assert_eq!(verdicts(window.state(), 23)[..4], [passed, failed, skipped, None]);
    assert_eq!(window.state().selected_unit().unwrap().0.checks[1].note, "Sensor not fitted");

    window.key(Key::ArrowLeft);
    assert_eq!(window.state().selected_unit, unit_at(window.state(), 22));
    window.click("Site tab");
    window.see("Checks of AHU 3 (23): 1 failed");
}

#[test]
fn an_override_shows_on_every_tab_warns_and_is_put_back_on_request() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.apply(WindowAction::SelectUnit(unit_at(window.state(), 50).unwrap()));
    window.click("Checkout tab");
    window.click("Make checks…");
    window.click("Give the list to 1 unit");
    window.key(Key::ArrowDown);
    window.key(Key::Enter);
    window.see("Drive Port 1: Bit 1 on Heater I/O (50) from Off to On?");
    window.key(Key::Enter);
    assert_eq!(window.state().dialogs.len(), 1);
    window.press(Modifiers::COMMAND, Key::Enter);
    window.see("Port 1: Bit 1 is now On");
    window.key(Key::P);
    window.wait("the pass", |it| verdicts(it, 50)[1] == Some(Verdict::Passed));
    for entry in crate::ui::commands::tabs() {
        window.click(&format!("{} tab", entry.label));
        assert!(window.texts().iter().any(|text| text == "1 override in force"), "{}", entry.label);
    }

    window.key(Key::F5);
    window.see("Port 1: Bit 1 is overridden to On. It was Off.");
    window.click("Cancel");
    window.click("List");
    window.see("Put back Port 1: Bit 1 on Heater I/O (50)");
    window.click("Close");
    assert_eq!(shown(window.state(), 50, "Port 1"), Some(7.0));
    window.click("Put all back…");
    window.answer("Put 1 overridden output back?");
    window.wait("the release", |it| it.project().overrides.is_empty());
    assert_eq!(shown(window.state(), 50, "Port 1"), Some(5.0));
}
