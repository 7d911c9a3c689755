//! Runs through a schedule, each with one slip.

use super::*;
use crate::sim::{Firmware, Gateway};
use RowState::{Addressed, Addressing, Configured, Skipped, Waiting};

const THREE: &str =
    "Tag,Device,Address,Airflow at speed II\nA,tac6,11,400\nB,tac6,12,410\nC,tac6,13,420";

fn new_tac(latency: u64) -> SimUnit {
    let mut unit = device("tac6", 1, &[]);
    unit.latency = ms(latency);
    unit
}

/// Hands-free, and waiting for the first unit.
fn waiting_desk(schedule: &str) -> Desk {
    let mut desk = Desk::new(vec![], &[]);
    desk.use_schedule(schedule);
    desk.set_options(true, false, false);
    desk.start();
    desk.run_until("wait", |desk| desk.headline().starts_with("Connect"));
    desk
}

fn wait_for_address(desk: &mut Desk, address: u8) {
    desk.run_until("address", |desk| {
        desk.bus.wire().units.iter().any(|it| it.address.0 == address)
    });
}

#[test]
fn a_slip_stays_up_sounds_once_and_the_run_goes_on_when_it_is_put_right() {
    let slips = [
        (vec![new_tac(10), new_tac(17)], "More than one new unit"),
        (vec![device("remio", 1, &[])], "Not the expected unit"),
        (vec![device("remio", 32, &[])], "Not the expected unit"),
    ];
    for (units, headline) in slips {
        let mut desk = waiting_desk(&format!("{THREE}\nR,remio,41,"));
        desk.bus.wire().units = units;
        desk.run_until("slip", |desk| desk.headline() == headline);
        assert_eq!(desk.bench.assign.take_cue(), Some(Cue::Failed));
        for _ in 0..300 {
            desk.run_for(ms(100));
            assert_eq!((desk.bench.assign.take_cue(), desk.headline()), (None, headline));
        }
        assert_eq!(desk.writes(), []);
        desk.bus.wire().units.clear();
        desk.run_until("wait", |desk| desk.headline() == "Connect A");
        desk.plug(new_tac(10));
        desk.run_until("unit", |desk| desk.row_states()[0] == Configured);
    }
}

#[test]
fn the_next_unit_waits_little_and_may_come_too_early_while_settings_are_written_behind() {
    let mut desk = waiting_desk(THREE);
    for address in 11..=13 {
        let plugged = desk.clock.now();
        desk.plug(new_tac(address.into()));
        wait_for_address(&mut desk, address);
        assert!(desk.clock.now() - plugged < ms(1500));
    }
    assert!(desk.bench.assign.being_configured().count() > 0);
    desk.run_until("address", |desk| !desk.bench.assign.is_addressing());
    let shown = desk.bench.assign.banner_to_show(&desk.bench.plant).unwrap();
    assert!(shown.headline.starts_with("Still setting up") && shown.tone == Tone::Warning);
    desk.finish_jobs();
    assert_eq!((desk.row_states(), desk.headline()), (vec![Configured; 3], "All 3 units are done"));
    assert_eq!(desk.writes().len(), 6);
}

#[test]
fn on_the_bench_a_unit_is_done_with_its_clock_and_settings_before_the_next_is_asked_for() {
    let mut desk = Desk::new(vec![new_tac(10)], &[]);
    desk.use_schedule(THREE);
    desk.set_options(true, true, true);
    desk.start();
    desk.run_until("result", |desk| desk.bench.assign.banner.as_ref().unwrap().tone == Tone::Good);
    let registers = Vec::from_iter(desk.writes().iter().map(|write| write.1));
    assert_eq!(
        (registers, desk.headline()),
        (vec![TAC_ADDRESS, 399, SPEED_2], "A is at 11, and set up")
    );
}

