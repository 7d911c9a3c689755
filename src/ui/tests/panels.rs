use super::*;
use crate::modbus::UnitId;
use crate::poller::Outcome;
use crate::project::Unit;

const SET_POINT: &str = "Supply airflow";

fn ended(state: &State, writes: usize) -> bool {
    let confirmed = state.project().journal.iter().filter(|it| it.outcome == Outcome::Confirmed);
    confirmed.count() == writes
}

#[test]
fn a_scan_finds_and_identifies_the_units() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.see("Simulated site");
    window.apply(UnitAction::RemoveNow(unit_at(window.state(), 7).unwrap()));
    window.click("Scan tab");
    window.enter("Addresses to scan", "1-8");
    window.click("Scan");
    window.wait("end", |it| !it.bench.scan.is_running() && it.bench.scan.finds.len() == 2);
    window.click("Add all to the project");
    let (_, added) = window.state().project().unit(unit_at(window.state(), 7).unwrap()).unwrap();
    assert_eq!(added.profile.as_ref().unwrap().0, "multiload2");
}

#[test]
fn a_host_is_found_and_becomes_a_line_with_its_unit() {
    use std::io::{Read, Write};

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let mut request = [0; 260];
            // A refusal of everything is enough to be a unit.
            while stream.read(&mut request).is_ok_and(|count| count >= 8) {
                let [first, second, .., unit, function] = *request.first_chunk::<8>().unwrap();
                let _ = stream.write_all(&[first, second, 0, 0, 0, 3, unit, function | 0x80, 2]);
            }
        }
    });
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.click("Scan tab");
    window.click("Hosts on the network");
    window.enter("Range of IP addresses", "127.0.0.0/8");
    window.see("1024");
    let range = "127.0.0.1".parse().unwrap();
    window.apply(crate::workbench::HostAction::Search(range, address.port()));
    window.click(&format!("Add host {address}"));
    let line = window.state().project().lines.last().unwrap();
    assert_eq!(line.link, crate::poller::Endpoint::Tcp { host: address.to_string() });
    assert_eq!(line.units.len(), 1);
}

#[test]
fn nothing_is_written_while_locked_or_out_of_range() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    assert!(!window.state().bench.gate.is_unlocked());
    window.ask_to_set(SET_POINT, "450");
    window.see("Unlock and write");
    window.click("Cancel");
    window.ask_to_set(SET_POINT, "99999");
    window.see("Not sent");
    assert!(window.state().project().journal.is_empty());
}

#[test]
fn a_write_is_journalled_marked_analysed_and_undone() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    let before = shown(window.state(), 2, SET_POINT);
    window.set(SET_POINT, " 0x1C2 ");
    window.wait("confirmation", |it| ended(it, 1));
    assert_eq!(window.state().bench.trend.markers()[0].target, Some((450.0, "m³/h".into())));

    window.click("Trend tab");
    window.see("Overshoot");
    window.click("Add to report");
    assert_eq!(window.state().project().figures.len(), 1);

    window.click("Journal tab");
    window.click("Undo write 1");
    window.agree();
    window.wait("the old value", |it| ended(it, 2) && shown(it, 2, SET_POINT) == before);
}

#[test]
fn a_ticked_point_is_recorded_and_the_recording_reopens() {
    let home = home();
    let path = home.path().join("run.csv");
    let mut window = Window::with_demo(home.path());
    window.enter("Filter", "T1 ");
    let name = window.texts().into_iter().find(|it| it.starts_with("Trend T1 ")).unwrap();
    window.click(&name);
    window.click("Trend tab");
    window.click("Record");
    window.choose_path(&path);
    window.wait("rows", |_| std::fs::read_to_string(&path).is_ok_and(|it| it.lines().count() > 20));
    window.click("Stop recording");
    window.apply(FileAction::Take(path));
    window.see("Close the recording");
    let signals = window.state().signals();
    assert_eq!(signals.len(), 4);
    assert!(signals.iter().any(|it| it.name.contains("T1 ") && it.series.is_some()));
}

#[test]
fn new_units_get_their_addresses_hands_free() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.click("Addresses tab");
    window.click("Device to count up");
    let remio = window.state().catalog().resolve("remio").unwrap();
    window.click(remio.name());
    window.enter("Number of units", "3");
    window.click("Add rows");
    window.click("Hands-free: go on without a click");
    window.click("Start");
    window.agree();
    for address in [10, 11] {
        window.click("Plug in a simulated unit");
        window.wait("the new unit", |it| unit_at(it, address).is_some());
    }
    window.click("Stop");
    window.wait("the end of the run", |it| !it.bench.assign.is_running());
    assert!(ended(window.state(), 2));
    window.click("Undo the last");
    window.agree();
    window.wait("the unit to leave", |it| unit_at(it, 11).is_none());
}

