use super::*;
use crate::device::{Addressee, Transport, WriteFunction, WritePlan};
use crate::sim::Fault;

pub fn plan_for(profile: &Profile, unit: u8, values: &[(&str, &str)]) -> WritePlan {
    let resolve = |(name, typed): &(&str, &str)| {
        let point = profile.point_named(name).unwrap();
        (point.clone(), point.parse(typed).unwrap())
    };
    let values: Vec<_> = values.iter().map(resolve).collect();
    let to = Addressee::Unit(UnitId(unit));
    WritePlan::new(profile, Transport::Serial, WriteFunction::Auto, to, &values).unwrap()
}

pub fn write(bench: &mut Bench, plan: WritePlan) -> WriteReport {
    match bench.run(Job::Write(plan)).0.pop() {
        Some(JobEvent::Written(report)) => *report,
        other => panic!("ended with {other:?}"),
    }
}

fn bench_with(id: &str) -> (Bench, Arc<Profile>) {
    let mut bench = Bench::new(vec![unit_of(id, 1)]);
    bench.set_up(1, &profile(id));
    (bench, profile(id))
}

#[test]
fn a_setting_is_confirmed_once_and_not_rewritten() {
    let (mut bench, tac) = bench_with("tac6");
    let plan = plan_for(&tac, 1, &[("Post-heat set point", "21.5")]);
    let first = write(&mut bench, plan.clone());
    assert_eq!((first.outcome, first.old), (Outcome::Confirmed, Some(vec![0])));
    assert_eq!(write(&mut bench, plan).outcome, Outcome::Unchanged);
    assert_eq!(bench.writes(), [Request::WriteRegister(Address(424), 215)]);
}

#[test]
fn an_unconfirmed_table_is_not_written_to_another_kind_of_unit() {
    let mut bench = Bench::new(vec![numbered(1, 0..600)]);
    bench.set_up(1, &profile("tac6"));
    let report = write(&mut bench, plan_for(&profile("tac6"), 1, &[("Supply airflow", "450")]));
    assert_eq!((report.outcome, bench.writes()), (Outcome::NotSent, Vec::new()));
    assert!(report.summary().contains("does not identify itself"), "{}", report.summary());
}

#[test]
fn a_half_applied_write_shows_what_the_unit_holds() {
    let mut bench = Bench::new(vec![unit_of("tac6", 1)]);
    let plan = plan_for(
        &checked(listing(425..428)),
        1,
        &[("holding 425", "2"), ("holding 426", "4"), ("holding 427", "9")],
    );
    let report = write(&mut bench, plan);
    assert_eq!(report.outcome, Outcome::Refused);
    assert!(report.summary().contains("now holds 2, 5, 0"), "{}", report.summary());
}

#[test]
fn a_value_that_does_not_stick_differs() {
    let clamping =
        numbered(1, 0..1).with_process(|memory, _| memory.store(Table::Holding, Address(0), &[7]));
    let report = write(
        &mut Bench::new(vec![clamping]),
        plan_for(&checked(listing(0..1)), 1, &[("holding 0", "9")]),
    );
    assert_eq!((report.outcome, report.held), (Outcome::Differs, Some(vec![7])));
}

#[test]
fn an_unanswered_write_is_never_repeated_and_only_a_read_settles_it() {
    for (reads_work, outcome) in [(true, Outcome::Confirmed), (false, Outcome::Unknown)] {
        let mut bench = Bench::new(vec![numbered(1, 0..9)]);
        bench.line.wire().faults =
            Some(Box::new(move |it| (it.pdu[0] == 6 || !reads_work).then_some(Fault::Lost)));
        let report = write(&mut bench, plan_for(&checked(listing(5..6)), 1, &[("holding 5", "9")]));
        assert_eq!((report.outcome, bench.writes().len()), (outcome, 1));
    }
}

#[test]
fn an_echo_is_never_a_successful_write() {
    let set = || Job::Raw(Addressee::Unit(UnitId(2)), Request::WriteRegister(Address(5), 9));
    for (echoes, is_there) in [(true, false), (true, true), (false, true), (false, false)] {
        let mut bench = Bench::new(vec![numbered(if is_there { 2 } else { 1 }, 0..9)]);
        bench.line.wire().adapter_echoes = echoes;
        bench.line.wire().adapter_batch = ms(16);
        assert_eq!(bench.run(set()).1.is_ok(), is_there, "echo: {echoes}");
        assert_eq!(bench.writes().len(), 1);
    }
}