#[test]
fn any_row_can_be_next_and_skipped_rows_keep_the_end_from_being_green() {
    let mut desk = waiting_desk(THREE);
    desk.apply(AssignAction::Choose(desk.row(13).key));
    desk.plug(new_tac(10));
    wait_for_address(&mut desk, 13);
    desk.run_until("wait", |desk| desk.bench.assign.being_addressed() == Some(desk.row(11).key));
    for address in [11, 12] {
        desk.apply(AssignAction::SetSkipped(desk.row(address).key, true));
    }
    desk.finish_jobs();
    let banner = desk.bench.assign.banner.clone().unwrap();
    assert_eq!(desk.row_states(), [Skipped, Skipped, Configured]);
    assert_eq!(
        (banner.tone, &*banner.headline, &*banner.next),
        (Tone::Warning, "1 of 3 units done", "2 skipped.")
    );
}

#[test]
fn the_unit_of_a_row_that_is_skipped_does_not_get_the_next_address() {
    for delay in [100, 4000] {
        let mut desk = Desk::new(vec![], &[]);
        desk.use_schedule(THREE);
        desk.set_options(true, false, false);
        desk.start();
        desk.run_for(ms(delay));
        desk.plug(new_tac(10));
        desk.apply(AssignAction::SetSkipped(desk.row(11).key, true));
        desk.run_for(ms(20_000));
        assert_eq!((desk.writes(), desk.headline()), (vec![], "A is skipped"));
        desk.start();
        wait_for_address(&mut desk, 12);
    }
}

#[test]
fn an_adapter_that_is_pulled_during_the_settings_leaves_the_row_to_be_finished() {
    let mut desk = waiting_desk(THREE);
    desk.plug(new_tac(10));
    desk.run_until("settings", |desk| desk.bench.assign.being_configured().count() == 1);
    desk.run_for(ms(500));
    desk.bus.wire().unplugged = true;
    desk.run_for(ms(3000));
    assert!(
        !desk.bench.assign.is_running()
            && desk.project().lines[0].problem_of(desk.row(11)).is_some()
    );
    assert_eq!(desk.row_states(), [Addressed, Waiting, Waiting]);
    desk.bus.wire().unplugged = false;
    desk.run_for(ms(3000));
    desk.start();
    desk.run_until("unit", |desk| desk.row_states()[0] == Configured);
    assert_eq!(desk.writes(), [(1, TAC_ADDRESS, 11), (11, SPEED_2, 400)]);
}

#[test]
fn a_unit_that_is_disconnected_too_soon_is_finished_when_it_is_back() {
    let mut desk = waiting_desk(THREE);
    desk.plug(new_tac(10));
    desk.run_until("settings", |desk| desk.bench.assign.being_configured().count() == 1);
    let first = desk.bus.wire().units.remove(0);
    desk.plug(new_tac(12));
    desk.run_until("second unit", |desk| desk.row_states()[1] == Configured);
    assert!(desk.row(11).row.as_ref().unwrap().problem.contains("Connect it again"));
    let shown = desk.bench.assign.banner_to_show(&desk.bench.plant).unwrap();
    assert_eq!((shown.tone, &*shown.headline), (Tone::Danger, "Connect A again"));
    desk.plug(first);
    desk.run_until("first unit", |desk| desk.row_states()[0] == Configured);
    assert_eq!(desk.writes().len(), 4);
}

#[test]
fn a_run_that_is_killed_after_the_address_write_knows_its_own_unit() {
    let mut desk = waiting_desk(THREE);
    desk.plug(new_tac(10));
    desk.run_until("write", |desk| !desk.writes().is_empty());
    desk.kill_and_recover();
    assert_eq!(desk.row_states(), [Addressing, Waiting, Waiting]);
    desk.apply(LinkAction::Connect(desk.line()));
    desk.run_for(ms(500));
    desk.apply(AssignAction::Start(desk.line()));
    assert!(desk.question().contains("Address 11 may have gone out to A already"));
    desk.agree();
    desk.run_until("unit", |desk| desk.row_states()[0] == Configured);
    assert_eq!(desk.writes(), [(1, TAC_ADDRESS, 11), (11, SPEED_2, 400)]);
    assert_eq!(desk.outcomes(), [Outcome::Confirmed; 2]);
}

