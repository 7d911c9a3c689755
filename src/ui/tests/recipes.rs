//! The form for an unknown device builds what a profile can say.

use super::*;
use crate::device::{Profile, ProfileFile, ProfileId};

fn saved(window: &mut Window, name: &str) -> ProfileFile {
    window.enter("Name of the profile", name);
    window.click("Save as a profile");
    let id = ProfileId::from_name(name);
    window.wait("the profile", |state| state.catalog().get(&id).is_some());
    window.state().catalog().get(&id).unwrap().file().clone()
}

fn add_write(window: &mut Window, when: &str, register: &str, value: &str) {
    window.click(&format!("Add a write {}", when.to_lowercase()));
    window.enter(&format!("{when} 1 register"), register);
    window.enter(&format!("{when} 1 value"), value);
}

#[test]
fn the_form_builds_a_mailbox_recipe_and_one_for_switches() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.0.set_size([1366.0, 3000.0].into());
    window.click("Addresses tab");
    window.click("Device to count up");
    window.click("No profile");
    window.click("Add rows");
    window.enter("Address register", "0x9C40");
    window.click("Cannot be read back");
    for section in ["Keep it as a profile", "Line settings", "Unlock, mailbox and commit"] {
        window.click(section);
        window.0.run_steps(20);
    }
    window.enter("Its universal address", "254");
    add_write(&mut window, "With the address", "0x9C41", "2");
    window.click("A register sets the parity");
    window.enter("The parity register", "0x9C40");
    window.click("The parity part");
    window.click("Other bits");
    window.enter("The parity first bit", "2");
    window.enter("Codes of the parity", "None=0, EVEN=1, auto=7");
    add_write(&mut window, "With the parity", "0x9C41", "3");
    add_write(&mut window, "After a line change", "138", "5");
    let row = window.state().line().planned[0].clone();
    let expected = Profile::from_toml(
        "format = 2\nid = 'a'\nname = 'A'
        [address_change]
        address = 0x9C40
        write_only = true
        via_unit = 254
        then = [{ address = 0x9C41, value = 2 }]
        [line_change]
        after = [{ address = 138, value = 5 }]
        [line_change.parity]
        address = 0x9C40
        field = { first = 2, count = 4 }
        codes = { none = 0, even = 1, auto = 7 }
        then = [{ address = 0x9C41, value = 3 }]",
    );
    let expected = expected.unwrap().file().clone();
    let file = saved(&mut window, "Thermometer");
    assert_eq!(file.address_change, expected.address_change);
    assert_eq!(file.line_change, expected.line_change);

    window.apply(crate::workbench::RowsChange::SetDevice(row.key, Box::new(row.device().unwrap())));
    window.click("Switches set the address");
    let file = saved(&mut window, "Actuator");
    assert_eq!((file.address_change, file.line_change), (None, expected.line_change));
    assert!(file.address_note.contains("Switches"));
}

#[test]
fn a_unit_with_no_points_is_not_said_to_be_waiting() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    let bare = Profile::new(ProfileFile::named("Bare")).unwrap();
    let unit =
        crate::project::Unit::new(crate::modbus::UnitId(99), "Bare", Some(bare.id().clone()));
    window.apply(crate::workbench::ProfileAction::Save(bare.into(), None));
    window
        .wait("the profile", |state| state.catalog().get(&ProfileId::from_name("Bare")).is_some());
    window.apply(UnitAction::Add(window.state().line().key, Box::new(unit)));
    window.see("99 · No points to poll");
}

#[test]
fn a_cancelled_change_of_address_leaves_the_projects_recipe_alone() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    let unit = crate::project::Unit::new(crate::modbus::UnitId(99), "Bare", None);
    window.apply(UnitAction::Add(window.state().line().key, Box::new(unit)));
    let before = window.state().project().assignment.clone();
    window.click("More for Bare");
    window.click("Change address…");
    window.enter("Address register", "77");
    window.click("Cancel");
    assert_eq!(window.state().project().assignment, before);
}
