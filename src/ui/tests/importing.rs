//! Importing, checking against a simulated unit, and the library.

use super::*;
use crate::workbench::ImportAction;

/// Part of the demo's loading bay controller as a manual would list it, counted from 1 unsaid.
const COUNTED_FROM_ONE: &str = "Name;Register;Type;Length\nMask;53;ipv4;2\n\
                                Quantity;4037;u32;2\nCard;7002;u16;1";

#[test]
fn a_map_that_is_off_by_one_is_corrected_by_the_unit_on_import_and_later() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    let unit = unit_at(window.state(), 7).unwrap();
    let title = window.state().project().unit(unit).unwrap().1.title();
    let first_address =
        |window: &Window| window.state().live(unit).unwrap().profile.points()[0].address.0;
    for checks_on_import in [true, false] {
        window.apply(ImportAction::Paste(COUNTED_FROM_ONE.into()));
        window.see("points");
        window.apply(ImportAction::SetUnit(Some(unit)));
        if checks_on_import {
            window.click("Check against the unit");
            window.see("Another reading fits better: addresses one lower");
            window.click("Use this reading");
            window.see("Corrected by the check");
            window.click("Writable unless the map says otherwise");
        }
        window.click(&format!("Save and use for {title}"));
        assert_eq!(first_address(&window), 52 + u16::from(!checks_on_import));
    }
    window
        .apply(crate::workbench::CheckAction::Start(unit, crate::workbench::Subject::UnitsProfile));
    window.click("Use this reading");
    assert_eq!(first_address(&window), 52);
    assert!(window.state().project().journal.is_empty());
}

#[test]
fn a_device_from_the_library_is_added_after_its_question() {
    let (home, library) = (home(), home());
    std::fs::write(library.path().join("Nordluft AHU-200.csv"), "Name,Address,Gain\nSupply,4,10")
        .unwrap();
    std::fs::write(library.path().join("broken.json"), "{").unwrap();
    let mut window = Window::new(home.path());
    window.press(Modifiers::COMMAND, Key::U);
    window.click("Library folder…");
    window.choose_path(library.path());
    window.see("1 bad file");
    window.enter("Find a device", "ahu200");
    window.click("Nordluft AHU-200");
    window.click("Add and import");
    window.see("215 reads 21.5");
    window.click("It divides");
    window.click("Save and use for Unit 1");
    let (_, live) = window.state().selected_unit().unwrap();
    assert_eq!(live.profile.point_named("Supply").unwrap().scale, Some(0.1));
}

#[test]
fn a_home_assistant_file_adds_its_lines_and_units_without_connecting() {
    let home = home();
    let mut window = Window::new(home.path());
    let yaml = "modbus:\n- {name: Cellar, type: tcp, host: 127.0.0.1, port: 1502, sensors: [\n  \
                {name: Flow, slave: 3, address: 1}, {name: Power, slave: 4, address: 2}]}";
    window.apply(ImportAction::Paste(yaml.into()));
    window.click("Add 2 units to the project");
    let line = window.state().line();
    let addresses: Vec<u8> = line.units.iter().map(|unit| unit.address.0).collect();
    assert_eq!((line.name.as_str(), addresses), ("Cellar", vec![3, 4]));
    assert_eq!(line.link, crate::poller::Endpoint::Tcp { host: "127.0.0.1:1502".into() });
    assert!(!window.state().links().connection(line.key).has_poller());
}
