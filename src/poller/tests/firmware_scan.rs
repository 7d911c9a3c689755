//! Scans of lines that are not a textbook's.

use super::habits::*;
use super::scan::{plan, scan, scan_events, statuses};
use super::*;
use crate::link::ActivityKind;
use crate::modbus::{Baud, Parity};
use crate::sim::{Fault, Firmware};

pub fn batching(units: Vec<SimUnit>) -> Bench {
    let bench = Bench::new(units);
    bench.line.wire().adapter_batch = ms(16);
    bench
}

pub fn found(addresses: &[u8]) -> Vec<(u8, &'static str)> {
    addresses.iter().map(|&address| (address, "found")).collect()
}

/// Runs the scan until `count` units have been reported, and returns the seconds that it took.
fn seconds_until_found(bench: &mut Bench, plan: ScanPlan, count: usize) -> f64 {
    bench.start(Job::Scan(plan));
    let is_found = |event: &&Event| matches!(event, Event::Job(_, JobEvent::Scan(ScanEvent::Find(find))) if find.status == FindStatus::Found);
    let mut reported = 0;
    while reported < count {
        assert!(bench.clock.now() < Time::START + ms(200_000), "only {reported} were found");
        let from = bench.step();
        reported += bench.events[from..].iter().filter(is_found).count();
    }
    bench.clock.now().seconds()
}

#[test]
fn every_kind_of_firmware_on_one_line_takes_about_51_seconds_and_only_requests() {
    let mut bench = batching(vec![
        unit_of("tac6", 1),
        libmodbus(17),
        on_a_timer(60, 40),
        slowed(numbered(77, 0..1), 300),
        libmodbus(130),
        freemodbus(150, 90),
    ]);
    assert_eq!(statuses(&scan(&mut bench, plan("1-247"))), found(&[1, 17, 60, 77, 130, 150]));
    assert!(bench.clock.now().seconds() < 51.5, "{:?}", bench.clock.now());
    for sent in bench.traffic().filter(|it| matches!(it.kind, ActivityKind::Sent { .. })) {
        assert_eq!(
            Framing::Rtu.unwrap(&sent.bytes).map(|it| Request::length_of(&it.pdu)),
            Some(crate::modbus::ReplyLength::Exactly(sent.bytes.len() - 3))
        );
    }
}

#[test]
fn textbook_units_are_reported_long_before_the_end() {
    let time = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut slow = numbered(random.u8(40..240), 0..1);
        slow.latency = Duration::from_micros(random.u64(280_000..320_000));
        let mut bench = batching(vec![unit_of("tac6", 1), unit_of("remio", 32), slow]);
        bench.line.wire().wakes_late = ms(4);
        seconds_until_found(&mut bench, plan("1-247"), 3)
    };
    let mut times: Vec<f64> = (0..100).map(time).collect();
    times.sort_by(f64::total_cmp);
    assert!(times[50] < 14.0 && times[90] < 17.0, "{times:.1?}");
}

#[test]
fn odd_firmware_that_also_ignores_what_it_lacks_is_found() {
    let mut site = vec![libmodbus(20), libmodbus(21), on_a_timer(40, 50), on_a_timer(41, 50)];
    site.extend([freemodbus(60, 100), freemodbus(61, 100)]);
    for unit in &mut site {
        unit.silent_on_errors = true;
    }
    assert_eq!(
        statuses(&scan(&mut batching(site), plan("1-247"))),
        found(&[20, 21, 40, 41, 60, 61])
    );
}

#[test]
fn on_a_short_range_or_a_thorough_scan_slower_stacks_are_found_too() {
    for latency in (15..70).step_by(3) {
        let mut bench = batching(vec![slowed(libmodbus(17), latency), libmodbus(18)]);
        assert_eq!(statuses(&scan(&mut bench, plan("1-40"))), found(&[17, 18]), "{latency} ms");
    }
    let mut bench = batching(vec![slowed(libmodbus(3), 400), freemodbus(5, 400), pymodbus(6)]);
    let thorough = ScanPlan { depth: Depth::Thorough, ..plan("1-8") };
    assert_eq!(statuses(&scan(&mut bench, thorough)), found(&[3, 5, 6]));
}

