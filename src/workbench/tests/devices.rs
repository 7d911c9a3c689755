//! What is known of a device goes when the unit may be another one.

use super::*;
use crate::trend::WallTime;

fn two_air_handlers() -> Vec<SimUnit> {
    vec![device("tac6", 2, &[(SET_POINT, 180)]), device("tac6", 3, &[(SET_POINT, 250)])]
}

fn samples(desk: &Desk, address: u8, point: &str) -> Vec<f64> {
    let series = desk.bench.trend.series(desk.key(address), point).into_iter();
    series.flat_map(|it| it.between(WallTime(0.0)..WallTime(f64::MAX))).map(|it| it.value).collect()
}

#[test]
fn changing_an_armed_units_address_or_profile_asks_first() {
    let changes: [fn(&mut Unit); 2] =
        [|unit| unit.address = UnitId(51), |unit| unit.profile = None];
    for change in changes {
        let mut desk = Desk::new(vec![device("remio", 50, &[])], &[(50, "remio")]);
        desk.set(50, "Watchdog time-out", "1000");
        desk.edit(50, |unit| unit.name = "Heaters".into());
        assert!(desk.questions.is_empty());

        desk.edit(50, change);
        assert!(desk.question().contains("every output drops"));
        desk.run_for(ms(5000));
        assert_eq!(desk.bus.wire().units[0].watchdog_trips, 0);
        desk.agree();
        let unit = &desk.project().lines[0].units[0];
        assert!(unit.address == UnitId(51) || unit.profile.is_none());
    }
}

#[test]
fn a_unit_pointed_at_another_device_has_neither_its_undo_nor_its_history() {
    let mut desk = Desk::new(two_air_handlers(), &[(2, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.set(2, "Post-heat set point", "21.5");
    assert!(desk.journal()[0].can_be_undone());
    desk.edit(2, |unit| unit.address = UnitId(3));
    assert!(desk.question().contains("cannot be undone"));
    desk.agree();

    desk.apply(WriteAction::Undo(0));
    desk.run_for(ms(3000));
    assert!(desk.questions.is_empty() && desk.has_told("cannot be undone"));
    assert_eq!(desk.writes(), [(2, SET_POINT, 215)]);
    assert!(desk.live(3).snapshot.is_none());
    // The report gives a unit the entries and backups that carry its key.
    assert_eq!((desk.journal()[0].unit_key, desk.project().backups[0].unit_key), (None, None));
}

#[test]
fn a_unit_that_was_moved_keeps_its_undo() {
    let mut desk = Desk::new(two_air_handlers(), &[(2, "tac6")]);
    desk.set(2, "Post-heat set point", "21.5");
    desk.apply(AssignAction::Move(desk.key(2), UnitId(9), None));
    desk.finish_jobs();
    desk.apply(WriteAction::Undo(0));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(2, SET_POINT, 215), (2, TAC_ADDRESS, 9), (9, SET_POINT, 180)]);
}

#[test]
fn a_question_about_a_unit_does_not_outlast_its_address() {
    let mut desk = Desk::new(two_air_handlers(), &[(2, "tac6")]);
    desk.ask_to_set(2, "Post-heat set point", "21.5");
    desk.edit(2, |unit| unit.address = UnitId(3));
    desk.agree();
    desk.finish_jobs();
    assert!(desk.writes().is_empty());
}

#[test]
fn nothing_simulated_follows_a_line_to_a_real_port() {
    let mut desk = Desk::through(Endpoint::Demo, two_air_handlers(), &[(2, "tac6")]);
    let (key, recording) = (desk.key(2), desk.home.path().join("run.csv"));
    desk.apply(TrendAction::Toggle(key, "Supply airflow".into()));
    desk.apply(TrendAction::Record(recording));
    desk.apply(SettingsAction::BackUp(key));
    desk.set(2, "Supply airflow", "450");
    desk.run_for(ms(5000));
    assert!(samples(&desk, 2, "Supply airflow").contains(&450.0) && desk.bench.gate.is_unlocked());
    assert!(desk.bench.plant.project_to_keep().lines[0].units[0].last_seen.time.is_some());

    desk.switch_to(port("A"));
    assert!(!desk.bench.gate.is_unlocked() && desk.live(2).snapshot.is_none());
    assert!(
        samples(&desk, 2, "Supply airflow").is_empty() && desk.bench.trend.markers().is_empty()
    );
    assert!(desk.bench.trend.recorder().is_none() && !desk.journal()[0].can_be_undone());
    assert_eq!(desk.bench.plant.project_to_keep().lines[0].units[0].last_seen, Default::default());

    desk.run_for(ms(1000));
    desk.apply(SettingsAction::Restore(vec![key], Scope::Differences));
    let question = desk.question();
    assert!(question.contains("simulated unit") && question.contains("register map"), "{question}");
}

#[test]
fn choosing_the_simulator_by_a_slip_loses_nothing_real() {
    let mut desk = Desk::new(two_air_handlers(), &[(2, "tac6")]);
    desk.apply(TrendAction::Toggle(desk.key(2), "Supply airflow".into()));
    desk.set(2, "Supply airflow", "450");
    desk.apply(LinkAction::DisconnectNow(desk.line()));
    desk.run_for(ms(1000));
    for endpoint in [Endpoint::Demo, port("A")] {
        desk.apply(LinkAction::SetEndpoint(desk.line(), endpoint));
    }
    assert!(samples(&desk, 2, "Supply airflow").contains(&450.0));
    assert!(desk.project().lines[0].units[0].last_seen.time.is_some());

    // Once it has run there, only what is simulated is disowned on the way back.
    desk.switch_to(Endpoint::Demo);
    desk.run_until("link", |desk| desk.bench.plant.links.is_open(desk.line()));
    assert!(samples(&desk, 2, "Supply airflow").is_empty());
    desk.run_for(ms(1000));
    desk.set(2, "Supply airflow", "500");
    desk.switch_to(port("A"));
    let owners: Vec<_> = desk.journal().iter().map(|entry| entry.unit_key).collect();
    assert_eq!(owners, [Some(desk.key(2)), None]);
}

#[test]
fn an_adapter_that_returns_may_be_on_another_bus() {
    let mut desk = Desk::new(two_air_handlers(), &[(2, "tac6")]);
    desk.set(2, "Supply airflow", "450");
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    desk.bus.wire().unplugged = true;
    desk.run_for(ms(500));
    // It has the same registers, and is not a TAC6.
    desk.bus.wire().units = vec![device("tac6", 2, &[(0, 7)])];
    desk.bus.wire().unplugged = false;
    desk.run_for(ms(3000));
    assert!(desk.live(2).snapshot.is_none());
    assert_eq!(desk.live(2).presence, crate::poller::Presence::OtherDevice);
    assert!(desk.live(2).cells.iter().all(|cell| cell.reading.is_none()));
    assert!(desk.bench.plant.project_to_keep().lines[0].units[0].last_seen.is_other_device);

    desk.set(2, "Supply airflow", "500");
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.project().backups.len()), (vec![(2, SUPPLY_AIRFLOW, 450)], 1));
    assert!(desk.has_told("does not identify itself"));

    desk.bus.wire().units = two_air_handlers();
    desk.run_for(ms(4000));
    assert!(
        desk.live(2).presence == crate::poller::Presence::Online && desk.live(2).has_read_alarms()
    );
}

