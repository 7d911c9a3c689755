use super::*;

fn describe(desk: &mut Desk, notes: &str) {
    let (site, engineer, notes) = (String::new(), String::new(), notes.into());
    desk.apply(ProjectAction::DescribeJob { site, engineer, notes });
}

fn saved_desk() -> (Desk, PathBuf) {
    let mut desk = Desk::new(vec![device("remio", 50, &[])], &[(50, "remio")]);
    let path = desk.home.path().join("job.multidrop");
    desk.apply(DocumentAction::Save(path.clone(), None));
    desk.catch_up();
    assert!(!desk.bench.has_unsaved_changes());
    (desk, path)
}

#[test]
fn work_done_while_a_project_is_being_opened_is_asked_about() {
    let (mut desk, path) = saved_desk();
    desk.apply(DocumentAction::Open(path));
    describe(&mut desk, "Filters changed");
    desk.catch_up();
    assert_eq!((desk.projects_opened, &*desk.project().notes), (0, "Filters changed"));

    let close = desk.unsaved.take().unwrap();
    desk.apply(close.without_saving());
    assert_eq!((desk.projects_opened, &*desk.project().notes), (1, ""));
}

#[test]
fn work_done_while_the_quit_question_is_up_is_asked_about_again() {
    for saves in [false, true] {
        let (mut desk, path) = saved_desk();
        describe(&mut desk, "First");
        desk.apply(DocumentAction::Quit);
        let close = desk.unsaved.take().unwrap();
        if saves {
            desk.apply(DocumentAction::Save(path, Some(close)));
            describe(&mut desk, "Second");
        } else {
            describe(&mut desk, "Second");
            desk.apply(close.without_saving());
        }
        desk.catch_up();
        assert!(!desk.may_quit);
        let close = desk.unsaved.take().unwrap();
        desk.apply(close.without_saving());
        assert!(desk.may_quit);
    }
}

#[test]
fn quitting_waits_for_the_outcome_of_a_write_on_the_wire() {
    let (mut desk, _) = saved_desk();
    desk.ask_to_set(50, "Port 1", "3");
    desk.agree();
    desk.run_until("write", |desk| !desk.writes().is_empty());
    desk.apply(DocumentAction::Quit);
    assert!(desk.question().contains("still running"));
    desk.agree();
    desk.run_until("question", |desk| desk.unsaved.is_some());
    assert_eq!(desk.outcomes(), [Outcome::Confirmed]);
}

#[test]
fn quitting_asks_about_an_open_draft() {
    let (mut desk, _) = saved_desk();
    desk.bench.document.drafts = vec!["The profile is not saved.".into()];
    desk.apply(DocumentAction::Quit);
    assert!(desk.question().contains("The profile is not saved.") && !desk.may_quit);
    desk.agree();
    assert!(desk.may_quit);
}

#[test]
fn a_recovered_copy_replaces_its_file_unasked_only_if_that_is_no_newer() {
    for is_file_newer in [false, true] {
        let (mut desk, path) = saved_desk();
        describe(&mut desk, "Before the crash");
        desk.run_for(ms(2000));
        desk.kill_and_restart();
        if is_file_newer {
            desk.apply(DocumentAction::Open(path.clone()));
            desk.catch_up();
            describe(&mut desk, "A week of work");
            desk.apply(DocumentAction::Save(path.clone(), None));
            desk.catch_up();
        }
        let copy = desk.recoverable.pop().unwrap();
        desk.apply(DocumentAction::Recover(copy));
        desk.catch_up();
        desk.apply(DocumentAction::Save(desk.bench.document.path.clone().unwrap(), None));
        desk.catch_up();
        if is_file_newer {
            assert!(std::fs::read_to_string(&path).unwrap().contains("A week of work"));
            assert!(desk.question().starts_with("Replace the newer file?"));
            desk.agree();
        }
        assert!(std::fs::read_to_string(&path).unwrap().contains("Before the crash"));
    }
}

#[test]
fn two_saves_in_a_row_do_not_take_each_other_for_someone_else() {
    let (mut desk, path) = saved_desk();
    for notes in ["First", "Second"] {
        describe(&mut desk, notes);
        desk.apply(DocumentAction::Save(path.clone(), None));
    }
    desk.catch_up();
    assert!(desk.questions.is_empty() && !desk.bench.has_unsaved_changes());
}

#[test]
fn opening_the_open_project_and_saving_shows_what_was_saved() {
    let (mut desk, path) = saved_desk();
    describe(&mut desk, "Filters changed");
    desk.apply(DocumentAction::Open(path.clone()));
    desk.catch_up();
    let close = desk.unsaved.take().unwrap();
    desk.apply(DocumentAction::Save(path.clone(), Some(close)));
    desk.catch_up();
    assert_eq!((desk.projects_opened, &*desk.project().notes), (1, "Filters changed"));
    desk.apply(DocumentAction::Save(path, None));
    desk.catch_up();
    assert!(desk.questions.is_empty());
}

#[test]
fn a_write_that_lands_as_the_program_is_killed_ends_the_match_and_can_be_undone() {
    let mut desk = Desk::new(vec![device("tac6", 2, &[(SPEED_1, 650)])], &[(2, "tac6")]);
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    assert!(desk.project().lines[0].units[0].last_seen.comparison.is_some());
    desk.ask_to_set(2, "Airflow at speed I", "750");
    desk.agree();
    while desk.writes().is_empty() {
        desk.catch_up();
        desk.turn();
    }
    desk.kill_and_recover();
    assert_eq!(desk.outcomes(), [Outcome::Unknown]);
    assert_eq!(desk.project().lines[0].units[0].last_seen.comparison, None);

    desk.apply(LinkAction::Connect(desk.line()));
    desk.apply(TrendAction::Toggle(desk.key(2), "Airflow at speed I".into()));
    desk.run_for(ms(3000));
    assert_eq!(desk.outcomes(), [Outcome::Confirmed]);
    desk.apply(WriteAction::Undo(0));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(2, SPEED_1, 750), (2, SPEED_1, 650)]);
}
