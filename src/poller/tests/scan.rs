use std::collections::BTreeMap;

use super::habits::*;
use super::*;
use crate::modbus::{Baud, Parity};
use crate::poller::jobs::scan::Heard;

pub fn plan(units: &str) -> ScanPlan {
    ScanPlan::new(parse_units(units).unwrap(), &[], Catalog::default().all())
}

fn quick(units: &str) -> ScanPlan {
    ScanPlan { depth: Depth::Quick, ..plan(units) }
}

pub fn scan_events(bench: &mut Bench, plan: ScanPlan) -> Vec<ScanEvent> {
    let (events, result) = bench.run(Job::Scan(plan));
    assert_eq!(result, Ok(()));
    assert_eq!(bench.writes(), []);
    events
        .into_iter()
        .filter_map(|it| if let JobEvent::Scan(it) = it { Some(it) } else { None })
        .collect()
}

pub fn scan(bench: &mut Bench, plan: ScanPlan) -> BTreeMap<u8, Find> {
    let mut finds = BTreeMap::new();
    for event in scan_events(bench, plan) {
        if let ScanEvent::Find(find) = event
            && find.status != FindStatus::Checking
        {
            assert_eq!(finds.insert(find.unit.0, find.clone()), None, "again: {find:?}");
        }
    }
    finds
}

pub fn statuses(finds: &BTreeMap<u8, Find>) -> Vec<(u8, &'static str)> {
    finds.iter().map(|(unit, find)| (*unit, find.status.name())).collect()
}

fn random_site(seed: u64) -> (Bench, Vec<(u8, &'static str)>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let line = LineSettings {
        baud: random.choice(Baud::COMMON).unwrap(),
        parity: *random.choice(Parity::ALL).unwrap(),
        ..LineSettings::default()
    };
    let mut addresses: Vec<u8> = (1..=247).collect();
    random.shuffle(&mut addresses);
    addresses.truncate(random.usize(1..=40));
    addresses.sort_unstable();
    let make = |&address: &u8| {
        let mut unit = numbered(address, 0..random.u16(0..2));
        let slowest = random.choice([40_000, 600_000, 600_000]).unwrap();
        (unit.line, unit.latency) = (line, Duration::from_micros(random.u64(5_000..=slowest)));
        unit
    };
    let units = addresses.iter().map(make).collect();
    let bench = Bench::with(Medium::Serial(Framing::Rtu, line), LinkOptions::default(), units);
    bench.line.wire().adapter_echoes = random.bool();
    bench.line.wire().adapter_batch = ms(random.choice([0, 16]).unwrap());
    bench.line.wire().wakes_late = ms(random.choice([0, 4]).unwrap());
    (bench, addresses.into_iter().map(|address| (address, "found")).collect())
}

fn check_site(seed: u64) {
    let (mut bench, expected) = random_site(seed);
    let plan = ScanPlan { profiles: Vec::new(), ..quick("1-247") };
    assert_eq!(statuses(&scan(&mut bench, plan)), expected, "seed {seed}");
}

/// The same line, with about half of its units running other firmware.
fn check_mixed_site(seed: u64) {
    let (mut bench, expected) = random_site(seed);
    let mut random = fastrand::Rng::with_seed(!seed);
    for unit in &mut bench.line.wire().units {
        if random.bool() {
            give_random_habit(unit, &mut random);
        }
    }
    let plan = ScanPlan { profiles: Vec::new(), ..plan("1-247") };
    let found = statuses(&scan(&mut bench, plan));
    let wrong: Vec<_> = found.iter().filter(|find| !expected.contains(find)).collect();
    let missed: Vec<_> = expected.iter().filter(|unit| !found.contains(unit)).collect();
    assert!(wrong.is_empty() && missed.is_empty(), "seed {seed}: {wrong:?}, and missed {missed:?}");
}

fn check_sites(check: fn(u64)) {
    let sites = amount("SCAN_SITES", 1000);
    std::thread::scope(|scope| {
        scope.spawn(|| (0..sites).step_by(2).for_each(check));
        (1..sites).step_by(2).for_each(check);
    });
}

#[test]
fn a_quick_scan_of_a_thousand_textbook_sites_misses_nobody_and_invents_nobody() {
    check_sites(check_site);
}

#[test]
fn a_scan_of_a_thousand_mixed_sites_misses_nobody_and_invents_nobody() {
    check_sites(check_mixed_site);
}

#[test]
fn a_quiet_probe_that_a_hidden_reply_spoiled_is_repeated() {
    check_mixed_site(549);
}

#[test]
fn a_reply_that_hides_under_a_probe_does_not_clear_the_probed_address() {
    [2896, 3079, 3297, 3804, 9516].into_iter().for_each(check_site);
}

