use super::*;
use crate::device::Learned;
use crate::modbus::Baud;

fn requests_to(bench: &Bench, unit: u8, since: Time) -> usize {
    bench.requests().iter().filter(|(at, to, _)| *to == UnitId(unit) && *at >= since).count()
}

#[test]
fn every_framing_reads_a_full_block_even_at_1200_baud() {
    let line = LineSettings { baud: Baud::try_from(1200).unwrap(), ..LineSettings::default() };
    for medium in [
        Medium::Serial(Framing::Rtu, line),
        Medium::Serial(Framing::Ascii, line),
        Medium::Tcp,
        Medium::RtuOverTcp,
    ] {
        let mut unit = numbered(255, 0..125);
        unit.line = line;
        let mut bench =
            Bench::with(medium, LinkOptions { timeout_ms: 100, ..Default::default() }, vec![unit]);
        bench.watch(255, &checked(listing(0..125)), 0);
        bench.run_for(ms(10_000));
        assert!(bench.good_reads() >= 2 && bench.values().all(|it| it.words.is_ok()), "{medium:?}");
        assert_eq!(bench.line.wire().short_gaps, 0);
    }
}

#[test]
fn built_in_profiles_are_read_without_one_refusal() {
    for profile in Catalog::default().all() {
        let mut bench = Bench::new(vec![SimUnit::new(profile.clone(), UnitId(1))]);
        bench.set_up(1, profile);
        assert_eq!(bench.run(Job::Read(UnitId(1), profile.readable_spans().collect())).1, Ok(()));
        assert_eq!(bench.line.wire().units[0].refusals, 0, "{}", profile.id());
    }
}

#[test]
fn holes_gaps_and_the_limit_are_learned_and_blocks_grow_back() {
    let mut real = listing((0..60).filter(|it| ![13, 41, 50].contains(it)));
    real.limits.read_registers = 16;
    let mut bench = Bench::new(vec![SimUnit::new(checked(real), UnitId(1))]);
    bench.watch(1, &checked(listing((0..60).filter(|&it| it != 50))), 1000);
    bench.run_for(ms(8000));
    let settled = bench.clock.now();
    bench.run_for(ms(1000));

    let learned = bench
        .events
        .iter()
        .rev()
        .find_map(|it| if let Event::Learned(_, it) = it { Some(it) } else { None });
    let holes = [holding(13, 1), holding(41, 1), holding(49, 3)].into();
    assert_eq!(learned, Some(&Learned { read_registers: Some(16), holes, ..Learned::default() }));
    let mut reads: Vec<_> = bench.values().filter(|it| it.at > settled).map(|it| it.span).collect();
    reads.sort();
    assert_eq!(
        reads,
        [holding(0, 13), holding(14, 16), holding(30, 11), holding(42, 8), holding(51, 9)]
    );
    let refused: Vec<_> = bench.values().filter(|it| it.words.is_err()).map(|it| it.span).collect();
    assert!(refused.iter().all(|it| [holding(13, 1), holding(41, 1)].contains(it)), "{refused:?}");
}

#[test]
fn a_dead_unit_backs_off_and_rejoins_by_itself() {
    let rate = |dead: &[u8]| {
        let mut bench = Bench::new(vec![numbered(1, 0..8)]);
        for &unit in [1].iter().chain(dead) {
            bench.watch(unit, &checked(listing(0..8)), 0);
        }
        bench.run_for(ms(15_000));
        let since = bench.clock.now();
        bench.run_for(ms(120_000));
        (requests_to(&bench, 1, since) as f64, bench)
    };
    let (healthy, (with_dead, mut bench)) = (rate(&[]).0, rate(&[2, 3]));
    assert!(with_dead / healthy > 0.9, "{with_dead} of {healthy}");
    assert!(
        bench
            .events
            .iter()
            .any(|it| matches!(it, Event::Presence(UnitId(2), Presence::Offline(_))))
    );

    bench.line.wire().units.extend([numbered(2, 0..8), slowed(numbered(3, 0..8), 400)]);
    bench.events.clear();
    bench.run_for(ms(70_000));
    for unit in [2, 3] {
        assert!(
            bench.values().any(|it| it.unit == UnitId(unit) && it.words.is_ok()),
            "unit {unit}"
        );
    }
    bench.good_reads();
}

#[test]
fn dead_units_cost_little_within_seconds_of_going_offline() {
    let requests = |dead: &[u8]| {
        let mut bench = Bench::new(vec![numbered(1, 0..8)]);
        for &unit in [1].iter().chain(dead) {
            bench.watch(unit, &checked(listing(0..8)), 0);
        }
        bench.run_for(ms(14_000));
        let since = bench.clock.now();
        bench.run_for(ms(10_000));
        requests_to(&bench, 1, since) as f64
    };
    let (healthy, with_dead) = (requests(&[]), requests(&[2, 3]));
    assert!(with_dead / healthy > 0.93, "{with_dead} of {healthy}");
}

