//! The autosave's log: what it keeps, what it costs, and what happens when it fails.

use std::time::Instant;

use super::*;
use crate::project::{Backup, EntryKind};

fn remio_desk() -> Desk {
    Desk::new(vec![device("remio", 50, &[])], &[(50, "remio")])
}

fn log_of(desk: &Desk) -> PathBuf {
    let files = Places::under(desk.home.path()).autosaves().read_dir().unwrap();
    let mut paths = files.map(|entry| entry.unwrap().path());
    paths.find(|path| path.extension().is_some_and(|it| it == "autosave")).unwrap()
}

#[test]
fn every_kind_of_edit_is_recovered_as_it_was() {
    let mut desk = Desk::new(
        vec![device("tac6", 2, &[]), device("tac6", 3, &[])],
        &[(2, "tac6"), (3, "tac6")],
    );
    let steps: [fn(&mut Desk); 8] = [
        |desk| desk.set(2, "Airflow at speed I", "300"),
        |desk| desk.apply(SettingsAction::BackUp(desk.key(2))),
        |desk| desk.apply(SettingsAction::BackUp(desk.key(3))),
        |desk| desk.apply(SettingsAction::RemoveNow(0)),
        |desk| desk.apply(LinkAction::Add),
        |desk| {
            let unit = Unit::new(UnitId(7), "Own", Some(add_profile(desk, "").id().clone()));
            desk.apply(UnitAction::Add(desk.project().lines[1].key, Box::new(unit)));
        },
        |desk| {
            desk.apply(UnitAction::ConfigureNow(Box::new(Unit {
                address: UnitId(9),
                ..desk.project().lines[0].units[0].clone()
            })))
        },
        |desk| desk.apply(UnitAction::RemoveNow(desk.key(3))),
    ];
    for step in steps {
        step(&mut desk);
        desk.finish_jobs();
        desk.run_for(ms(1100));
    }
    desk.apply(LinkAction::DisconnectNow(desk.line()));
    desk.run_for(ms(1100));
    desk.apply(ProjectAction::SetCustomer("Harbour \"Fuels\"\n".into()));
    desk.run_for(ms(1100));
    let before = desk.project().clone();
    std::fs::remove_dir_all(Places::under(desk.home.path()).profiles()).unwrap();
    desk.kill_and_recover();
    assert_eq!(*desk.project(), before);
}

#[test]
fn a_log_that_is_cut_off_anywhere_gives_an_earlier_state_or_an_error() {
    let mut desk = remio_desk();
    for value in ["1", "2", "3"] {
        desk.set(50, "Port 1", value);
    }
    let bytes = std::fs::read(log_of(&desk)).unwrap();
    let entries = |length| {
        let records = crate::project::log::Records::of(&bytes[..length]);
        records.project(&Catalog::default()).ok().map(|(project, _)| project.journal.len())
    };
    let counts: Vec<_> = (0..bytes.len()).step_by(7).chain([bytes.len()]).map(entries).collect();
    assert!(counts.is_sorted() && counts[0].is_none());
    assert_eq!(counts.last(), Some(&Some(3)));
}

#[test]
fn saved_work_is_not_offered_again() {
    let mut desk = remio_desk();
    desk.apply(DocumentAction::Save(desk.home.path().join("job.multidrop"), None));
    desk.run_for(ms(1100));
    desk.kill_and_restart();
    assert_eq!(desk.recoverable, [] as [PathBuf; 0]);
}

#[test]
fn a_full_disk_stays_on_show_holds_writes_back_asks_and_is_tried_again() {
    let mut desk = remio_desk();
    desk.apply(WriteAction::SetUnlocked(true));
    desk.set_disk_full(true);
    desk.set(50, "Port 1", "1");
    assert!(desk.writes().is_empty() && desk.question().contains("The journal cannot be stored"));
    desk.questions.clear();
    desk.run_for(ms(20_000));
    assert!(desk.bench.document.autosave_failure().is_some());

    desk.ask_to_set(50, "Port 1", "2");
    assert!(desk.question().contains("The journal cannot be stored"));
    desk.agree();
    desk.finish_jobs();
    assert_eq!(desk.writes(), [(50, 1, 2)]);

    desk.set_disk_full(false);
    desk.run_for(ms(4000));
    assert_eq!(desk.bench.document.autosave_failure(), None);
    desk.kill_and_recover();
    assert_eq!(desk.outcomes(), [Outcome::NotSent, Outcome::Confirmed]);
}

#[test]
fn an_autosave_of_project_format_2_is_offered_and_recovered() {
    let mut desk = remio_desk();
    let folder = Places::under(desk.home.path()).autosaves();
    let samples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples");
    for entry in samples.join("autosave-format-2").read_dir().unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), folder.join(entry.file_name())).unwrap();
    }
    desk.kill_and_restart();
    assert!(desk.has_told("is overridden to"));
    let old = desk.recoverable.remove(0);
    desk.apply(DocumentAction::Recover(old.clone()));
    desk.catch_up();
    assert_eq!((desk.project().overrides.len(), desk.journal().len()), (1, 1));
    assert!(desk.journal()[0].can_be_undone() && !old.exists());
}

