//! What polling and reading learn about units that are not a textbook's.

use super::habits::*;
use super::*;
use crate::device::Learned;
use crate::link::Cause;
use crate::sim::{Fault, Firmware};

pub fn learned(bench: &Bench, unit: u8) -> Learned {
    let of_unit = |event: &Event| match event {
        Event::Learned(id, learned) if id.0 == unit => Some(learned.clone()),
        _ => None,
    };
    bench.events.iter().rev().find_map(of_unit).unwrap_or_default()
}

/// How many samples of the unit were good, and how many failed.
pub fn samples(bench: &Bench, unit: u8) -> (usize, usize) {
    let count = |is_good| {
        bench.values().filter(|it| it.unit.0 == unit && it.words.is_ok() == is_good).count()
    };
    (count(true), count(false))
}

/// Reads each address once, and returns what came for it.
fn snapshot(bench: &mut Bench, addresses: &[u16]) -> Vec<Result<u16, Cause>> {
    bench.set_up(1, &checked(listing(addresses.iter().copied())));
    let spans: Vec<Span> = addresses.iter().map(|&address| holding(address, 1)).collect();
    bench.events.clear();
    let job = Job::Snapshot { unit: UnitId(1), spans: spans.clone(), check_identity: false };
    assert_eq!(bench.run(job).1, Ok(()));
    let word = |span: &Span| {
        let values = bench.values().filter(|it| it.span.contains(*span)).last().unwrap();
        let words = values.words.as_ref().map_err(|failure| failure.cause.clone())?;
        Ok(values.span.slice(words, *span).unwrap()[0])
    };
    spans.iter().map(word).collect()
}

#[test]
fn the_pause_that_a_unit_needs_is_learned_and_kept_to_that_unit() {
    let mut bench = Bench::new(vec![on_a_timer(1, 20), numbered(2, 0..8), on_a_timer(3, 40)]);
    for unit in 1..=3 {
        bench.watch(unit, &checked(listing([3])), 0);
    }
    bench.run_for(ms(15_000));
    assert!((1..=3).all(|unit| samples(&bench, unit).0 >= 40), "{:?}", samples(&bench, 1));
    assert_eq!([1, 2, 3].map(|unit| learned(&bench, unit).pause_ms), [Some(55), None, Some(55)]);
}

#[test]
fn a_unit_that_needs_a_long_pause_even_after_itself_gets_it() {
    let unit = with_firmware(numbered(1, 0..400), Firmware::Spaced(ms(200)));
    let mut bench = Bench::new(vec![unit]);
    bench.watch(1, &checked(listing([0, 300])), 0);
    bench.run_for(ms(30_000));
    assert_eq!(learned(&bench, 1), Learned { pause_ms: Some(250), ..Learned::default() });
    bench.events.clear();
    bench.run_for(ms(10_000));
    assert!(bench.good_reads() >= 35 && samples(&bench, 1).1 == 0, "{:?}", samples(&bench, 1));
}

#[test]
fn lost_replies_teach_a_textbook_unit_nothing() {
    for seed in 0..30 {
        let mut bench = Bench::new(vec![numbered(1, 0..8), numbered(2, 0..8)]);
        for unit in 1..=2 {
            bench.watch(unit, &checked(listing(0..8)), 0);
        }
        bench.run_for(ms(1000));
        let mut random = fastrand::Rng::with_seed(seed);
        let faults = [Fault::Lost, Fault::FlippedBit];
        bench.line.wire().faults =
            Some(Box::new(move |_| faults.get(random.usize(0..20)).copied()));
        bench.run_for(ms(120_000));
        let taught = [1, 2].map(|unit| learned(&bench, unit));
        assert_eq!(taught, [Learned::default(), Learned::default()], "seed {seed}");
    }
}

#[test]
fn a_dead_neighbour_costs_a_stack_that_waits_for_it_no_samples() {
    for (timeout_ms, wait) in [(1000, 500), (1000, 1000), (300, 500), (300, 1000), (700, 1000)] {
        let unit = with_firmware(libmodbus(1), Firmware::ByLength(ms(wait)));
        let options = LinkOptions { timeout_ms, ..LinkOptions::default() };
        let mut bench = Bench::with(rtu(), options, vec![unit]);
        for unit in [2, 1] {
            bench.watch(unit, &checked(listing([3])), 200);
        }
        bench.run_for(ms(15_000));
        let (good, failed) = samples(&bench, 1);
        assert!(good >= 35 && failed == 0, "{timeout_ms} and {wait} ms: {good}, {failed}");
    }
}

