use super::*;
use crate::device::{PlannedCheck, Test};
use crate::project::{CheckResult, MAX_CHECKS, Tally, Verdict};
use crate::sim::Fault;

const T1: u16 = 154;
const CONTROL_MASTER: u16 = 199;
const BYPASS: u16 = 222;
const PORT_1: u16 = 1;

fn input(point: &str, tolerance: f64) -> PlannedCheck {
    PlannedCheck { point: point.into(), test: Test::Input { tolerance } }
}

fn output(point: &str, drive: &str) -> PlannedCheck {
    PlannedCheck { point: point.into(), test: Test::Output { drive: drive.into() } }
}

/// One unit at address 2, with these checks.
fn desk_with(id: &str, registers: &[(u16, u16)], list: Vec<PlannedCheck>) -> Desk {
    let mut desk = Desk::new(vec![device(id, 2, registers)], &[(2, id)]);
    desk.apply(CheckoutAction::SetList(vec![desk.key(2)], list));
    desk
}

impl Desk {
    fn check(&self, index: usize) -> CheckKey {
        CheckKey(self.project().lines[0].units[0].key, index)
    }

    fn result(&self, index: usize) -> Option<CheckResult> {
        self.bench.plant.check(self.check(index)).unwrap().result.clone()
    }

    fn verdict(&self, index: usize) -> Option<Verdict> {
        self.result(index).map(|result| result.verdict)
    }

    /// Says yes to whatever it leads to.
    fn carry_out(&mut self, action: CheckoutAction) {
        self.apply(action);
        self.finish_jobs();
        if !self.questions.is_empty() {
            self.agree();
            self.finish_jobs();
        }
    }

    fn compare(&mut self, index: usize, typed: &str) -> Option<Verdict> {
        self.apply(CheckoutAction::Reopen(self.check(index)));
        self.carry_out(CheckoutAction::Compare(self.check(index), typed.into()));
        self.verdict(index)
    }

    fn drive(&mut self, index: usize) {
        self.carry_out(CheckoutAction::Drive(self.check(index)));
    }

    fn overrides(&self) -> Vec<String> {
        let overrides = self.project().overrides.iter();
        overrides.map(|it| format!("{}: {} to {}", it.point, it.old, it.value)).collect()
    }
}

#[test]
fn every_built_in_template_fits_its_device() {
    for profile in Catalog::default().all() {
        assert!(!profile.file().checks.is_empty(), "{}", profile.id());
        for PlannedCheck { point, test } in &profile.file().checks {
            profile.point_to_check(point, test).unwrap();
        }
    }
}

#[test]
fn an_input_is_judged_by_a_reading_made_now() {
    let mut desk = desk_with("tac6", &[(T1, 213)], vec![input("T1 outside air", 0.5)]);
    assert_eq!(desk.compare(0, "20,8"), Some(Verdict::Passed));
    let result = desk.result(0).unwrap();
    assert_eq!(
        (result.value.unwrap(), result.reference.unwrap()),
        ("21.3 °C".into(), "20.8 °C".into())
    );
    assert_eq!(desk.compare(0, "20.79"), Some(Verdict::Failed));
    assert_eq!(desk.compare(0, "warm"), None);

    desk.poke(0, T1, 250);
    assert_eq!(desk.compare(0, "21.3"), Some(Verdict::Failed));
    assert!(desk.writes().is_empty());
}

#[test]
fn only_a_fresh_good_reading_passes() {
    let mut desk = desk_with("tac6", &[(T1, 999)], vec![input("T1 outside air", 1000.0)]);
    assert_eq!(desk.compare(0, "99.9"), Some(Verdict::Failed));
    assert_eq!(desk.result(0).unwrap().value.unwrap(), "short circuit");

    desk.poke(0, T1, 200);
    assert_eq!(desk.compare(0, "20"), Some(Verdict::Passed));
    desk.bus.wire().faults = Some(Box::new(|_| Some(Fault::Lost)));
    assert_eq!(desk.compare(0, "20"), None);
    assert!(desk.has_told("T1 outside air was not read"));

    desk.carry_out(CheckoutAction::Judge(desk.check(0), Verdict::Passed));
    assert_eq!(desk.verdict(0), None);
    desk.carry_out(CheckoutAction::Judge(desk.check(0), Verdict::Failed));
    assert_eq!((desk.verdict(0), desk.result(0).unwrap().value), (Some(Verdict::Failed), None));
}

