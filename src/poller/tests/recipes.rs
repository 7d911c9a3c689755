//! Each shape of recipe, and a failure at each of its steps.

use super::assign::{assign, ending, plan};
use super::*;
use crate::device::{LineMove, Password};
use crate::sim::Fault;

const BAUD: &str = "baud = { address = 11, codes = { 9600 = 1, 19200 = 2 } }";
const FRAMING: &str = "framing = { address = 12, codes = { 8N1 = 0, 8E1 = 1 } }";
const LOCKED: &str = "address = 10, before = [{ address = 20, value = 77, wait_ms = 20 }], \
    after = [{ address = 21, value = 2 }]";

fn device(address_change: &str, line_change: &[&str]) -> Arc<Profile> {
    let text = format!(
        "format = 2\nid = 'it'\nname = 'It'\naddress_change = {{ {address_change} }}\n\
         line_change = {{ {} }}\ngroups = [{{ name = 'All', points = [{{ name = 'A', address = 0 }}] }}]",
        line_change.join(", ")
    );
    Arc::new(Profile::from_toml(&text).unwrap())
}

fn line(text: &str) -> LineSettings {
    crate::device::Aspect::Line.set(LineSettings::default(), text).unwrap()
}

/// A unit at 1 on the usual line, and the plan that takes it to 9 at `joins_as`.
fn site(profile: Arc<Profile>, joins_as: &str) -> (Bench, AssignPlan) {
    let bench = Bench::new(vec![SimUnit::new(profile.clone(), UnitId(1))]);
    let recipe = profile.file().address_change.clone().unwrap();
    let (from, to) = (LineSettings::default(), line(joins_as));
    let plan = AssignPlan::new(profile, recipe, UnitId(1), vec![UnitId(9)]);
    let line = (from != to).then_some(LineMove { from, to });
    (bench, AssignPlan { line, wait: Some(ms(10_000)), ..plan })
}

/// Unit, register and first word of each write.
fn written(bench: &Bench) -> Vec<(u8, u16, u16)> {
    let write = |(_, unit, request): (Time, UnitId, Request)| match request {
        Request::WriteRegister(register, word) => Some((unit.0, register.0, word)),
        Request::WriteMany(span, words) => Some((unit.0, span.first().0, words[0])),
        _ => None,
    };
    bench.requests().into_iter().filter_map(write).collect()
}

fn whereabouts(bench: &Bench) -> (u8, String) {
    let wire = bench.line.wire();
    (wire.units[0].address.0, wire.units[0].line.to_string())
}

