use super::*;
use crate::poller::advice::Suspicion;
use crate::sim::Fault;

fn suspicions(mut bench: Bench, mut meddle: impl FnMut(&Bench)) -> Vec<Suspicion> {
    for unit in [1, 2] {
        bench.watch(unit, &checked(listing(0..4)), 200);
    }
    for _ in 0..100 {
        meddle(&bench);
        bench.run_for(ms(200));
    }
    let health = bench
        .events
        .iter()
        .rev()
        .find_map(|it| if let Event::Health(it) = it { Some(it) } else { None });
    let hints = &health.unwrap().hints;
    assert!(hints.iter().all(|hint| hint.seen.contains(|c: char| c.is_ascii_digit())));
    hints.iter().map(|hint| hint.suspicion).collect()
}

fn two_units() -> Bench {
    Bench::new(vec![numbered(1, 0..4), numbered(2, 0..4)])
}

fn with_fault(every: u32, fault: Fault) -> Bench {
    let (bench, mut turn) = (two_units(), 0);
    bench.line.wire().faults = Some(Box::new(move |_| {
        turn += 1;
        (turn % every == 0).then_some(fault)
    }));
    bench
}

#[test]
fn a_healthy_line_gets_no_advice() {
    for (echoes, batch) in [(false, 0), (true, 16)] {
        let mut remio = unit_of("remio", 32);
        remio.memory.set("Watchdog time-out", 5000.0);
        let mut bench = two_units();
        bench.line.wire().units.push(remio);
        bench.line.wire().adapter_echoes = echoes;
        bench.line.wire().adapter_batch = ms(batch);
        bench.watch(32, &profile("remio"), 1000);
        assert_eq!(suspicions(bench, |_| {}), []);
    }
}

#[test]
fn a_duplicate_address() {
    for latency in [12, 80] {
        let bench = two_units();
        bench.line.wire().units.push(slowed(numbered(2, 0..4), latency));
        assert_eq!(
            suspicions(bench, |_| {}),
            [Suspicion::DuplicateAddress(UnitId(2))],
            "{latency} ms"
        );
    }
}

#[test]
fn a_wrong_baud_rate() {
    let bench = two_units();
    for unit in &mut bench.line.wire().units {
        unit.line.baud = "19200".parse().unwrap();
    }
    assert_eq!(suspicions(bench, |_| {}), [Suspicion::WrongLineSettings]);
}

#[test]
fn swapped_wires() {
    let bench = two_units();
    bench.line.wire().wires_swapped = true;
    assert_eq!(suspicions(bench, |_| {}), [Suspicion::SwappedWires]);
}

#[test]
fn missing_bias_and_missing_termination() {
    assert_eq!(suspicions(with_fault(3, Fault::StrayBytes), |_| {}), [Suspicion::MissingBias]);
    assert_eq!(
        suspicions(with_fault(9, Fault::FlippedBit), |_| {}),
        [Suspicion::MissingTermination]
    );
}

#[test]
fn a_timeout_that_is_too_short() {
    let options = LinkOptions { timeout_ms: 100, ..LinkOptions::default() };
    let bench =
        Bench::with(rtu(), options, vec![numbered(1, 0..4), slowed(numbered(2, 0..4), 170)]);
    assert_eq!(suspicions(bench, |_| {}), [Suspicion::TimeoutTooShort(UnitId(2))]);
}

#[test]
fn another_master() {
    let foreign =
        Framing::Rtu.encode(Default::default(), UnitId(9), &Request::Read(holding(0, 2))).unwrap();
    let talk = |bench: &Bench| bench.line.wire().put(&foreign, bench.clock.now() + ms(130), false);
    assert_eq!(suspicions(two_units(), talk), [Suspicion::AnotherMaster]);
}

#[test]
fn a_watchdog_shorter_than_the_poll_cycle() {
    let mut remio = unit_of("remio", 32);
    remio.memory.set("Watchdog time-out", 1000.0);
    let mut bench = two_units();
    bench.line.wire().units.push(remio);
    bench.watch(32, &profile("remio"), 3000);
    assert_eq!(suspicions(bench, |_| {}), [Suspicion::WatchdogShorterThanCycle(UnitId(32))]);
}
