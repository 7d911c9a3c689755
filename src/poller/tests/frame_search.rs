//! Lines with a stack that searches for frames, as pymodbus does.

use super::firmware_scan::{batching, found};
use super::habits::*;
use super::learning::{learned, samples};
use super::scan::{plan, scan, statuses};
use super::*;
use crate::device::{Addressee, Learned};
use crate::link::{ActivityKind, EchoSetting, Timeliness};
use crate::sim::{Fault, Firmware, Intake};

/// What a neighbour's acknowledgement of FC16 can look like: the start of a request of 264 bytes.
pub const LONG_FRAME_BEGUN: [u8; 7] = [9, 16, 0, 0, 0, 1, 255];

fn five_units(searching_unit: SimUnit) -> Bench {
    batching(vec![
        searching_unit,
        libmodbus(17),
        numbered(22, 0..8),
        libmodbus(30),
        on_a_timer(36, 8),
    ])
}

fn lose_one_reply_of(unit: u8, bench: &Bench) {
    let mut fault = Some(Fault::Lost);
    bench.line.wire().faults =
        Some(Box::new(move |request| fault.take_if(|_| request.unit == UnitId(unit))));
}

fn timeliness_of_replies(bench: &Bench) -> Vec<Timeliness> {
    let timeliness = |activity: &Activity| match activity.kind {
        ActivityKind::Reply { timeliness, .. } => Some(timeliness),
        _ => None,
    };
    bench.traffic().filter_map(timeliness).collect()
}

#[test]
fn it_is_found_wherever_it_stands_among_its_neighbours() {
    for address in [2, 8, 18, 23, 31, 37, 40] {
        for units in ["1-40", "1-100"] {
            let mut expected = [address, 17, 22, 30, 36];
            expected.sort_unstable();
            let finds = scan(&mut five_units(pymodbus(address)), plan(units));
            assert_eq!(statuses(&finds), found(&expected), "{address} in {units}");
        }
    }
}

#[test]
fn it_is_found_although_earlier_traffic_left_it_in_a_long_frame() {
    for (depth, units) in
        [(Depth::Complete, "3"), (Depth::Complete, "1-99"), (Depth::Thorough, "3")]
    {
        let mut bench = batching(vec![pymodbus(3)]);
        bench.line.wire().put(&LONG_FRAME_BEGUN, Time::START, false);
        bench.clock.sleep_until(Time::START + ms(5000));
        let finds = scan(&mut bench, ScanPlan { depth, ..plan(units) });
        assert_eq!(statuses(&finds), found(&[3]), "{depth} scan of {units}");
    }
}

#[test]
fn it_is_found_while_a_neighbour_is_polled() {
    for interval in [0, 50, 200] {
        let mut bench = five_units(pymodbus(70));
        bench.watch_as(22, &checked(listing([3])), ms(interval), Interest::Trended);
        let finds = scan(&mut bench, plan("1-80"));
        assert_eq!(statuses(&finds), found(&[17, 22, 30, 36, 70]), "{interval} ms");
    }
}

#[test]
fn a_short_scan_finds_any_firmware_that_loses_its_first_reply() {
    for unit in [libmodbus(9), on_a_timer(9, 40), freemodbus(9, 90), pymodbus(9)] {
        let firmware = unit.firmware;
        let mut bench = batching(vec![numbered(1, 0..1), unit]);
        lose_one_reply_of(9, &bench);
        assert_eq!(statuses(&scan(&mut bench, plan("1-40"))), found(&[1, 9]), "{firmware:?}");
    }
}

#[test]
fn polling_learns_to_resync_it_and_it_never_goes_offline() {
    for (intake, registers) in [Intake::ByByte, Intake::ByFrame]
        .into_iter()
        .flat_map(|intake| [1, 2, 7, 8].map(|registers| (intake, registers)))
    {
        let case = format!("{intake:?}, {registers} registers");
        let mut bench = five_units(with_firmware(pymodbus(8), Firmware::FrameSearch(intake)));
        for unit in [17, 8, 22, 30, 36] {
            bench.watch(unit, &checked(listing(0..registers)), 500);
        }
        bench.run_for(ms(40_000));
        let is_offline = |it: &Event| matches!(it, Event::Presence(_, Presence::Offline(_)));
        assert!(!bench.events.iter().any(is_offline), "{case}");
        // After some longer replies it is back in time by luck, and there is nothing to learn.
        let needs_resync = registers == 1 || learned(&bench, 8).needs_resync;
        assert_eq!(learned(&bench, 8), Learned { needs_resync, ..Learned::default() }, "{case}");
        bench.events.clear();
        bench.run_for(ms(10_000));
        for unit in [8, 17, 22, 30, 36] {
            let (good, failed) = samples(&bench, unit);
            assert!(good >= 19 && failed == 0, "{case}: {good} and {failed} of unit {unit}");
        }
    }
}

#[test]
fn beside_it_a_libmodbus_unit_gets_over_a_lost_reply() {
    let mut bench = five_units(pymodbus(8));
    for unit in [8, 17, 22] {
        bench.watch(unit, &checked(listing([3])), 500);
    }
    bench.run_for(ms(20_000));
    bench.events.clear();
    lose_one_reply_of(17, &bench);
    bench.run_for(ms(20_000));
    assert!(matches!(samples(&bench, 17), (30.., 0)), "{:?}", samples(&bench, 17));
}

#[test]
fn it_comes_back_when_it_is_switched_on_beside_a_polled_neighbour() {
    let mut bench = batching(vec![numbered(2, 0..8)]);
    for unit in 1..=2 {
        bench.watch(unit, &checked(listing([3])), 200);
    }
    bench.run_for(ms(20_000));
    bench.line.wire().units.push(pymodbus(1));
    bench.run_for(ms(15_000));
    bench.events.clear();
    bench.run_for(ms(10_000));
    assert!(matches!(samples(&bench, 1), (49.., 0)), "{:?}", samples(&bench, 1));
}

#[test]
fn its_refusal_of_an_exception_is_no_second_unit_but_twins_that_refuse_alike_are() {
    let replies = |units, request: Request| {
        let options = LinkOptions { echo: EchoSetting::No, ..LinkOptions::default() };
        let mut bench = Bench::with(rtu(), options, units);
        let _ = bench.run(Job::Raw(cleared((Addressee::Unit(UnitId(5)), request))));
        bench.run_for(ms(500));
        timeliness_of_replies(&bench)
    };
    let (lacking, unsupported) = (Request::Read(holding(99, 1)), Request::ServerId);
    let twins = || vec![numbered(5, 0..1), slowed(numbered(5, 0..1), 40)];
    let beside_pymodbus = vec![numbered(5, 0..1), pymodbus(8)];
    assert_eq!(
        replies(beside_pymodbus, lacking.clone()),
        [Timeliness::InTime, Timeliness::SpuriousException]
    );
    assert_eq!(replies(twins(), lacking), [Timeliness::InTime, Timeliness::Repeated]);
    assert_eq!(replies(twins(), unsupported), [Timeliness::InTime, Timeliness::Repeated]);
}