/// The seconds since the first request, and so without the wait for another master.
fn talking_time(bench: &Bench) -> f64 {
    (bench.clock.now() - bench.requests()[0].0).as_secs_f64()
}

#[test]
fn a_quiet_line_takes_three_probes_for_most_addresses_and_none_crowds_the_last() {
    let site = vec![unit_of("tac6", 1), unit_of("remio", 32), slowed(numbered(77, 0..1), 300)];
    let mut bench = Bench::new(site);
    bench.line.wire().adapter_batch = ms(16);
    assert_eq!(scan(&mut bench, quick("1-247")).len(), 3);
    assert!(talking_time(&bench) < 14.5, "{}", talking_time(&bench));
    let is_sent = |it: &&Activity| matches!(it.kind, crate::link::ActivityKind::Sent { .. });
    let sent: Vec<&Activity> = bench.traffic().filter(is_sent).collect();
    assert!(sent.len() < 247 * 7 / 2, "{} requests", sent.len());
    let shortest = sent.windows(2).map(|pair| pair[1].from - pair[0].until).min().unwrap();
    assert!(shortest >= rtu().frame_gap() + crate::link::SEND_JITTER, "{shortest:?}");
}

#[test]
fn a_slow_unit_costs_little_wherever_its_replies_fall() {
    let scan_time = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut slow = numbered(random.u8(40..240), 0..1);
        slow.latency = Duration::from_micros(random.u64(280_000..320_000));
        let mut bench = Bench::new(vec![unit_of("tac6", 1), unit_of("remio", 32), slow]);
        bench.line.wire().adapter_batch = ms(16);
        bench.line.wire().wakes_late = ms(4);
        assert_eq!(scan(&mut bench, quick("1-247")).len(), 3);
        talking_time(&bench)
    };
    let mut times: Vec<f64> = (0..100).map(scan_time).collect();
    times.sort_by(f64::total_cmp);
    assert!(times[50] < 15.25 && times[90] < 16.75, "{times:.1?}");
}

#[test]
fn finds_are_named_by_profile_or_by_their_own_word() {
    let stranger = SimUnit::new(checked(ProfileFile::named("Acme valve")), UnitId(90));
    let site = vec![
        unit_of("tac6", 1),
        unit_of("multiload2", 7),
        unit_of("remio", 32),
        unit_of("sdm120", 40),
        stranger,
        slowed(numbered(247, 0..1), 600),
    ];
    let finds = scan(&mut Bench::new(site), plan("1-247"));
    let named: Vec<_> =
        finds.values().map(|it| it.profile.as_ref().map_or("", |id| &id.0)).collect();
    assert_eq!(named, ["tac6", "multiload2", "remio", "sdm120", "", ""]);
    assert_eq!(finds[&90].description, "Acme valve");
    assert_eq!(finds[&247].reply_delay.map(|it| it.as_millis() / 10), Some(60));
}

#[test]
fn two_units_at_one_address_are_a_conflict_however_their_replies_fall() {
    for range in ["1-8", "1-247"] {
        for (first, second) in [(10, 10), (10, 12), (10, 200), (300, 303), (150, 550)] {
            let twin = |latency| slowed(unit_of("tac6", 3), latency);
            let mut bench = Bench::new(vec![twin(first), twin(second), unit_of("remio", 5)]);
            bench.line.wire().adapter_batch = ms(16);
            let found = statuses(&scan(&mut bench, plan(range)));
            assert_eq!(
                found,
                [(3, "conflict"), (5, "found")],
                "{first} and {second} ms in {range}"
            );
        }
    }
}

#[test]
fn other_line_settings_are_swept_while_a_watchdog_stays_fed() {
    let own = LineSettings::default();
    let lines = line_sweep(own, &Baud::COMMON[..3], &[Parity::Even, Parity::None]);
    assert_eq!(
        lines.iter().map(ToString::to_string).take(3).collect::<Vec<_>>(),
        ["9600 8N1", "9600 8E1", "19200 8N1"]
    );
    let (mut remio, mut elsewhere) = (unit_of("remio", 50), slowed(numbered(9, 0..1), 240));
    remio.memory.set("Watchdog time-out", 1000.0);
    elsewhere.line = lines[3];
    let mut bench = Bench::new(vec![remio, elsewhere]);
    bench.watch(50, &profile("remio"), 2000);
    let finds = scan(&mut bench, ScanPlan { lines: lines.clone(), ..plan("1-60") });
    let found: Vec<_> = finds.values().map(|it| (it.unit.0, it.line.unwrap(), it.status)).collect();
    assert_eq!(found, [(9, lines[3], FindStatus::Found), (50, own, FindStatus::Found)]);
    assert_eq!(bench.line.wire().units[0].watchdog_trips, 0);
}