#[test]
fn a_write_is_not_held_back_for_an_adapter_to_return() {
    let (mut bench, remio) = bench_with("remio");
    bench.run_for(ms(100));
    bench.line.wire().unplugged = true;
    let report = write(&mut bench, plan_for(&remio, 1, &[("Port 1", "3")]));
    bench.line.wire().unplugged = false;
    bench.run_for(ms(5000));
    assert_eq!((report.outcome, bench.writes()), (Outcome::NotSent, Vec::new()));
}

#[test]
fn the_command_word_changes_through_its_coils() {
    let (mut bench, remio) = bench_with("remio");
    assert_eq!(
        write(&mut bench, plan_for(&remio, 1, &[("Command word", "1")])).outcome,
        Outcome::Confirmed
    );
    assert_eq!(bench.writes(), [Request::WriteCoil(Address(101), true)]);
}

#[test]
fn a_unit_that_restarts_is_left_alone_and_not_called_offline() {
    let (mut bench, tac) = bench_with("tac6");
    bench.watch(1, &tac, 0);
    assert_eq!(
        write(&mut bench, plan_for(&tac, 1, &[("Factory reset", "1")])).outcome,
        Outcome::Accepted
    );
    bench.run_for(ms(8000));
    assert!(!bench.events.iter().any(|it| matches!(it, Event::Presence(_, Presence::Offline(_)))));
}

#[test]
fn text_commands_decode_their_status() {
    let (mut bench, _) = bench_with("multiload2");
    let (mut events, result) = bench.run(Job::TextCommand(UnitId(1), "R000".into()));
    let Some(JobEvent::TextReply(reply)) = events.pop() else { panic!("no reply") };
    assert_eq!((reply.meaning.as_str(), result), ("valid", Ok(())));
    assert!(reply.text.starts_with("Toptech"));
    let long = bench.run(Job::TextCommand(UnitId(1), "X".repeat(999))).1.unwrap_err();
    assert!(long.contains("bad parameter"), "{long}");
    assert!(
        bench.run(Job::TextCommand(UnitId(1), "X".repeat(1000))).1.unwrap_err().contains("999")
    );
}

fn settings(profile: &Profile, values: &[(&str, u16)]) -> Vec<(Point, Vec<u16>)> {
    values
        .iter()
        .map(|(name, word)| (profile.point_named(name).unwrap().clone(), vec![*word]))
        .collect()
}

#[test]
fn a_restore_writes_only_differences_and_retries_what_depended_on_another() {
    let (mut bench, tac) = bench_with("tac6");
    let mut is_gate_open = false;
    bench.line.wire().units[0].vetoes = Some(Box::new(move |address| {
        is_gate_open |= address == Address(513);
        address == Address(512) && !is_gate_open
    }));
    let wanted = settings(
        &tac,
        &[("Working mode", 0), ("Bypass T1 threshold", 200), ("Bypass T2 threshold", 250)],
    );
    let (events, result) = bench.run(Job::Restore(UnitId(1), wanted));
    let written = |event: &JobEvent| {
        if let JobEvent::Written(it) = event {
            Some((it.plan.span.first().0, it.outcome))
        } else {
            None
        }
    };
    assert_eq!(
        events.iter().filter_map(written).collect::<Vec<_>>(),
        [(513, Outcome::Confirmed), (512, Outcome::Confirmed)]
    );
    assert_eq!(result, Ok(()));
}

#[test]
fn an_interrupted_restore_says_what_was_written() {
    let (mut bench, tac) = bench_with("tac6");
    let mut writes = 0;
    bench.line.wire().faults = Some(Box::new(move |it| {
        writes += u32::from(it.pdu[0] == 6);
        (writes >= 2).then_some(Fault::Lost)
    }));
    let wanted = settings(
        &tac,
        &[("Airflow at speed I", 1), ("Airflow at speed II", 2), ("Airflow at speed III", 3)],
    );
    let error = bench.run(Job::Restore(UnitId(1), wanted)).1.unwrap_err();
    assert!(
        error.contains("after writing 1 of")
            && error.contains("Outcome unknown: 2 was sent to Airflow at speed II"),
        "{error}"
    );
    assert_eq!(bench.writes().len(), 2);
}