#[test]
fn a_state_must_be_equal_whatever_the_tolerance() {
    let list = vec![input("Bypass", 5.0), input("Digital inputs: K2", 5.0)];
    let mut desk = desk_with("tac6", &[(83, 1), (149, 0b10)], list);
    assert_eq!(desk.compare(0, "closed"), Some(Verdict::Failed));
    assert_eq!(desk.compare(0, "open"), Some(Verdict::Passed));
    assert_eq!(desk.compare(1, "off"), Some(Verdict::Failed));
    assert_eq!(desk.compare(1, "on"), Some(Verdict::Passed));
}

#[test]
fn a_new_list_keeps_the_work_that_is_done() {
    let list =
        vec![input("T1 outside air", 1.0), input("T2 extract air", 1.0), input("Bypass", 0.0)];
    let mut desk = desk_with("tac6", &[], list);
    desk.compare(0, "0");
    desk.apply(CheckoutAction::SetNote(desk.check(2), "Sticks".into()));
    let unit = desk.key(2);
    desk.apply(CheckoutAction::SetList(
        vec![unit],
        vec![input("T5 supply air", 1.0), input("T1 outside air", 1.0)],
    ));
    let points = |desk: &Desk| {
        desk.project().lines[0].units[0]
            .checks
            .iter()
            .map(|it| it.point.clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(points(&desk), ["T5 supply air", "T1 outside air", "Bypass"]);
    assert_eq!(desk.verdict(1), Some(Verdict::Passed));

    let bad_lists = [
        vec![input("No such point", 1.0)],
        vec![input("Bypass", f64::INFINITY)],
        vec![output("T1 outside air", "20")],
        vec![output("Unit address", "9")],
        vec![output("Speed", "Turbo")],
        vec![input("Bypass", 0.0); MAX_CHECKS + 1],
    ];
    for bad in bad_lists {
        desk.apply(CheckoutAction::SetList(vec![unit], bad));
        assert_eq!(points(&desk).len(), 3);
    }
}

#[test]
fn an_output_passes_only_while_it_is_driven_and_stays_so_until_put_back() {
    let mut desk = desk_with("tac6", &[], vec![output("Bypass override", "Open")]);
    desk.carry_out(CheckoutAction::Judge(desk.check(0), Verdict::Passed));
    assert!(desk.verdict(0).is_none() && desk.has_told("Drive it first"));

    desk.apply(CheckoutAction::Drive(desk.check(0)));
    assert!(desk.question().contains("from Automatic to Open"));
    assert!(desk.overrides().is_empty() && desk.writes().is_empty());
    desk.agree();
    desk.finish_jobs();
    desk.carry_out(CheckoutAction::Judge(desk.check(0), Verdict::Passed));
    desk.run_for(ms(30_000));
    assert_eq!(desk.result(0).unwrap().value.unwrap(), "Open");
    assert_eq!(desk.overrides(), ["Bypass override: Automatic to Open"]);
    assert_eq!(desk.writes(), [(2, BYPASS, 1)]);

    desk.carry_out(CheckoutAction::PutBack(0));
    assert_eq!(desk.writes(), [(2, BYPASS, 1), (2, BYPASS, 0)]);
    assert!(desk.overrides().is_empty());
    assert_eq!(desk.outcomes(), [Outcome::Confirmed; 2]);
}

#[test]
fn one_action_puts_all_back_to_their_first_values_the_latest_first() {
    let list = vec![
        output("Control master", "Modbus airflows"),
        output("Supply airflow", "500"),
        output("Supply airflow", "900"),
    ];
    let mut desk = desk_with("tac6", &[(SUPPLY_AIRFLOW, 300)], list);
    (0..3).for_each(|index| desk.drive(index));
    assert_eq!(desk.overrides().len(), 2);
    desk.apply(CheckoutAction::PutAllBack);
    assert!(desk.question().starts_with("Put 2 overridden outputs back?"));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes()[3..], [(2, SUPPLY_AIRFLOW, 300), (2, CONTROL_MASTER, 0)]);
    assert!(desk.overrides().is_empty() && desk.has_told("2 values written and read back"));
}

#[test]
fn bits_of_one_register_are_put_back_each_by_itself() {
    let list = vec![
        output("Port 1: Bit 1", "On"),
        output("Port 1: Bit 2", "Off"),
        output("Port 1", "255"),
    ];
    let mut desk = desk_with("remio", &[(PORT_1, 0b101)], list);
    (0..3).for_each(|index| desk.drive(index));
    assert!(desk.has_told("Put Port 1: Bit 1 back first"));
    desk.carry_out(CheckoutAction::PutBack(0));
    assert_eq!(desk.overrides(), ["Port 1: Bit 2: On to Off"]);
    desk.carry_out(CheckoutAction::PutAllBack);
    let words: Vec<u16> = desk.writes().iter().map(|write| write.2).collect();
    assert_eq!((words, desk.overrides().len()), (vec![0b111, 0b011, 0b001, 0b101], 0));
}

#[test]
fn the_old_value_is_the_one_that_the_write_found() {
    let mut desk = desk_with("remio", &[(11, 10)], vec![output("TPO 1 duty cycle 1", "200")]);
    desk.apply(CheckoutAction::Drive(desk.check(0)));
    desk.question();
    desk.poke(0, 11, 20);
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.overrides(), ["TPO 1 duty cycle 1: 20 to 200"]);

    desk.set(2, "TPO 1 duty cycle 1", "90");
    assert_eq!(desk.overrides(), ["TPO 1 duty cycle 1: 20 to 90"]);
    desk.set(2, "TPO 1 duty cycle 1", "20");
    assert!(desk.overrides().is_empty());
}