#[test]
fn a_program_that_was_stopped_leaves_a_gap_in_the_trend_and_the_recording() {
    let mut desk = Desk::new(two_air_handlers(), &[(2, "tac6")]);
    let path = desk.home.path().join("run.csv");
    desk.apply(TrendAction::Toggle(desk.key(2), "Supply airflow".into()));
    desk.apply(TrendAction::Record(path.clone()));
    let gaps =
        |desk: &Desk| samples(desk, 2, "Supply airflow").iter().filter(|it| it.is_nan()).count();
    desk.run_for(ms(3000));
    // Only the window stands still: the poller goes on, and nothing is missing.
    let until = desk.clock.now() + ms(8000);
    while desk.clock.now() < until {
        desk.turn();
    }
    desk.run_for(ms(3000));
    assert_eq!(gaps(&desk), 0);

    desk.clock.sleep_until(desk.clock.now() + ms(8000));
    desk.run_for(ms(3000));
    desk.apply(TrendAction::StopRecording);
    assert_eq!(gaps(&desk), 1);
    assert_eq!(std::fs::read_to_string(path).unwrap().matches("#N/A").count(), 1);
}

#[test]
fn a_register_map_is_confirmed_once_for_its_firmware_and_never_by_a_write() {
    let devices =
        [(2, 1), (3, 1), (4, 2)].map(|(address, major)| device("tac6", address, &[(4, major)]));
    let mut desk = Desk::new(devices.into(), &[(2, "tac6"), (3, "tac6"), (4, "tac6")]);
    desk.run_for(ms(3000));
    let confirmed = |desk: &mut Desk| {
        let project = desk.bench.plant.project_to_keep();
        let is_confirmed =
            |(line, unit)| !project.lacks_confirmed_map(line, unit, &profile("tac6"));
        project.units().map(is_confirmed).collect::<Vec<_>>()
    };
    desk.ask_to_set(2, "Supply airflow", "450");
    assert!(desk.question().contains("(v1.0.0) is not confirmed"));
    desk.agree();
    desk.ask_to_set(3, "Supply airflow", "450");
    desk.finish_jobs();
    assert_eq!((desk.writes().len(), confirmed(&mut desk)), (2, vec![false; 3]));

    desk.apply(ProfileAction::ConfirmMap(desk.key(2)));
    assert!(desk.question().contains("now 2 units"));
    desk.agree();
    for unplugged in [true, false] {
        desk.bus.wire().unplugged = unplugged;
        desk.run_for(ms(3000));
        assert_eq!(confirmed(&mut desk), [true, true, false]);
    }
    desk.ask_to_set(4, "Supply airflow", "450");
    assert!(desk.question().contains("(v2.0.0) is not confirmed"));
}

#[test]
fn neither_a_busy_unit_nor_a_lost_reply_decides_which_device_it_is() {
    let presence_after = |device, id, fault| {
        let mut desk = Desk::new(vec![device], &[]);
        let mut once = Some(fault);
        desk.bus.wire().faults = Some(Box::new(move |_| once.take()));
        let unit = Unit::new(UnitId(2), id, Some(ProfileId(id.into())));
        desk.apply(UnitAction::Add(desk.line(), Box::new(unit)));
        desk.run_for(ms(1800));
        desk.live(2).presence.clone()
    };
    use crate::poller::Presence;
    use crate::sim::Fault;
    assert_eq!(presence_after(device("tac6", 2, &[]), "tac6", Fault::Busy), Presence::Online);
    let other_meter = device("sdm120", 2, &[(0xFC02, 0x70)]);
    assert_eq!(presence_after(other_meter, "sdm120", Fault::Lost), Presence::OtherDevice);
}
