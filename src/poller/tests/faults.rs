use super::writing::{plan_for, write};
use super::*;
use crate::link::{ActivityKind, EchoSetting};
use crate::sim::Fault;

fn short_timeout() -> LinkOptions {
    LinkOptions { timeout_ms: 200, retries: 0, ..LinkOptions::default() }
}

#[test]
fn a_late_reply_is_never_credited_to_a_later_request_however_late() {
    for medium in [rtu(), Medium::RtuOverTcp, Medium::Tcp] {
        for late_ms in (150..900).step_by(7).chain([2000, 30_000, 300_000]) {
            let mut bench = Bench::with(medium, short_timeout(), vec![numbered(1, 0..1000)]);
            let mut turn = 0;
            bench.line.wire().faults = Some(Box::new(move |_| {
                turn += 1;
                (turn % 7 == 0).then_some(Fault::Late(ms(late_ms)))
            }));
            bench.watch(1, &checked(listing([0, 300, 600])), 0);
            bench.run_for(ms(4000 + late_ms * 2));
            assert!(
                bench.good_reads() >= 8,
                "{medium:?}, {late_ms} ms late: {}",
                bench.good_reads()
            );
        }
    }
}

#[test]
fn a_unit_that_ignores_every_sync_request_still_recovers_from_a_lost_reply() {
    let mut file = listing([0, 300]);
    file.limits.functions = vec![crate::modbus::Function(3)];
    let mut shy = SimUnit::new(checked(file), UnitId(1));
    shy.silent_on_errors = true;
    for at in [0, 300] {
        shy.memory.store(Table::Holding, Address(at), &[at + 1000]);
    }
    let mut bench = Bench::with(rtu(), short_timeout(), vec![shy]);
    let mut turn = 0;
    bench.line.wire().faults = Some(Box::new(move |_| {
        turn += 1;
        (turn == 5).then_some(Fault::Lost)
    }));
    bench.watch(1, &checked(listing([0, 300])), 100);
    bench.run_for(ms(10_000));
    bench.events.clear();
    bench.run_for(ms(1000));
    assert!(bench.good_reads() >= 18, "{}", bench.good_reads());
}

#[test]
fn each_bad_reply_is_named() {
    for (fault, cause) in [
        (Fault::Lost, "no reply within 200 ms"),
        (Fault::FlippedBit, "garbled"),
        (Fault::WrongUnit, "came from unit 129"),
        (Fault::WrongFunction, "function code 67"),
        (Fault::WrongLength, "wrong length"),
        (Fault::Busy, "server device busy"),
    ] {
        let mut bench = Bench::with(rtu(), short_timeout(), vec![numbered(1, 0..9)]);
        bench.set_up(1, &Arc::default());
        bench.line.wire().faults = Some(Box::new(move |_| Some(fault)));
        let error = bench.run(Job::Read(UnitId(1), vec![holding(0, 2)])).1.unwrap_err();
        assert!(error.contains(cause), "{fault:?}: {error}");
    }
}

#[test]
fn harmless_faults_cost_no_read() {
    for (medium, fault) in [
        (rtu(), Fault::StrayBytes),
        (rtu(), Fault::OtherTraffic),
        (Medium::Tcp, Fault::StaleTransaction),
    ] {
        let mut bench = Bench::with(medium, short_timeout(), vec![numbered(1, 0..1000)]);
        bench.line.wire().faults = Some(Box::new(move |_| Some(fault)));
        bench.watch(1, &checked(listing([0, 768])), 100);
        bench.run_for(ms(2000));
        assert!(bench.good_reads() > 20 && bench.values().all(|it| it.words.is_ok()), "{fault:?}");
    }
}

#[test]
fn an_echo_that_spells_a_reply_is_not_a_value() {
    for echo in [EchoSetting::Detect, EchoSetting::Yes] {
        let mut bench = Bench::with(rtu(), LinkOptions { echo, ..short_timeout() }, Vec::new());
        bench.set_up(1, &Arc::default());
        bench.line.wire().adapter_echoes = true;
        // As a reply, this request reads as three bytes of coils.
        let coils = Span::new(Table::Coil, Address(0x0300), 20).unwrap();
        assert!(bench.run(Job::Read(UnitId(1), vec![coils])).1.unwrap_err().contains("no reply"));
    }
}

#[test]
fn polling_resumes_when_the_adapter_returns() {
    let mut bench = Bench::new(vec![numbered(1, 0..1)]);
    bench.watch(1, &checked(listing(0..1)), 0);
    bench.run_for(ms(500));
    bench.line.wire().unplugged = true;
    bench.run_for(ms(20_000));
    assert!(bench.events.iter().any(|it| matches!(it, Event::Link(LinkState::Lost(_)))));
    assert!(bench.values().last().unwrap().words.is_err());
    bench.line.wire().unplugged = false;
    bench.events.clear();
    bench.run_for(ms(3000));
    assert!(bench.good_reads() > 30);
}

#[test]
fn a_tac6_that_hangs_up_has_its_client_limit_mentioned() {
    let mut bench = Bench::with(Medium::Tcp, LinkOptions::default(), vec![unit_of("tac6", 1)]);
    bench.set_up(1, &profile("tac6"));
    bench.line.wire().faults = Some(Box::new(|_| Some(Fault::ConnectionClosed)));
    let error = bench.run(Job::Read(UnitId(1), vec![holding(2, 1)])).1.unwrap_err();
    assert!(error.contains("at most 3 clients"), "{error}");
}