#[test]
fn an_override_stays_unless_its_write_is_known_not_to_have_happened() {
    let mut desk = desk_with("remio", &[], vec![output("TPO 1 duty cycle 1", "200")]);
    desk.bus.wire().units[0].vetoes = Some(Box::new(|_| true));
    desk.drive(0);
    assert_eq!((desk.outcomes(), desk.overrides().len()), (vec![Outcome::Refused], 0));

    desk.bus.wire().units[0].vetoes = None;
    desk.apply(CheckoutAction::Drive(desk.check(0)));
    desk.run_until("the write's turn", |desk| !desk.bench.gate.is_idle());
    desk.apply(WriteAction::SetUnlocked(false));
    desk.finish_jobs();
    assert_eq!((desk.writes().len(), desk.overrides().len()), (1, 0));

    let mut is_deaf = false;
    desk.bus.wire().faults = Some(Box::new(move |frame| {
        is_deaf |= frame.pdu[0] == 6;
        is_deaf.then_some(Fault::Lost)
    }));
    desk.drive(0);
    assert_eq!(desk.outcomes().last(), Some(&Outcome::Unknown));
    desk.carry_out(CheckoutAction::PutAllBack);
    assert_eq!(desk.overrides(), ["TPO 1 duty cycle 1: 0 to 200"]);
}

#[test]
fn an_output_whose_old_value_could_not_be_written_is_not_driven() {
    let mut desk = desk_with("tac6", &[(BYPASS, 7)], vec![output("Bypass override", "Open")]);
    desk.drive(0);
    assert!(desk.writes().is_empty() && desk.has_told("could not be put back to 7"));
}

#[test]
fn a_kill_as_the_write_goes_out_leaves_the_old_value_to_offer() {
    let mut desk = desk_with("remio", &[(11, 10)], vec![output("TPO 1 duty cycle 1", "200")]);
    desk.apply(CheckoutAction::Drive(desk.check(0)));
    desk.agree();
    desk.run_until("write", |desk| !desk.writes().is_empty());
    desk.kill_and_restart();
    assert!(desk.has_told("TPO 1 duty cycle 1 is overridden to 200. It was 10."));
    desk.bus.wire().log = Some(Vec::new());
    let copy = desk.recoverable.pop().unwrap();
    desk.apply(DocumentAction::Recover(copy));
    desk.catch_up();
    desk.apply(LinkAction::Connect(desk.line()));
    assert!(desk.question().starts_with("Put 1 overridden output back?"));
    desk.run_for(ms(10_000));
    assert!(desk.writes().is_empty());
    desk.agree();
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.overrides().len()), (vec![(2, 11, 10)], 0));
}

#[test]
fn disconnecting_and_closing_warn_and_put_nothing_back() {
    let mut desk = desk_with("remio", &[], vec![output("Port 1: Bit 0", "On")]);
    desk.drive(0);
    desk.apply(LinkAction::Disconnect(desk.line()));
    assert!(desk.question().contains("Port 1: Bit 0 is overridden to On. It was Off."));
    desk.apply(UnitAction::RemoveNow(desk.key(2)));
    desk.apply(DocumentAction::Quit);
    assert!(desk.question().contains("is overridden to On") && !desk.may_quit);
    desk.questions.clear();
    desk.carry_out(CheckoutAction::PutAllBack);
    assert!(desk.has_told("has left the project") && desk.writes().len() == 1);

    let record = desk.project().overrides[0].clone();
    desk.apply(CheckoutAction::KeepNow(Box::new(record)));
    assert!(desk.overrides().is_empty());
}