#[test]
fn trended_points_keep_their_rate_on_a_full_line_and_nothing_starves() {
    let mut bench = Bench::new(vec![numbered(1, 0..2), numbered(2, 0..30), numbered(3, 0..30)]);
    bench.watch_as(1, &checked(listing(0..2)), ms(200), Interest::Trended);
    bench.watch_as(2, &checked(listing(0..30)), ms(0), Interest::OnScreen);
    bench.watch_as(3, &checked(listing(0..30)), ms(0), Interest::Background);
    bench.run_for(ms(20_000));
    let [trended, on_screen, background] =
        [1, 2, 3].map(|unit| requests_to(&bench, unit, Time::START));
    assert!((99..=101).contains(&trended), "{trended}");
    assert!(on_screen > background * 2 && background > 20, "{on_screen} and {background}");
}

#[test]
fn missed_ticks_are_skipped() {
    let mut bench = Bench::new(vec![numbered(1, 0..1)]);
    bench.watch(1, &checked(listing(0..1)), 100);
    bench.run_for(ms(500));
    bench.clock.sleep_until(bench.clock.now() + ms(60_000));
    let woken = bench.clock.now();
    bench.run_for(ms(1000));
    assert!(requests_to(&bench, 1, woken) <= 11);
}

#[test]
fn watchdogs_stay_fed_through_slow_polling_timeouts_and_slow_units() {
    let armed = |address| {
        let mut remio = unit_of("remio", address);
        remio.memory.set("Watchdog time-out", 1000.0);
        remio
    };
    let site = vec![armed(32), armed(33), armed(34), slowed(numbered(5, 0..60), 300)];
    let mut bench =
        Bench::with(rtu(), LinkOptions { timeout_ms: 3000, ..Default::default() }, site);
    for unit in 32..=34 {
        bench.watch(unit, &profile("remio"), 5000);
    }
    bench.watch(9, &profile("tac6"), 0);
    bench.watch(5, &checked(listing(0..60)), 0);
    bench.run_for(ms(120_000));
    assert!(bench.line.wire().units.iter().all(|unit| unit.watchdog_trips == 0));
    assert!(bench.values().filter(|it| it.unit == UnitId(5) && it.words.is_ok()).count() > 50);
    assert!(
        bench.events.iter().any(
            |it| matches!(it, Event::Watchdog(UnitId(33), Some(period)) if *period == ms(1000))
        )
    );
}

#[test]
fn a_watchdog_stays_fed_beside_a_dead_unit_at_any_timeout() {
    for (period, timeout_ms) in [700, 1000, 1200, 2000]
        .into_iter()
        .flat_map(|period| [200, 500, 700, 1000, 2000].map(|timeout| (period, timeout)))
    {
        let mut remio = unit_of("remio", 32);
        remio.memory.set("Watchdog time-out", period.into());
        let options = LinkOptions { timeout_ms, ..Default::default() };
        let mut bench = Bench::with(rtu(), options, vec![remio]);
        bench.watch(32, &profile("remio"), 3000);
        bench.watch(9, &profile("tac6"), 3000);
        bench.run_for(ms(30_000));
        assert_eq!(bench.line.wire().units[0].watchdog_trips, 0, "{period} ms, {timeout_ms} ms");
    }
}

#[test]
fn a_unit_gets_its_own_timeout_and_delay() {
    let mut bench = Bench::new(vec![slowed(numbered(1, 0..1), 1500)]);
    let profile = checked(listing(0..1));
    bench.watch(1, &profile, 0);
    let setup =
        UnitSetup { timeout: Some(ms(2000)), delay: ms(500), ..UnitSetup::new(UnitId(1), profile) };
    bench.engine.obey(Command::SetUp(setup));
    bench.run_for(ms(10_000));
    assert_eq!((bench.good_reads(), bench.values().count()), (5, 5));
}

#[test]
fn discovery_maps_the_addresses_that_answer() {
    let mut bench = Bench::new(vec![unit_of("multiload2", 1)]);
    let (events, result) = bench.run(Job::Discover(UnitId(1), holding(2990, 34)));
    let found = events
        .iter()
        .filter_map(|it| if let JobEvent::Discovered(span) = it { Some(*span) } else { None });
    assert_eq!((crate::device::runs(found), result), (vec![holding(3000, 24)], Ok(())));
}

#[test]
fn a_long_job_does_not_hold_up_a_short_one() {
    let mut bench = Bench::new(vec![numbered(1, 0..4)]);
    bench.set_up(1, &Arc::default());
    let began = bench.clock.now();
    bench.start(Job::Discover(UnitId(1), holding(100, 5000)));
    let (_, result) = bench.run(Job::Read(UnitId(1), vec![holding(0, 4)]));
    assert_eq!(result, Ok(()));
    assert!(bench.clock.now() - began < ms(1000));
}

#[test]
fn on_connecting_dead_units_take_turns_with_the_live_one() {
    let mut bench = Bench::new(vec![numbered(11, 0..8)]);
    for unit in 1..=20 {
        bench.watch(unit, &checked(listing(0..8)), 3000);
    }
    bench.run_for(ms(70_000));
    let reads: Vec<Time> = bench.values().filter(|it| it.words.is_ok()).map(|it| it.at).collect();
    assert!(reads[0] < Time::START + ms(11_000), "first read at {:?}", reads[0]);
    assert!(reads.windows(2).all(|pair| pair[1] - pair[0] < ms(5000)), "{reads:?}");
    let is_offline = |it: &&Event| matches!(it, Event::Presence(_, Presence::Offline(_)));
    assert_eq!(bench.events.iter().filter(is_offline).count(), 19);
}