#[test]
fn a_pasted_schedule_is_corrected_in_its_table_and_a_row_is_chosen_by_name() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    let rows = "Tag\tAddress\tFlow\tRoom\nAHU-1\t2O\t125\tHall\nAHU-2\t21\t750\tRoof\nTotal\t\t875";
    window.apply(crate::workbench::ScheduleAction::Paste(rows.into(), window.state().line().key));
    window.see("\"2O\" is not an address");
    window.enter("Row 2, column 2", "20");
    window.click("Device of other rows");
    window.click("Swegon TAC6");
    window.click("Use of column 3");
    window.enter("Find a setting", "speed II");
    window.click("Airflow at speed II");
    window.click("Use 2 rows");
    window.see("20 · Next · Hall");
    window.enter("Find the next row", "u-2");
    window.press(Modifiers::NONE, Key::Enter);
    window.see("Next: AHU-2");
    window.click("Start");
    window.agree();
    window.click("Plug in a simulated unit");
    window.see("AHU-2 (21), Configured");
    let unit = &window.state().line().rows()[1].clone();
    assert_eq!(unit.last_seen.comparison.as_ref().unwrap().deviations, []);
    assert!(window.state().project().journal.iter().any(|entry| entry.new.starts_with("750")));
}

#[test]
fn a_changed_setting_is_found_and_restored() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.click("Settings tab");
    window.click("Back up AHU north (2)");
    window.wait("the backup", |it| it.project().backups.len() == 1);
    window.set("Post-heat set point", "21,5");
    window.wait("confirmation", |it| ended(it, 1));
    window.click("Settings tab");
    window.click("Read and compare");
    window.see("21.5 °C");
    window.click("Write the differences to 1 unit…");
    window.see("21.5 °C → 19.0 °C");
    window.agree();
    window.see("1 setting written and read back");
    assert_eq!(window.state().project().journal[1].new, "19.0 °C");
}

#[test]
fn units_that_were_not_read_are_not_called_the_same() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    let line = window.state().line();
    let (line, first) = (line.key, line.units[0].clone());
    window.apply(UnitAction::Add(line, Unit::new(UnitId(3), "AHU south", first.profile).into()));
    window.apply(WindowAction::SelectUnit(first.key));
    window.click("Settings tab");
    window.click("Back up AHU north (2)");
    window.see("1 of the 2 chosen units not read yet");
    assert!(!window.texts().iter().any(|it| it.contains("No differences")));
}

#[test]
fn the_console_names_an_exception_and_the_traffic_names_points() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.click("Console tab");
    window.enter("Request in hex", "03 FF F0 00 01");
    window.click("Send");
    window.see("illegal data address");
    window.click("Traffic tab");
    window.enter("Filter frames", SET_POINT);
    window.click("Pause");
    window.until("a decoded frame", |window| {
        window.texts().iter().any(|it| it.contains(SET_POINT) && it.len() > SET_POINT.len() + 4)
    });
}

#[test]
fn an_ambiguous_map_asks_before_it_becomes_a_profile() {
    let home = home();
    let path = home.path().join("meter.csv");
    std::fs::write(&path, "Name;Adresse;Typ\nSpannung;40001;float\nStrom;40003;float\n").unwrap();
    let mut window = Window::new(home.path());
    window.apply(FileAction::Take(path));
    window.see("How are addresses such as 40001 numbered?");
    assert!(window.control("Save as a profile").is_none());
    let modicon = window.texts().into_iter().find(|it| it.contains("40001") && it.contains("xxxx"));
    window.click(&modicon.unwrap());
    window.click("Save as a profile");
    let profile = window.state().catalog().resolve("meter").unwrap();
    assert_eq!(profile.point_named("Strom").unwrap().span().first().0, 2);
}

#[test]
fn a_computed_signal_is_typed_and_a_steady_input_gets_no_advice() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.click("Trend tab");
    window.click("Add a computed signal");
    window.enter("Signal name", "Twice");
    window.enter("Expression", "2 * {AHU north: Supply airflw}");
    window.see("At character 5");
    window.enter("Expression", "2 * {AHU north: Supply airflow}");
    window.click("Trend it");
    window.wait("its samples", |state| {
        let signals = state.signals();
        let series = signals.iter().find(|it| it.name == "Twice").and_then(|it| it.series);
        series
            .and_then(|it| Some((it.first()?, it.last()?)))
            .is_some_and(|(first, last)| last.value == 600.0 && last.time - first.time > 4.0)
    });
    window.click("Tune");
    window.click("Fit what is shown");
    window.wait("a refusal", |it| {
        it.bench.trend.tuning.as_ref().is_some_and(|it| matches!(it.fit, Some(Err(_))))
    });
}

#[test]
fn enter_twice_writes_nothing() {
    let home = home();
    let mut window = Window::with_demo(home.path());
    window.click("Writes locked");
    window.enter("Filter", SET_POINT);
    window.click(&format!("Set {SET_POINT}"));
    window.press(Modifiers::NONE, Key::Enter);
    let state = window.state();
    assert!(state.dialogs.is_empty() && state.bench.gate.is_idle());
    assert!(state.project().journal.is_empty());
}