#[test]
fn another_device_gets_neither_the_old_value_nor_the_passed_checks() {
    let mut desk = desk_with("remio", &[], vec![output("Port 1: Bit 0", "On")]);
    desk.bus.wire().units.push(device("remio", 3, &[(PORT_1, 1)]));
    desk.drive(0);
    desk.carry_out(CheckoutAction::Judge(desk.check(0), Verdict::Passed));
    desk.edit(2, |unit| unit.address = UnitId(3));
    assert!(desk.question().contains("can no longer put it back"));
    desk.agree();
    desk.carry_out(CheckoutAction::PutAllBack);
    assert_eq!((desk.writes().len(), desk.overrides().len(), desk.verdict(0)), (1, 1, None));
}

#[test]
fn another_port_is_asked_about_before_anything_is_put_back() {
    let mut desk = desk_with("remio", &[], vec![output("Port 1: Bit 0", "On")]);
    desk.drive(0);
    desk.switch_to(port("B"));
    desk.run_for(ms(1000));
    desk.apply(WriteAction::SetUnlocked(true));
    desk.apply(CheckoutAction::PutBack(0));
    assert!(desk.question().contains("Go on only if it is the same unit"));
}

#[test]
fn nothing_of_the_simulator_reaches_real_plant_nor_the_reverse() {
    let list = vec![output("Bypass override", "Open"), output("Boost", "On")];
    let mut desk = desk_with("tac6", &[], list);
    desk.drive(0);
    desk.switch_to(Endpoint::Demo);
    desk.run_for(ms(1000));
    desk.drive(1);
    desk.carry_out(CheckoutAction::Judge(desk.check(1), Verdict::Passed));
    assert!(desk.result(1).unwrap().simulated);
    desk.carry_out(CheckoutAction::PutBack(0));
    assert!(desk.has_told("It was driven on real plant") && desk.overrides().len() == 2);

    desk.switch_to(port("A"));
    assert_eq!(desk.overrides(), ["Bypass override: Automatic to Open"]);
    assert_eq!(Tally::of(&desk.project().lines[0].units[0].checks).open, 2);
}

#[test]
fn an_airflow_is_not_put_back_in_other_units() {
    let mut desk =
        desk_with("tac6", &[(SUPPLY_AIRFLOW, 360)], vec![output("Supply airflow", "900")]);
    desk.drive(0);
    assert_eq!(desk.overrides(), ["Supply airflow: 360 m³/h to 900 m³/h"]);
    desk.poke(0, AIRFLOW_UNIT, 1);
    desk.carry_out(CheckoutAction::PutAllBack);
    assert_eq!((desk.writes().len(), desk.overrides().len()), (1, 1));
}

/// Whatever goes wrong, an output that is not at its first value is listed with that value.
#[test]
fn no_override_is_lost_on_a_faulty_line() {
    const FIRST: [(u16, u16); 2] = [(11, 10), (12, 20)];
    let faults = [Fault::Lost, Fault::FlippedBit, Fault::Busy, Fault::Late(ms(1300))];
    let mut driven = 0;
    for seed in 0..20 {
        let names = ["TPO 1 duty cycle 1", "TPO 1 duty cycle 2"];
        let list = names.iter().flat_map(|name| [output(name, "100"), output(name, "200")]);
        let mut desk = desk_with("remio", &FIRST, list.collect());
        let mut random = fastrand::Rng::with_seed(seed);
        let mut dice = random.fork();
        desk.bus.wire().faults =
            Some(Box::new(move |_| dice.choice(faults).filter(|_| dice.u8(..8) == 0)));
        for _ in 0..60 {
            match random.u8(..12) {
                0..5 => desk.apply(CheckoutAction::Drive(desk.check(random.usize(..4)))),
                5..7 => desk.apply(CheckoutAction::PutBack(random.usize(..2))),
                7 => desk.apply(CheckoutAction::PutAllBack),
                8 => desk.apply(WriteAction::SetUnlocked(random.bool())),
                9 if random.bool() => desk.apply(LinkAction::DisconnectNow(desk.line())),
                _ => desk.apply(LinkAction::Connect(desk.line())),
            }
            for _ in 0..random.u8(..40) {
                desk.turn();
                desk.catch_up();
                if random.u8(..8) == 0 && !desk.questions.is_empty() {
                    let question = desk.questions.remove(random.usize(..desk.questions.len()));
                    desk.apply(question.yes);
                }
                for (name, (_, first)) in names.iter().zip(FIRST) {
                    if desk.bus.wire().units[0].memory.get(name) != f64::from(first) {
                        let listed = desk.project().overrides.iter().find(|it| it.point == *name);
                        assert_eq!(listed.map(|it| it.old_words[0]), Some(first), "seed {seed}");
                        driven += 1;
                    }
                }
            }
        }
    }
    assert!(driven > 1000, "{driven}");
}