#[test]
fn a_stack_that_answers_fc7_for_everyone_is_one_unit_at_any_depth() {
    for depth in [Depth::Quick, Depth::Complete] {
        let mut bench = batching(vec![pymodbus(17), slowed(numbered(90, 0..1), 300)]);
        let events = scan_events(&mut bench, ScanPlan { depth, ..plan("1-247") });
        for event in events {
            if let ScanEvent::Find(find) = event {
                assert!([17, 90].contains(&find.unit.0), "{find:?}");
            }
        }
        assert!(bench.clock.now().seconds() < 60.0, "{depth}: {:?}", bench.clock.now());
    }
}

#[test]
fn a_stack_that_gives_its_name_for_everyone_names_nobody() {
    for units in ["1-247", "80-95"] {
        let mut answers_any = SimUnit::new(checked(ProfileFile::named("Pymodbus")), UnitId(17));
        (answers_any.firmware, answers_any.gives_its_name_for_all) = (pymodbus(17).firmware, true);
        let mut nameless = numbered(90, 0..1);
        nameless.silent_on_errors = true;
        let finds = scan(&mut batching(vec![answers_any, nameless]), plan(units));
        assert_eq!(finds[&90].description, "", "{units}");
    }
}

#[test]
fn twins_with_odd_firmware_are_a_conflict() {
    for site in [
        vec![libmodbus(9), slowed(libmodbus(9), 6)],
        vec![on_a_timer(9, 20), on_a_timer(9, 20)],
        vec![freemodbus(9, 60), freemodbus(9, 60)],
    ] {
        assert_eq!(statuses(&scan(&mut batching(site), plan("1-40"))), [(9, "conflict")]);
    }
}

#[test]
fn a_serial_server_and_an_ascii_line_get_the_careful_passes_too() {
    let site = vec![libmodbus(4), on_a_timer(9, 40), freemodbus(11, 95), libmodbus(12)];
    let mut bench = Bench::with(Medium::RtuOverTcp, LinkOptions::default(), site);
    assert_eq!(statuses(&scan(&mut bench, plan("1-40"))), found(&[4, 9, 11, 12]));
    let ascii = Medium::Serial(Framing::Ascii, LineSettings::default());
    let mut bench = Bench::with(ascii, LinkOptions::default(), vec![freemodbus(11, 95)]);
    assert_eq!(statuses(&scan(&mut bench, plan("1-40"))), found(&[11]));
}

#[test]
fn a_lone_unit_at_a_factory_address_is_found_at_any_setting_within_20_seconds() {
    let lines = line_sweep(LineSettings::default(), &Baud::COMMON, Parity::ALL);
    for (&line, address) in lines.iter().flat_map(|line| [1, 32, 247].map(|at| (line, at))) {
        let mut unit = numbered(address, 0..1);
        unit.line = line;
        let sweep = ScanPlan { lines: lines.clone(), ..plan("1-247") };
        let seconds = seconds_until_found(&mut batching(vec![unit]), sweep, 1);
        assert!(seconds < 20.0, "{address} at {line}: {seconds} s");
    }
    let mut stack = libmodbus(1);
    stack.line = lines[5];
    let sweep = ScanPlan { lines, ..plan("1-247") };
    assert!(seconds_until_found(&mut batching(vec![stack]), sweep, 1) < 40.0);
}

#[test]
fn a_delay_is_kept_before_every_probe() {
    let options = LinkOptions { delay_ms: 250, ..LinkOptions::default() };
    let site = vec![with_firmware(numbered(5, 0..1), Firmware::Spaced(ms(200))), libmodbus(8)];
    let mut bench = Bench::with(rtu(), options, site);
    assert_eq!(statuses(&scan(&mut bench, plan("1-30"))), found(&[5, 8]));
    assert!(bench.requests().windows(2).all(|pair| pair[1].0 - pair[0].0 > ms(250)));
}

#[test]
fn a_master_that_polls_once_a_second_or_starts_later_stops_the_scan() {
    let foreign = Framing::Rtu.encode(Default::default(), UnitId(9), &Request::Read(holding(5, 2)));
    for (first_ms, most_requests) in [(20, 0), (500, 0), (990, 0), (2500, 400)] {
        let mut bench = Bench::new(Vec::new());
        for second in 0..60 {
            let at = Time::START + ms(first_ms + second * 1003);
            bench.line.wire().put(foreign.as_ref().unwrap(), at, false);
        }
        let events = scan_events(&mut bench, plan("1-247"));
        assert_eq!(events.last(), Some(&ScanEvent::AnotherMaster), "from {first_ms} ms");
        assert!(bench.requests().len() <= most_requests, "{}", bench.requests().len());
    }
}