/// Connected to one REMIO of a saved project with that many TAC6s, entries and backups.
fn large_desk(units: usize, entries: usize, backups: usize) -> (Desk, PathBuf) {
    let mut desk = Desk::new(
        vec![device("remio", 50, &[]), device("tac6", 2, &[])],
        &[(50, "remio"), (2, "tac6")],
    );
    desk.apply(SettingsAction::BackUp(desk.key(2)));
    desk.finish_jobs();
    let mut project = desk.bench.plant.project_to_keep();
    let (model, backup) = (project.lines[0].units[0].clone(), project.backups.pop().unwrap());
    for index in 0..units {
        if index % 200 == 0 {
            project.add_line(port("B"));
        }
        let unit =
            Unit { address: UnitId(1 + (index % 200) as u8), reference: None, ..model.clone() };
        project.add_unit(project.lines.last().unwrap().key, unit).unwrap();
    }
    project.lines[0].units[0].reference = None;
    let entry = JournalEntry::begin(
        EntryKind::Write,
        &project.lines[0],
        UnitId(2),
        "Airflow at speed I",
        "750 m³/h",
    );
    let span = Some(Span::single(Table::Holding, Address(SPEED_1)));
    let (old, old_words) = (Some("650 m³/h".into()), Some(vec![650]));
    let entry =
        JournalEntry { old, old_words, span, ..entry.ended(Outcome::Confirmed, String::new()) };
    project.journal = (0..entries).map(|_| Arc::new(entry.clone())).collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..backups {
        let mut own = Backup::clone(&backup);
        for _ in 0..20 {
            own.settings[random.usize(..backup.settings.len())].words[0] = random.u16(..);
        }
        project.backups.push(Arc::new(own));
    }
    let path = desk.home.path().join("large.multidrop");
    project.save(&path, &Catalog::default()).unwrap();
    desk.apply(DocumentAction::Save(desk.home.path().join("small.multidrop"), None));
    desk.catch_up();
    (desk, path)
}

/// The bytes that one write adds to the log, and the time from asking until it is on the wire.
fn cost_of_a_write(desk: &mut Desk, value: usize) -> (u64, Duration) {
    let size = |desk: &Desk| log_of(desk).metadata().unwrap().len();
    let (before, writes, began) = (size(desk), desk.writes().len(), Instant::now());
    desk.ask_to_set(50, "Port 1", &value.to_string());
    desk.run_until("write", |desk| desk.writes().len() > writes);
    let took = began.elapsed();
    desk.run_for(ms(2000));
    (size(desk) - before, took)
}

fn open_and_connect(desk: &mut Desk, path: PathBuf) {
    desk.apply(DocumentAction::Open(path));
    desk.catch_up();
    desk.apply(LinkAction::Connect(desk.line()));
    desk.run_for(ms(3000));
    desk.apply(WriteAction::SetUnlocked(true));
}

#[test]
fn a_write_logs_no_more_in_a_large_project_than_in_a_small_one() {
    let [small, large] = [(1, 1), (300, 3000)].map(|(units, entries)| {
        let (mut desk, path) = large_desk(units, entries, 2);
        open_and_connect(&mut desk, path);
        cost_of_a_write(&mut desk, 1);
        cost_of_a_write(&mut desk, 2).0
    });
    assert!(large < small + 100, "{small} and {large} bytes");
}

#[test]
#[ignore = "a benchmark"]
fn a_write_in_a_project_of_2000_units_and_100_000_entries() {
    let (mut desk, path) = large_desk(2000, 100_000, 0);
    open_and_connect(&mut desk, path);
    let mut costs: Vec<_> = (1..=21).map(|value| cost_of_a_write(&mut desk, value)).collect();
    costs.sort_by_key(|(_, took)| *took);
    let most_bytes = costs.iter().map(|(bytes, _)| bytes).max().unwrap();
    println!("at most {most_bytes} bytes; median {:?}, longest {:?}", costs[10].1, costs[20].1);
    assert_eq!(desk.journal().len(), 100_021);
    assert!(*most_bytes < 100_000 && costs[20].1 < ms(50));
}

#[test]
#[ignore = "a benchmark"]
fn opening_1000_tac6_backups() {
    let (_desk, path) = large_desk(1000, 0, 1000);
    let (began, runtime) = (Instant::now(), Runtime::new(Clock::Real, |_| {}));
    let (project, _) = Project::open(&path, &Catalog::default()).unwrap();
    let bench = Workbench::for_script(runtime, project);
    println!("{} kB in {:?}", path.metadata().unwrap().len() / 1000, began.elapsed());
    assert!(bench.plant.project.backups.len() == 1000 && began.elapsed() < ms(2000));
}

#[test]
fn a_log_that_is_damaged_in_the_middle_is_offered_and_says_so() {
    let mut desk = remio_desk();
    desk.apply(DocumentAction::Save(desk.home.path().join("job.multidrop"), None));
    desk.run_for(ms(1100));
    let saved = log_of(&desk).metadata().unwrap().len() as usize;
    desk.set(50, "Port 1", "1");
    desk.run_for(ms(1100));
    let mut bytes = std::fs::read(log_of(&desk)).unwrap();
    bytes[saved..][..20].fill(0);
    std::fs::write(log_of(&desk), bytes).unwrap();
    desk.kill_and_recover();
    assert!(desk.has_told("The autosave was damaged"));
}