#[test]
fn a_reply_held_back_for_a_minute_is_not_taken_for_another() {
    for seconds in [5, 20, 60] {
        let options = LinkOptions { timeout_ms: 100, ..LinkOptions::default() };
        let mut bench = Bench::with(rtu(), options, vec![numbered(1, 0..1000)]);
        let mut stall = Some(Fault::Late(ms(seconds * 1000)));
        bench.line.wire().faults = Some(Box::new(move |_| stall.take()));
        bench.set_up(1, &Arc::default());
        let mut answered = 0;
        for address in 0..900 {
            let (events, _) = bench.run(Job::Read(UnitId(1), vec![holding(address, 1)]));
            for event in events {
                if let JobEvent::Values(Values { words: Ok(words), .. }) = event {
                    assert_eq!(words, [address + 1000], "after {seconds} s");
                    answered += 1;
                }
            }
        }
        assert!(answered > 100, "{answered} after {seconds} s");
    }
}

fn random_fault(random: &mut fastrand::Rng, medium: Medium) -> Option<Fault> {
    let longest = random.choice([300, 300, 3000]).unwrap();
    let late = Fault::Late(ms(random.u64(50..longest)));
    let anywhere = [
        Fault::Lost,
        late,
        late,
        Fault::WrongUnit,
        Fault::WrongFunction,
        Fault::WrongLength,
        Fault::WrongEcho,
        Fault::Busy,
    ];
    // TCP itself keeps bytes whole and in order.
    let own = match medium {
        Medium::Tcp => [
            Fault::StaleTransaction,
            Fault::MalformedHeader,
            Fault::GatewayError,
            Fault::ConnectionClosed,
        ],
        _ => [Fault::FlippedBit, Fault::Truncated, Fault::StrayBytes, Fault::OtherTraffic],
    };
    random.choice([&anywhere[..], &own].concat()).filter(|_| random.u8(0..8) == 0)
}

/// Returns how many requests went out.
fn soak(seed: u64, is_mixed: bool) -> u64 {
    let mut random = fastrand::Rng::with_seed(seed);
    let ascii = Medium::Serial(Framing::Ascii, LineSettings::default());
    let medium = random.choice([rtu(), rtu(), ascii, Medium::Tcp, Medium::RtuOverTcp]).unwrap();
    let options =
        LinkOptions { timeout_ms: 100, retries: random.u8(0..3), ..LinkOptions::default() };
    let mut bench = Bench::with(
        medium,
        options,
        vec![numbered(1, 0..1000), numbered(2, 0..1000), numbered(3, 0..1)],
    );
    let mut faults = random.fork();
    bench.line.wire().faults = Some(Box::new(move |_| random_fault(&mut faults, medium)));
    if medium.line().is_some() {
        bench.line.wire().adapter_echoes = random.bool();
        bench.line.wire().adapter_batch = ms(random.choice([0, 16]).unwrap());
    }
    if is_mixed && medium == rtu() {
        for unit in &mut bench.line.wire().units {
            habits::give_random_habit(unit, &mut random);
        }
    }
    bench.watch(1, &checked(listing([0, 300, 600, 900, 901])), 0);
    bench.watch(2, &checked(listing([1, 301, 768])), 0);
    let target = checked(listing(0..1));
    for value in 1..=50_u16 {
        bench.run_for(ms(random.u64(200..2000)));
        bench.line.wire().unplugged = random.u8(0..25) == 0;
        let report = write(&mut bench, plan_for(&target, 3, &[("holding 0", &value.to_string())]));
        let holds = bench.line.wire().units[2].memory.words(holding(0, 1)) == Some(vec![value]);
        let sent = bench.line.wire().units[2].writes.remove(&Address(0)).unwrap_or(0);
        assert!(sent <= 1, "seed {seed}: a write was repeated");
        assert!(holds || !report.outcome.is_success(), "seed {seed}: a false success");
        assert!(
            !holds || ![Outcome::NotSent, Outcome::Differs].contains(&report.outcome),
            "seed {seed}: {}",
            report.summary()
        );
    }
    bench.events.retain(|it| !matches!(it, Event::Values(values) if values.unit == UnitId(3)));
    let requests =
        bench.traffic().filter(|it| matches!(it.kind, ActivityKind::Sent { .. })).count();
    // Non-standard firmware is also sent dummy and resync requests.
    let least = requests / if is_mixed && medium == rtu() { 8 } else { 4 };
    assert!(bench.good_reads() > least, "seed {seed}: {} of {requests}", bench.good_reads());
    requests as u64
}

#[test]
fn every_fault_at_once_gives_no_wrong_value_and_no_repeated_write() {
    let (mut transactions, wanted) = (0, amount("SOAK_TRANSACTIONS", 100_000));
    for seed in 0.. {
        transactions += soak(seed, seed % 2 == 1);
        if transactions >= wanted {
            break;
        }
    }
}

#[test]
fn a_unit_that_answers_three_sync_requests_late_is_not_taken_to_ignore_them() {
    assert!(soak(160, false) > 1000);
}