#[test]
fn a_trend_goes_on_during_a_scan_that_still_misses_nobody() {
    let mut bench =
        Bench::new(vec![numbered(2, 0..9), slowed(numbered(77, 0..0), 310), numbered(200, 0..1)]);
    bench.watch_as(2, &checked(listing(4..6)), ms(200), Interest::Trended);
    let finds = scan(&mut bench, plan("1-247"));
    assert_eq!(statuses(&finds), [(2, "found"), (77, "found"), (200, "found")]);
    let seconds = bench.clock.now().seconds();
    assert!(
        bench.good_reads() as f64 > seconds * 3.0,
        "{} reads in {seconds} s",
        bench.good_reads()
    );
}

#[test]
fn a_thorough_scan_finds_units_that_ignore_what_they_lack() {
    let site = || {
        let mut file = listing([100]);
        file.limits.functions = vec![crate::modbus::Function(3)];
        let mut shy = slowed(SimUnit::new(checked(file), UnitId(4)), 90);
        shy.silent_on_errors = true;
        Bench::new(vec![shy])
    };
    assert_eq!(statuses(&scan(&mut site(), plan("1-6"))), []);
    let thorough = ScanPlan { depth: Depth::Thorough, ..plan("1-6") };
    assert_eq!(statuses(&scan(&mut site(), thorough)), [(4, "found")]);
}

#[test]
fn over_a_network_a_gateway_error_is_not_a_unit() {
    for (medium, is_gateway) in
        [(Medium::Tcp, true), (Medium::Tcp, false), (Medium::RtuOverTcp, false)]
    {
        let site = vec![unit_of("tac6", 3), slowed(numbered(30, 0..0), 400)];
        let mut bench = Bench::with(medium, LinkOptions::default(), site);
        let gateway = crate::sim::Gateway { gives_up_after: ms(500), reports_absence: true };
        bench.line.wire().gateway = is_gateway.then_some(gateway);
        assert_eq!(
            statuses(&scan(&mut bench, plan("1-40"))),
            [(3, "found"), (30, "found")],
            "{medium:?}"
        );
    }
}

#[test]
fn exception_10_on_a_serial_line_is_a_unit() {
    let mut bench = Bench::new(vec![unit_of("remio", 4)]);
    bench.line.wire().faults = Some(Box::new(|_| Some(crate::sim::Fault::GatewayError)));
    assert_eq!(statuses(&scan(&mut bench, plan("1-8"))), [(4, "found")]);
}

#[test]
fn another_master_stops_the_scan_before_it_speaks() {
    let mut bench = Bench::new(vec![unit_of("tac6", 1)]);
    let foreign = Framing::Rtu.encode(Default::default(), UnitId(9), &Request::Read(holding(0, 2)));
    bench.line.wire().put(&foreign.unwrap(), Time::START + ms(100), false);
    assert!(scan_events(&mut bench, plan("1-247")).contains(&ScanEvent::AnotherMaster));
    assert_eq!(bench.requests(), []);
}

#[test]
fn an_empty_scan_says_what_it_heard() {
    let heard = |echoes: bool, garbage: &[u8]| {
        let mut bench = Bench::new(Vec::new());
        bench.line.wire().adapter_echoes = echoes;
        bench.line.wire().put(garbage, Time::START + ms(1400), false);
        let events = scan_events(&mut bench, plan("1-30"));
        assert!(!events.iter().any(|it| matches!(it, ScanEvent::Find(_))));
        let Some(ScanEvent::Finished(summary)) = events.last() else { panic!("no summary") };
        summary.heard
    };
    assert_eq!(heard(false, &[]), Heard::Silence);
    assert_eq!(heard(true, &[]), Heard::EchoOnly);
    assert_eq!(heard(false, &[0x9C; 30]), Heard::Garbage);
}

#[test]
fn known_and_factory_addresses_come_first_and_cancel_is_prompt() {
    let plan =
        ScanPlan::new(parse_units("1-247").unwrap(), &[UnitId(200)], Catalog::default().all());
    assert_eq!(plan.units[..4], [1, 32, 200, 2].map(UnitId));
    let mut bench = Bench::new(Vec::new());
    let job = bench.start(Job::Scan(plan));
    bench.run_for(ms(1000));
    bench.engine.obey(Command::Cancel(job));
    assert_eq!(bench.finish(job).1, Ok(()));
    assert!(bench.clock.now() < Time::START + ms(1200));
}

#[test]
fn a_spurious_exception_that_hides_under_a_probe_costs_no_unit() {
    [10, 36, 55, 327, 714].into_iter().for_each(check_mixed_site);
}
