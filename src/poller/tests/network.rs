//! Hosts and gateways as they really behave.

use super::scan::{plan, scan, statuses};
use super::writing::{plan_for, write};
use super::*;
use crate::sim::Gateway;

fn host(units: Vec<SimUnit>) -> Bench {
    Bench::with(Medium::Tcp, LinkOptions::default(), units)
}

fn gateways() -> impl Iterator<Item = Gateway> {
    let with_time = |time| {
        [true, false].map(|reports_absence| Gateway { gives_up_after: ms(time), reports_absence })
    };
    [200, 1000, 2400, 3000].into_iter().flat_map(with_time)
}

fn behind(gateway: Gateway, units: Vec<SimUnit>) -> Bench {
    let bench = host(units);
    bench.line.wire().gateway = Some(gateway);
    bench
}

#[test]
fn a_scan_through_a_gateway_goes_at_its_pace_without_a_queue() {
    for gateway in gateways() {
        let site = vec![unit_of("tac6", 2), unit_of("remio", 9), slowed(numbered(30, 0..0), 150)];
        let mut bench = behind(gateway, site);
        let finds = statuses(&scan(&mut bench, plan("1-30")));
        assert_eq!(finds, [(2, "found"), (9, "found"), (30, "found")], "{gateway:?}");
        // The second is the request that measures the wait.
        assert!(bench.line.wire().host.longest_queue <= 2, "{gateway:?}");
        let limit = gateway.gives_up_after * 36 + ms(12_000);
        assert!(bench.clock.now() < Time::START + limit, "{gateway:?}: {:?}", bench.clock.now());
    }
}

#[test]
fn a_host_that_is_no_gateway_is_scanned_briskly() {
    let mut bench = host(vec![numbered(1, 0..1), slowed(numbered(200, 0..1), 400)]);
    assert_eq!(statuses(&scan(&mut bench, plan("1-247"))), [(1, "found"), (200, "found")]);
    assert!(bench.clock.now().seconds() < 12.0, "{:?}", bench.clock.now());
}

#[test]
fn a_host_that_answers_every_unit_id_is_one_unit() {
    for (registers, depth) in
        [(0..1, Depth::Complete), (5..6, Depth::Complete), (0..1, Depth::Quick)]
    {
        let mut bench = host(vec![numbered(255, registers)]);
        bench.line.wire().host.ignores_unit_id = true;
        let finds = scan(&mut bench, ScanPlan { depth, ..plan("1-247") });
        assert_eq!(statuses(&finds), [(1, "found")]);
        assert!(finds[&1].description.contains("every unit id"));
    }
}

#[test]
fn assignment_works_through_a_gateway_and_sees_who_holds_the_target() {
    for gateway in gateways() {
        let mut bench =
            behind(gateway, vec![unit_of("remio", 32), slowed(numbered(10, 0..0), 150)]);
        let ended = assign::assign(&mut bench, assign::plan("remio", &[10, 11]));
        assert_eq!(ended, AssignEvent::Verified(UnitId(11)), "{gateway:?}");
        assert!(bench.line.wire().host.longest_queue <= 2 && bench.writes().len() == 1);
    }
}

#[test]
fn a_dead_unit_behind_a_gateway_does_not_fail_the_live_one() {
    for gateway in gateways() {
        let mut bench = behind(gateway, vec![numbered(1, 0..8)]);
        for unit in 1..=2 {
            bench.watch(unit, &checked(listing(0..8)), 200);
        }
        bench.run_for(ms(30_000));
        bench.events.clear();
        bench.line.wire().host.longest_queue = 0;
        bench.run_for(ms(60_000));
        let failed = bench.values().filter(|it| it.unit == UnitId(1) && it.words.is_err()).count();
        assert!(bench.good_reads() >= 200 && failed == 0, "{gateway:?}: {}", bench.good_reads());
        assert_eq!(bench.line.wire().host.longest_queue, 1, "{gateway:?}");
    }
}

#[test]
fn a_host_that_hangs_up_costs_no_sample_and_no_write() {
    for (medium, is_prompt) in
        [(Medium::Tcp, true), (Medium::Tcp, false), (Medium::RtuOverTcp, true)]
    {
        let options = LinkOptions { retries: 0, ..LinkOptions::default() };
        let mut bench = Bench::with(medium, options, vec![numbered(1, 0..400)]);
        bench.line.wire().host.hangs_up_after_reply = is_prompt;
        bench.line.wire().host.hangs_up_when_idle = (!is_prompt).then_some(ms(700));
        let report = write(&mut bench, plan_for(&checked(listing([5])), 1, &[("holding 5", "9")]));
        assert_eq!((report.outcome, bench.writes().len()), (Outcome::Confirmed, 1), "{medium:?}");
        bench.events.clear();
        bench.watch(1, &checked(listing([0, 300])), 1000);
        bench.run_for(ms(9900));
        assert_eq!((bench.good_reads(), bench.values().count()), (20, 20), "{medium:?}");
        assert!(!bench.events.iter().any(|it| matches!(it, Event::Link(_))));
    }
}

#[test]
fn a_mute_connection_is_replaced() {
    for retries in [0, 2] {
        let options = LinkOptions { timeout_ms: 300, retries, ..LinkOptions::default() };
        let mut bench = Bench::with(Medium::Tcp, options, vec![numbered(1, 0..1)]);
        bench.watch(1, &checked(listing([0])), 200);
        bench.run_for(ms(1000));
        bench.line.wire().host.is_mute = true;
        bench.events.clear();
        bench.run_for(ms(3000));
        assert!(bench.good_reads() >= 9, "{}", bench.good_reads());
        assert_eq!(bench.line.wire().host.connections, 2);
    }
}

#[test]
fn a_host_that_is_not_ready_at_once_needs_the_connect_delay_and_says_so() {
    let read = |connect_delay_ms| {
        let options = LinkOptions { connect_delay_ms, ..LinkOptions::default() };
        let mut bench = Bench::with(Medium::Tcp, options, vec![numbered(1, 0..1)]);
        bench.line.wire().host.warm_up = ms(1000);
        bench.set_up(1, &Arc::default());
        bench.run(Job::Read(UnitId(1), vec![holding(0, 1)])).1
    };
    assert_eq!(read(1200), Ok(()));
    assert!(read(0).unwrap_err().contains("delay after connecting"));
}
