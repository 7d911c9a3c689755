use super::*;
use crate::modbus::Exception;
use crate::sim::Fault;

fn remio_desk() -> Desk {
    Desk::new(vec![device("remio", 50, &[])], &[(50, "remio")])
}

#[test]
fn the_unlock_question_names_the_write_and_a_no_sends_nothing() {
    let mut desk = remio_desk();
    desk.ask_to_set(50, "Port 1", "3");
    let question = desk.question();
    assert!(question.starts_with("Write 0x03 to Port 1 on remio (50)?"), "{question}");
    assert!(question.contains("Writes are locked"));
    desk.run_for(ms(3000));
    assert_eq!((desk.writes(), desk.bench.gate.is_unlocked()), (vec![], false));

    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.outcomes()), (vec![(50, 1, 3)], vec![Outcome::Confirmed]));
}

#[test]
fn a_write_queued_behind_a_slow_one_stays_back_once_writes_are_locked() {
    let mut desk = remio_desk();
    desk.bus.wire().units[0].latency = ms(400);
    desk.apply(WriteAction::SetUnlocked(true));
    desk.ask_to_set(50, "Port 1", "3");
    desk.ask_to_set(50, "Port 3", "5");
    desk.run_until("first write", |desk| !desk.writes().is_empty());
    desk.apply(WriteAction::SetUnlocked(false));
    desk.apply(WriteAction::SetUnlocked(true));
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(50, 1, 3)]);
    assert_eq!(desk.outcomes(), [Outcome::Confirmed, Outcome::NotSent]);
}

#[test]
fn a_question_that_was_open_when_writes_were_locked_confirms_nothing() {
    let mut desk = remio_desk();
    desk.apply(WriteAction::SetUnlocked(true));
    desk.send_raw(50, 1, 3);
    desk.apply(WriteAction::SetUnlocked(false));
    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.bench.gate.is_unlocked()), (vec![], false));
    assert!(desk.has_told("Not sent"));
}

#[test]
fn a_watchdog_armed_from_the_console_or_by_broadcast_is_fed_at_once() {
    let from_console = |desk: &mut Desk| desk.send_raw(50, WATCHDOG, 1000);
    let from_console_to_all = |desk: &mut Desk| desk.send_raw(0, WATCHDOG, 1000);
    let by_broadcast = |desk: &mut Desk| {
        let point = profile("remio").point_named("Watchdog time-out").unwrap().clone();
        let values = vec![(point.clone(), point.parse("1000").unwrap())];
        desk.apply(WriteAction::Set { unit: desk.key(50), values, broadcast: true });
    };
    for arm in [from_console, from_console_to_all, by_broadcast] {
        let mut desk = remio_desk();
        arm(&mut desk);
        assert!(desk.question().contains("every output drops"));
        desk.agree();
        desk.run_for(ms(15_000));
        assert_eq!(desk.bus.wire().units[0].watchdog_trips, 0);
        assert_eq!(desk.live(50).watchdog, Some(ms(1000)));
    }
}

#[test]
fn a_broadcast_shows_the_dangers_of_every_kind_of_unit_on_the_line() {
    let mut desk = Desk::new(vec![], &[(2, "tac6"), (50, "remio")]);
    desk.send_raw(0, 221, 1);
    assert!(desk.question().contains("fire alarm"));
    desk.send_raw(0, TAC_ADDRESS, 9);
    assert!(desk.has_told("never broadcast"));
}

#[test]
fn a_write_that_nobody_answered_is_resolved_by_a_later_read() {
    let mut desk = remio_desk();
    let mut is_deaf = false;
    desk.bus.wire().faults = Some(Box::new(move |frame| {
        is_deaf |= frame.pdu[0] == 6;
        is_deaf.then_some(Fault::Lost)
    }));
    desk.set(50, "Port 1", "3");
    assert_eq!(desk.outcomes(), [Outcome::Unknown]);
    desk.bus.wire().faults = None;
    desk.run_for(ms(60_000));
    assert_eq!((desk.writes(), desk.outcomes()), (vec![(50, 1, 3)], vec![Outcome::Confirmed]));
}

#[test]
fn unit_0_over_tcp_is_a_broadcast_unless_a_host_answers_there() {
    let host = || Endpoint::Tcp { host: "127.0.0.1".into() };
    let mut desk = Desk::through(host(), vec![device("remio", 1, &[])], &[]);
    desk.send_raw(0, 1, 3);
    assert!(desk.question().contains("Every unit on the line takes this write"));
    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.outcomes()), (vec![(0, 1, 3)], vec![Outcome::Broadcast]));

    let answered = |code| {
        let failure = crate::link::Cause::Refused(code).into();
        let blamed =
            crate::poller::UnitFailure { unit: UnitId(0), failure, profile: Arc::default() };
        crate::workbench::writing::who_hears_unit_0(&Err(crate::poller::JobError::Bus(
            blamed.into(),
        )))
        .ok()
    };
    let own = Some(crate::device::Addressee::Unit(UnitId(0)));
    assert_eq!(crate::workbench::writing::who_hears_unit_0(&Ok(())).ok(), own);
    assert_eq!(answered(Exception::ILLEGAL_DATA_ADDRESS), own);
    assert_eq!(answered(Exception::GATEWAY_TARGET), Some(crate::device::Addressee::Everyone));
}

#[test]
fn undo_outlives_a_slip_in_the_port_field_but_not_a_connection_to_another_port() {
    let mut desk = remio_desk();
    desk.set(50, "Port 1", "3");
    let line = desk.line();
    desk.apply(LinkAction::DisconnectNow(line));
    desk.run_until("closed link", |desk| !desk.bench.plant.links.has_any_poller());
    for typed in ["Ax", "A"] {
        desk.apply(LinkAction::SetEndpoint(line, port(typed)));
    }
    desk.apply(LinkAction::Connect(line));
    desk.run_for(ms(500));
    assert!(desk.journal()[0].can_be_undone());
    desk.switch_to(port("B"));
    desk.run_for(ms(500));
    assert!(!desk.journal()[0].can_be_undone());
}

#[test]
fn a_write_on_one_line_does_not_hide_an_unanswered_one_at_that_address_on_another() {
    let mut desk = remio_desk();
    desk.other_bus.wire().units.push(device("remio", 50, &[]));
    desk.apply(LinkAction::Add);
    let other = desk.project().lines[1].key;
    desk.apply(LinkAction::SetEndpoint(other, port("B")));
    let twin = Unit::new(UnitId(50), "Twin", Some(ProfileId("remio".into())));
    desk.apply(UnitAction::Add(other, Box::new(twin)));
    desk.apply(LinkAction::Connect(other));
    desk.run_for(ms(2000));
    let mut is_deaf = false;
    desk.bus.wire().faults = Some(Box::new(move |frame| {
        is_deaf |= frame.pdu[0] == 6;
        is_deaf.then_some(Fault::Lost)
    }));
    desk.set(50, "Port 1", "3");

    let point = profile("remio").point_named("Port 1").unwrap().clone();
    let twin = desk.project().lines[1].units[0].key;
    desk.apply(WriteAction::set(twin, point, crate::device::Value::Integer(5)));
    desk.finish_jobs();
    assert_eq!(desk.outcomes(), [Outcome::Unknown, Outcome::Confirmed]);
    desk.bus.wire().faults = None;
    desk.run_for(ms(60_000));
    assert_eq!(desk.outcomes(), [Outcome::Confirmed, Outcome::Confirmed]);
}