#[test]
fn a_sound_but_odd_reply_is_described_and_is_no_conflict() {
    for (medium, fault, cause) in [
        (rtu(), Fault::WrongUnit, "came from unit 130"),
        (rtu(), Fault::WrongLength, "wrong length"),
        (Medium::Tcp, Fault::WrongUnit, "came from unit 130"),
        (Medium::Tcp, Fault::WrongTransaction, "transaction id"),
    ] {
        let mut bench = Bench::with(medium, LinkOptions::default(), vec![numbered(2, 0..1)]);
        bench.line.wire().faults = Some(Box::new(move |_| Some(fault)));
        let finds = scan(&mut bench, plan("1-3"));
        assert_eq!(statuses(&finds), [(2, "odd")], "{fault:?}");
        assert!(finds[&2].description.contains(cause), "{}", finds[&2].description);
    }
}

#[test]
fn an_identification_in_several_replies_is_read_whole() {
    let mut unit = SimUnit::new(checked(ProfileFile::named("Acme Meter9 v1.2")), UnitId(3));
    unit.identifies_in_parts = true;
    assert_eq!(scan(&mut Bench::new(vec![unit]), plan("3"))[&3].description, "Acme Meter9 v1.2");
}

#[test]
fn the_summary_admits_what_keep_alives_kept_it_from() {
    let summary = |watchdog_ms| {
        let mut remio = unit_of("remio", 32);
        remio.memory.set("Watchdog time-out", watchdog_ms);
        let mut bench = Bench::new(vec![remio]);
        bench.watch(32, &profile("remio"), 60_000);
        let events = scan_events(&mut bench, plan("1-40,50"));
        assert_eq!(bench.line.wire().units[0].watchdog_trips, 0);
        let Some(ScanEvent::Finished(summary)) = events.last() else { panic!("no summary") };
        assert!(summary.covered().contains("1-40, 50 at 9600 8N1"), "{}", summary.covered());
        summary.could_have_missed().join(" ")
    };
    assert!(summary(1000.0).contains("never left the line quiet"));
    assert!(!summary(10_000.0).contains("never left the line quiet"));
}

#[test]
fn a_libmodbus_unit_is_polled_during_a_scan_that_finds_its_like() {
    let mut bench = batching(vec![libmodbus(2), libmodbus(31), on_a_timer(20, 30)]);
    bench.watch_as(2, &checked(listing(4..6)), ms(200), Interest::Trended);
    assert_eq!(statuses(&scan(&mut bench, plan("1-60"))), found(&[2, 20, 31]));
    let (seconds, failed) =
        (bench.clock.now().seconds(), bench.values().filter(|it| it.words.is_err()).count());
    assert!(
        bench.good_reads() as f64 > seconds / 3.0 && failed == 0,
        "{} and {failed} in {seconds} s",
        bench.good_reads()
    );
}

/// The time left that each report of progress gave, and the true time left then, in seconds.
fn forecasts(mut bench: Bench, plan: ScanPlan) -> Vec<(f64, f64)> {
    bench.start(Job::Scan(plan));
    let mut reports = Vec::new();
    loop {
        let from = bench.step();
        let now = bench.clock.now().seconds();
        for event in &bench.events[from..] {
            match event {
                Event::Job(_, JobEvent::Progress { remaining: Some(left), .. }) => {
                    reports.push((left.as_secs_f64(), now));
                }
                Event::Job(_, JobEvent::Ended(_)) => {
                    return reports.into_iter().map(|(left, at)| (left, now - at)).collect();
                }
                _ => {}
            }
        }
    }
}

#[test]
fn the_time_left_follows_the_confirming_of_late_finds() {
    for neighbour in [numbered(50, 0..1), pymodbus(50)] {
        let site = (20..30).map(libmodbus).chain([neighbour]).collect();
        let mut forecasts = forecasts(batching(site), plan("1-100"));
        // One report for each find, and one for the last wait.
        let confirming = forecasts.split_off(forecasts.len() - 11);
        let is_near = |&(said, left): &(f64, f64)| (said - left).abs() < 1.5 + left * 0.3;
        assert!(confirming.iter().all(is_near), "{confirming:.1?}");
        assert!(confirming.is_sorted_by(|one, next| one.0 > next.0), "{confirming:.1?}");
    }
}