/// A recipe, the line that it joins, and the writes that it takes.
type Shape = (Arc<Profile>, &'static str, Vec<(u8, u16, u16)>);

fn shapes() -> Vec<Shape> {
    let packed =
        "baud = { address = 10, field = { first = 0, count = 8 }, codes = { 9600 = 1, 4800 = 2 } }";
    let high_byte = "address = 10, field = { first = 8, count = 8 }";
    let mailbox = "address = 10, write_only = true, then = [{ address = 11, value = 2 }]";
    let posted = "baud = { address = 10, codes = { 9600 = 3, 4800 = 4 }, then = [{ address = 11, value = 3 }] }";
    let own_commit = "address = 10, write_only = true, needs_restart = true, then = [{ address = 11, value = 2 }]";
    vec![
        (device(high_byte, &[packed]), "9600 8N1", vec![(1, 10, 0x0901)]),
        (device(high_byte, &[packed]), "4800 8N1", vec![(1, 10, 0x0902)]),
        (device(LOCKED, &[]), "9600 8N1", vec![(1, 20, 77), (1, 10, 9), (1, 21, 2)]),
        (
            device(LOCKED, &[BAUD, FRAMING]),
            "19200 8E1",
            vec![(1, 20, 77), (1, 10, 9), (1, 11, 2), (1, 12, 1), (1, 21, 2)],
        ),
        (
            device("address = 10", &[BAUD, FRAMING]),
            "19200 8E1",
            vec![(1, 10, 9), (9, 11, 2), (9, 12, 1)],
        ),
        (device(own_commit, &[]), "9600 8N1", vec![(1, 10, 9), (1, 11, 2)]),
        (
            device(mailbox, &[posted]),
            "4800 8N1",
            vec![(1, 10, 9), (1, 11, 2), (9, 10, 4), (9, 11, 3)],
        ),
    ]
}

#[test]
fn each_shape_sends_each_write_once_to_where_the_unit_is() {
    for (profile, joins_as, writes) in shapes() {
        let (mut bench, plan) = site(profile, joins_as);
        assert_eq!(assign(&mut bench, plan), AssignEvent::Verified(UnitId(9)), "{writes:?}");
        assert_eq!((written(&bench), whereabouts(&bench)), (writes, (9, joins_as.into())));
    }
}

#[test]
fn a_refusal_at_any_step_stops_there_and_says_where_the_unit_is() {
    for (profile, joins_as, writes) in shapes().into_iter().filter(|it| it.2.len() > 1) {
        for refused in 0..writes.len() {
            let (mut bench, plan) = site(profile.clone(), joins_as);
            let mut count = 0..;
            bench.line.wire().units[0].vetoes =
                Some(Box::new(move |_| count.next() == Some(refused)));
            let AssignEvent::Failed(AssignProblem::Halted(halt)) = assign(&mut bench, plan) else {
                panic!("step {refused} of {writes:?}");
            };
            assert_eq!((&written(&bench)[..], halt.done.len()), (&writes[..=refused], refused));
            let found = halt.found.unwrap();
            let place = (found.unit.0, found.line.unwrap_or_default().to_string());
            assert_eq!(place, whereabouts(&bench), "{halt}");
        }
    }
}

#[test]
fn only_an_unlock_must_be_acknowledged() {
    for (profile, joins_as, writes) in shapes() {
        for lost in 0..writes.len() {
            let (mut bench, plan) = site(profile.clone(), joins_as);
            let mut count = 0..;
            bench.line.wire().faults = Some(Box::new(move |frame| {
                (frame.pdu[0] == 6 && count.next() == Some(lost)).then_some(Fault::Lost)
            }));
            let is_verified = assign(&mut bench, plan) == AssignEvent::Verified(UnitId(9));
            let is_unlock = writes[lost].1 == 20;
            assert_eq!(is_verified, !is_unlock, "step {lost} of {writes:?}");
            assert_eq!(written(&bench), writes[..if is_unlock { 1 } else { writes.len() }]);
        }
    }
}

#[test]
fn a_password_is_needed_and_goes_out_high_word_first() {
    let profile = device("address = 10, before = [{ address = 20, password = 3 }]", &[]);
    let (mut bench, mut plan) = site(profile, "9600 8N1");
    assert!(bench.run(assigning(plan.clone())).1.unwrap_err().contains("needs a password"));
    plan.password = Password("0x0102030405".into());
    assert!(!format!("{plan:?}").contains("0102"));
    assert_eq!(assign(&mut bench, plan), AssignEvent::Verified(UnitId(9)));
    assert_eq!(bench.writes()[0], Request::WriteMany(holding(20, 3), vec![1, 0x0203, 0x0405]));
}

#[test]
fn a_lost_unit_is_reached_at_a_universal_address_only_when_alone() {
    for (universal, answers_from_own) in [(0, false), (248, false), (254, true), (255, false)] {
        let profile = device(&format!("address = 10, via_unit = {universal}"), &[]);
        let (_, mut plan) = site(profile.clone(), "9600 8N1");
        (plan.from, plan.neighbours) = (UnitId(universal), vec![UnitId(2)]);
        let mut lost = SimUnit::new(profile, UnitId(133));
        lost.universal_address = answers_from_own.then_some(UnitId(universal));
        let mut bench = Bench::new(vec![lost, numbered(2, 0..1)]);
        let crowded = AssignEvent::Failed(AssignProblem::NotAlone(UnitId(2)));
        assert_eq!((assign(&mut bench, plan.clone()), written(&bench)), (crowded, vec![]));
        bench.line.wire().units.pop();
        assert_eq!(assign(&mut bench, plan), AssignEvent::Verified(UnitId(9)), "{universal}");
        assert_eq!(written(&bench), [(if answers_from_own { 133 } else { universal }, 10, 9)]);
    }
}

#[test]
fn a_meter_joins_a_faster_line_while_a_watchdog_is_fed() {
    let mut remio = unit_of("remio", 50);
    remio.memory.store(Table::Holding, Address(101), &[1000]);
    let meter = unit_of("sdm120", 1).with_line(line("2400 8N1"));
    let mut bench = Bench::new(vec![meter, remio, numbered(10, 0..1)]);
    bench.watch(50, &profile("remio"), 5000);
    bench.run_for(ms(1000));
    let line = Some(LineMove { from: line("2400 8N1"), to: line("9600 8N1") });
    let job = bench.start(assigning(AssignPlan { line, wait: None, ..plan("sdm120", &[10, 11]) }));
    bench.run_for(ms(40_000));
    bench.line.wire().units[0].restart();
    assert_eq!(ending(&mut bench, job), AssignEvent::Verified(UnitId(11)));
    assert_eq!(written(&bench), [(1, 0x14, 0x4130), (1, 0x1C, 0x4000)]);
    assert_eq!(bench.line.wire().units[1].watchdog_trips, 0);
}

#[test]
fn a_code_is_written_in_the_form_found_and_never_over_an_unknown_one() {
    for (held, expected) in [(9600, Some(19_200)), (0, Some(2)), (7, None)] {
        let (mut bench, plan) = site(profile("xy-md02"), "19200 8N1");
        bench.line.wire().units[0].memory.store(Table::Holding, Address(0x102), &[held]);
        assign(&mut bench, plan);
        let writes = expected.map(|code| vec![(1, 0x101, 9), (1, 0x102, code)]);
        assert_eq!(written(&bench), writes.unwrap_or_default());
    }
}

#[test]
fn settings_that_the_unit_lacks_are_refused_before_any_request() {
    for (id, joins_as, cause) in [
        ("sdm120", "57600 8N1", "no baud rate 57600; it has 1200, 2400, 4800, 9600"),
        ("sdm120", "9600 8E2", "no framing 8E2"),
        ("xy-md02", "9600 8E1", "knows no register"),
    ] {
        let (mut bench, plan) = site(profile(id), joins_as);
        let error = bench.run(assigning(plan)).1.unwrap_err();
        assert!(error.contains(cause) && bench.requests().is_empty(), "{error}");
    }
}
