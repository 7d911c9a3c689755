use super::*;

/// Unit 2 is set up and backed up, and new units are to get its settings.
fn cloning_desk() -> Desk {
    let golden = device("tac6", 2, &[(SPEED_1, 300), (AIRFLOW_UNIT, 1)]);
    let mut desk = Desk::new(vec![golden, device("tac6", 1, &[])], &[(2, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    desk.plan_assignment("tac6", |plan| plan.backup = Some(0));
    desk.apply(AssignAction::Start(desk.line()));
    desk
}

fn headline(desk: &Desk) -> &str {
    desk.bench.assign.banner.as_ref().map_or("", |banner| &banner.headline)
}

#[test]
fn new_units_get_the_confirmed_settings_whose_dangers_were_shown() {
    let mut desk = cloning_desk();
    assert!(desk.question().contains("converts every airflow"));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(headline(&desk), "Unit 10 is now at 10, and set up");
    assert_eq!(desk.writes(), [(1, TAC_ADDRESS, 10), (10, AIRFLOW_UNIT, 1), (10, SPEED_1, 300)]);

    // The same yes covers the next unit.
    desk.bus.wire().units.push(device("tac6", 1, &[(SPEED_1, 300)]));
    desk.apply(AssignAction::Start(desk.line()));
    desk.finish_jobs();
    assert_eq!(desk.writes()[3..], [(1, TAC_ADDRESS, 11), (11, AIRFLOW_UNIT, 1)]);
    assert_eq!(desk.outcomes(), [Outcome::Confirmed; 5]);
}

#[test]
fn no_setting_follows_an_address_once_stopped_or_locked() {
    let stops: [fn() -> Action; 2] =
        [|| AssignAction::Stop.into(), || WriteAction::SetUnlocked(false).into()];
    for stop in stops {
        for turns_later in 0..16 {
            let mut desk = cloning_desk();
            desk.agree();
            desk.run_until("address", |desk| !desk.writes().is_empty());
            for _ in 0..turns_later {
                desk.turn();
            }
            desk.apply(stop());
            desk.run_for(ms(10_000));
            assert_eq!(desk.writes(), [(1, TAC_ADDRESS, 10)]);
            assert!(desk.journal()[0].changed_something() && !desk.bench.assign.is_running());
        }
    }
}

#[test]
fn skip_during_a_move_starts_no_assignment() {
    let devices = vec![device("remio", 50, &[]), device("remio", 32, &[])];
    let mut desk = Desk::new(devices, &[(50, "remio")]);
    desk.plan_assignment("remio", |_| {});
    desk.apply(AssignAction::Move(desk.key(50), UnitId(60)));
    desk.agree();
    desk.run_for(ms(100));
    desk.apply(AssignAction::Skip(desk.line()));
    desk.run_for(ms(20_000));
    assert_eq!(desk.writes(), [(50, 100, 60)]);
    assert!(desk.project().assignment.skipped.is_empty() && !desk.bench.assign.is_running());
}

#[test]
fn skip_while_waiting_goes_on_with_the_next_address() {
    let mut desk = Desk::new(vec![], &[]);
    desk.plan_assignment("remio", |_| {});
    desk.apply(AssignAction::Start(desk.line()));
    desk.agree();
    desk.run_for(ms(1000));
    desk.apply(AssignAction::Skip(desk.line()));
    desk.bus.wire().units.push(device("remio", 32, &[]));
    desk.finish_jobs();
    assert_eq!((desk.writes(), desk.outcomes()), (vec![(32, 100, 11)], vec![Outcome::Confirmed]));
}

#[test]
fn an_earlier_assignment_does_not_answer_the_table_question() {
    let mut desk = Desk::new(vec![device("remio", 32, &[]), device("tac6", 1, &[])], &[]);
    desk.plan_assignment("remio", |_| {});
    desk.apply(AssignAction::Start(desk.line()));
    desk.agree();
    desk.finish_jobs();
    assert!(!desk.live(10).is_table_confirmed);

    desk.plan_assignment("tac6", |_| {});
    desk.apply(AssignAction::Start(desk.line()));
    assert!(desk.question().contains("register table of each new unit"));
    assert_eq!(desk.writes().len(), 1);
    desk.agree();
    desk.finish_jobs();
    assert!(desk.live(11).is_table_confirmed);
}
