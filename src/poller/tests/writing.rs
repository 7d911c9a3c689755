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
    match bench.run(Job::Write(cleared(plan))).0.pop() {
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
fn an_unanswered_write_is_never_repeated_and_only_a_read_shows_its_outcome() {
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
    let set =
        || Job::Raw(cleared((Addressee::Unit(UnitId(2)), Request::WriteRegister(Address(5), 9))));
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
    let (mut events, result) = bench.run(Job::TextQuery(UnitId(1), "R000".into()));
    let Some(JobEvent::TextReply(reply)) = events.pop() else { panic!("no reply") };
    assert_eq!((reply.meaning.as_str(), result), ("valid", Ok(())));
    assert!(reply.text.starts_with("Toptech"));
    let long = bench.run(Job::TextCommand(cleared((UnitId(1), "X".repeat(999))))).1.unwrap_err();
    assert!(long.contains("bad parameter"), "{long}");
    assert!(
        bench
            .run(Job::TextCommand(cleared((UnitId(1), "X".repeat(1000)))))
            .1
            .unwrap_err()
            .contains("999")
    );
}

#[test]
fn a_job_that_was_not_cleared_cannot_write() {
    let (mut bench, _) = bench_with("multiload2");
    assert!(bench.run(Job::Ask(UnitId(1), Request::WriteRegister(Address(5), 9))).1.is_err());
    assert!(bench.run(Job::TextQuery(UnitId(1), "X".into())).1.is_err());
    assert_eq!(bench.writes(), []);
}

#[test]
fn a_value_that_shows_late_is_confirmed_and_sent_once() {
    let mut waited = 0.0;
    let unhurried = numbered(1, 0..1).with_process(move |memory, seconds| {
        let is_written = memory.words(holding(0, 1)) == Some(vec![9]);
        if is_written || waited > 0.0 {
            waited += seconds;
            memory.store(Table::Holding, Address(0), &[if waited > 0.8 { 9 } else { 1000 }]);
        }
    });
    let mut bench = Bench::new(vec![unhurried]);
    let report = write(&mut bench, plan_for(&checked(listing(0..1)), 1, &[("holding 0", "9")]));
    assert_eq!((report.outcome, bench.writes().len()), (Outcome::Confirmed, 1));
    assert!(bench.requests().len() > 5, "the value showed at once");
}