#[test]
fn a_taken_address_is_never_given_whoever_has_it_and_the_run_does_not_pass_it_over() {
    let habits: [fn(&mut SimUnit); 5] = [
        |_| {},
        |unit| (unit.latency, unit.drops_delayed_reply) = (ms(600), true),
        |unit| (unit.latency, unit.silent_on_errors) = (ms(400), true),
        |unit| (unit.firmware, unit.silent_on_errors) = (Firmware::ByLength(ms(500)), true),
        |unit| (unit.firmware, unit.silent_on_errors) = (Firmware::ByLength(ms(1000)), true),
    ];
    for (habit, id) in habits.iter().flat_map(|habit| [(habit, "tac6"), (habit, "xy-md02")]) {
        let mut stranger = device(id, 12, &[]);
        habit(&mut stranger);
        stranger.memory.store(Table::Holding, Address(0), &[19533]);
        let mut desk = Desk::new(vec![stranger, new_tac(10)], &[]);
        desk.use_schedule(THREE);
        desk.set_options(true, false, false);
        desk.start();
        wait_for_address(&mut desk, 11);
        desk.plug(new_tac(12));
        desk.finish_jobs();
        assert_eq!(desk.writes(), [(1, TAC_ADDRESS, 11), (11, SPEED_2, 400)]);
        assert_eq!(desk.headline(), "B needs attention");
    }
}

#[test]
fn a_unit_that_appears_after_the_proof_keeps_its_address() {
    let mut desk = waiting_desk(THREE);
    desk.bus.wire().units = vec![device("remio", 11, &[]), new_tac(10)];
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.headline()), (vec![], "That address is taken"));
}

#[test]
fn a_device_without_a_recipe_is_awaited_at_its_own_address() {
    let mut desk = waiting_desk("Tag,Device,Address\nBay,multiload2,7");
    desk.plug(device("multiload2", 7, &[]));
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.row_states()), (vec![], vec![Configured]));
}

#[test]
fn a_scan_follows_a_unit_that_it_found_to_its_new_address() {
    let mut desk = Desk::new(vec![new_tac(10)], &[]);
    let request = ScanRequest {
        units: vec![UnitId(1)],
        lines: vec![],
        depth: Default::default(),
        despite_other_master: false,
    };
    desk.apply(ScanAction::Start(desk.line(), request.plan(&desk.bench.plant, desk.line())));
    desk.finish_jobs();
    assert_eq!(likeliest_device(&desk.bench).unwrap().id().0, "tac6");
    desk.count_up("tac6", 1, |_| {});
    desk.start();
    desk.finish_jobs();
    assert_eq!(Vec::from_iter(desk.bench.scan.finds.iter().map(|find| find.unit.0)), [10]);
}

#[test]
fn a_tac6_is_addressed_through_a_gateway_but_not_at_its_own_tcp_port() {
    for gateway in [None, Some(Gateway { gives_up_after: ms(1000), reports_absence: false })] {
        let mut desk =
            Desk::through(Endpoint::Tcp { host: "127.0.0.1".into() }, vec![new_tac(10)], &[]);
        let is_own_port = gateway.is_none();
        desk.bus.wire().gateway = gateway;
        desk.count_up("tac6", 1, |_| {});
        desk.start();
        desk.finish_jobs();
        assert_eq!(desk.writes().is_empty(), is_own_port);
        assert_eq!(
            desk.row(10).row.as_ref().unwrap().problem.contains("own TCP port"),
            is_own_port
        );
    }
}

#[test]
fn a_stranger_at_the_address_of_a_row_that_is_set_by_hand_gets_no_settings() {
    let mut desk = Desk::new(vec![device("tac6", 2, &[])], &[]);
    add_profile(
        &mut desk,
        "[[groups]]\nname = ''\npoints = [{ name = 'Limit', address = 428, access = 'rw' }]",
    );
    desk.use_schedule("Tag,Device,Address,Limit\nDamper,own,2,777");
    desk.start();
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.headline()), (vec![], "Damper needs attention"));
}