#[test]
fn holes_and_a_limit_that_show_only_as_silence_are_learned() {
    let shy = |mut unit: SimUnit| {
        unit.silent_on_errors = true;
        Bench::new(vec![unit])
    };
    assert_eq!(snapshot(&mut shy(numbered(1, [0, 13])), &[0, 13]), [Ok(1000), Ok(1013)]);
    let ignored = Err(Cause::Ignored);
    for (present, expected) in [
        ([1, 400], [ignored.clone(), Ok(1001), Ok(1400)]),
        ([0, 400], [Ok(1000), ignored.clone(), Ok(1400)]),
        ([0, 1], [Ok(1000), Ok(1001), ignored.clone()]),
    ] {
        assert_eq!(snapshot(&mut shy(numbered(1, present)), &[0, 1, 400]), expected);
    }
    let mut file = listing(0..100);
    file.limits.read_registers = 64;
    let mut bench = shy(SimUnit::new(checked(file), UnitId(1)));
    assert_eq!(snapshot(&mut bench, &Vec::from_iter(0..100)), vec![Ok(0); 100]);
    assert_eq!(learned(&bench, 1), Learned { read_registers: Some(64), ..Learned::default() });
}

#[test]
fn one_silent_point_does_not_stop_the_polling_of_the_others() {
    for missing in [0, 2, 300] {
        let mut unit = numbered(1, [0, 1, 2, 3, 300].into_iter().filter(|&at| at != missing));
        unit.silent_on_errors = true;
        let mut bench = Bench::new(vec![unit]);
        bench.watch(1, &checked(listing([0, 1, 2, 3, 300])), 500);
        bench.run_for(ms(40_000));
        bench.events.clear();
        bench.run_for(ms(60_000));
        let failed: Vec<Span> =
            bench.values().filter(|it| it.words.is_err()).map(|it| it.span).collect();
        assert!(failed.iter().all(|&span| span == holding(missing, 1)), "{missing}: {failed:?}");
        let reads_of_1 = bench.values().filter(|it| it.span.contains(holding(1, 1))).count();
        assert!(bench.good_reads() >= reads_of_1 && reads_of_1 >= 110, "{missing}: {reads_of_1}");
        assert!(!bench.events.iter().any(|it| matches!(it, Event::Presence(..))), "{missing}");
    }
}

#[test]
fn a_unit_that_closes_up_its_gaps_never_yields_a_shifted_value() {
    for seed in 0..500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut unit = SimUnit::new(Arc::default(), UnitId(1));
        unit.closes_gaps = true;
        let mut expected = Vec::new();
        for address in 0..14 {
            // Few different values, so that a shift is easy to mistake for none.
            let word = random.choice([0, 0, 1, 1, 1000 + address]).unwrap();
            let is_present = address == 0 || random.u8(0..4) > 0;
            if is_present {
                unit.memory.store(Table::Holding, Address(address), &[word]);
            }
            if address == 0 || random.u8(0..4) > 0 && (is_present || random.u8(0..4) == 0) {
                expected.push((address, is_present.then_some(word)));
            }
        }
        let addresses: Vec<u16> = expected.iter().map(|(address, _)| *address).collect();
        let read = snapshot(&mut Bench::new(vec![unit]), &addresses);
        for ((address, word), read) in expected.into_iter().zip(read) {
            // An address that it lacks cannot be told from one that holds the filling.
            let is_right = read.clone().ok() == word || word.is_none() && read == Ok(0);
            assert!(is_right, "seed {seed}: {read:?} at {address}, which holds {word:?}");
        }
    }
}

#[test]
fn a_shift_is_noticed_when_the_first_value_shows_behind_the_gap() {
    let mut unit = numbered(1, [0]);
    unit.closes_gaps = true;
    unit.memory.store(Table::Holding, Address(2), &[0, 0]);
    let mut bench = Bench::new(vec![unit]);
    bench.watch(1, &checked(listing([0, 2, 3])), 100);
    bench.run_for(ms(1000));
    bench.line.wire().units[0].memory.store(Table::Holding, Address(2), &[1002, 1003]);
    bench.events.clear();
    bench.run_for(ms(3000));
    assert!(bench.good_reads() > 40);
}

#[test]
fn a_moving_value_at_the_end_of_a_block_is_no_shift() {
    let mut count = 0;
    let unit = numbered(1, 0..9).with_process(move |memory, _| {
        count += 7;
        memory.store(Table::Holding, Address(8), &[count]);
    });
    let mut bench = Bench::new(vec![unit]);
    bench.watch(1, &checked(listing([0, 4, 8])), 100);
    bench.run_for(ms(2000));
    assert!(bench.values().all(|it| it.span == holding(0, 9)) && samples(&bench, 1).0 >= 19);
}
