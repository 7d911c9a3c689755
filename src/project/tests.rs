use super::*;
use crate::device::{Catalog, ProfileId};
use crate::files::text_file::FileError;
use crate::modbus::UnitId;

const PROJECT: &str = include_str!("../../tests/samples/project-format-1.multidrop");
const BACKUP: &str = include_str!("../../tests/samples/backup-format-1.backup");

fn open(text: &str) -> Result<(Project, Catalog), FileError> {
    Project::from_toml(text, &Catalog::default())
}

#[test]
fn a_project_of_format_1_opens_whole_and_survives_saving() {
    let (project, catalog) = open(PROJECT).unwrap();
    assert_eq!(project.site, "Plant room 7");
    assert_eq!(project.units().count(), 9);
    assert_eq!((project.journal.len(), project.backups.len(), project.figures.len()), (14, 1, 1));
    assert!(project.lines[0].units[0].is_trended("Supply airflow"));
    let own = ProfileId("zone-controller".into());
    assert!(Catalog::default().get(&own).is_none());

    let (again, carried) = open(&project.clone().into_toml(&catalog).unwrap()).unwrap();
    assert_eq!(again, project);
    assert_eq!(carried.get(&own).unwrap(), catalog.get(&own).unwrap());
}

#[test]
fn a_project_of_format_2_opens_whole_and_survives_saving() {
    let (project, catalog) =
        open(include_str!("../../tests/samples/project-format-2.multidrop")).unwrap();
    let [serial, udp] = &project.lines[..] else { panic!("two lines were saved") };
    assert_eq!((serial.options.delay_ms, udp.options.connect_delay_ms), (20, 500));
    assert_eq!((serial.units[0].fitted, serial.units[0].learned.pause_ms), (Some(3), Some(55)));
    assert_eq!(project.assignment.line_change.settings().count(), 2);
    assert_eq!(project.customer, "Harbour Fuels");
    assert_eq!(project.logo.as_ref().unwrap().summary(), "PNG, 1 kB");
    assert_eq!(project.computed[0].upper_limit, Some(500.0));
    assert_eq!(project.figures[0].sides[0].title, "Before");
    assert_eq!(open(&project.clone().into_toml(&catalog).unwrap()).unwrap().0, project);
}

#[test]
fn a_checkout_of_format_2_opens_whole_and_survives_saving() {
    let text = include_str!("../../tests/samples/project-format-2-checkout.multidrop");
    let (project, catalog) = open(text).unwrap();
    let unit = &project.lines[0].units[0];
    assert_eq!(Tally::of(&unit.checks), Tally { passed: 1, failed: 0, not_applicable: 1, open: 1 });
    assert_eq!(project.reference_of(unit).unwrap().unit, "AHU north");
    assert_eq!(unit.last_seen.comparison.as_ref().unwrap().deviations.len(), 1);
    let warning = "AHU 10: Bypass override is overridden to Open. It was Automatic.";
    assert_eq!(project.override_warnings(), [warning]);
    assert_eq!(open(&project.clone().into_toml(&catalog).unwrap()).unwrap().0, project);

    for (good, bad, cause) in [
        ("reference = 0", "reference = 1", "no backup"),
        ("{ drive = \"Open\" }", "{ drive = \"Open\", tolerance = 1 }", "a test is"),
    ] {
        let error = open(&text.replace(good, bad)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_backup_of_format_1_opens_and_fits_only_its_own_kind() {
    let (backup, catalog) = (Backup::from_toml(BACKUP).unwrap(), Catalog::default());
    let (project, unit) = (Project::default(), Unit::new(UnitId(1), "", None));
    let fitted_to =
        |id| backup.settings_for(&project.setting_filter(&unit, &catalog.resolve(id).unwrap()));
    let settings = fitted_to("remio").unwrap();
    let named: Vec<_> = settings.iter().map(|(point, words)| (&*point.name, words[0])).collect();
    assert_eq!(named, [("Watchdog time-out", 2000), ("Command word", 2048)]);
    assert!(fitted_to("tac6").is_err());
}

#[test]
fn a_damaged_project_gives_its_line_and_cause() {
    let damaged = PROJECT.replacen("baud = 9600", "baud = \"fast\"", 1);
    assert!(open(&damaged).unwrap_err().to_string().contains("line "));
    let line = PROJECT.lines().position(|it| it == "name = \"REMIO 11\"").unwrap() + 1;
    let error =
        open(&PROJECT.replacen("\naddress = 11\n", "\naddress = 10\n", 1)).unwrap_err().to_string();
    assert!(error.contains(&format!("line {line}")), "{error}");
    assert!(error.contains("another unit at address 10"), "{error}");
}

#[test]
fn a_newer_format_says_so_even_with_unknown_keys() {
    let newer = |text: &str| text.replacen("format = 1", "format = 99\nfuture = true", 1);
    assert!(open(&newer(PROJECT)).unwrap_err().to_string().contains("newer"));
    assert!(Backup::from_toml(&newer(BACKUP)).unwrap_err().to_string().contains("newer"));
}

#[test]
fn an_own_profile_outlives_a_built_in_one_of_the_same_id() {
    let (project, catalog) = open(&PROJECT.replace("\"zone-controller\"", "\"sdm120\"")).unwrap();
    let names = project.units().map(|(_, unit)| unit.effective_profile(&catalog).unwrap());
    assert!(names.into_iter().any(|profile| profile.name() == "Zone controller"));
}

/// Runs itself in a second process, which saves two projects by turns until it is killed.
#[test]
fn a_kill_during_a_save_leaves_the_old_or_the_new_project() {
    let (old, catalog) = open(PROJECT).unwrap();
    let mut new = old.clone();
    new.notes = "A long note. ".repeat(20_000);
    if let Some(path) = std::env::var_os("SAVE_UNTIL_KILLED") {
        for project in [&old, &new].into_iter().cycle().take(2000) {
            project.clone().save(path.as_ref(), &catalog).unwrap();
        }
        return;
    }
    for round in 0..12 {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("job.multidrop");
        old.clone().save(&path, &catalog).unwrap();
        let before = path.metadata().unwrap().len();
        let mut saver = std::process::Command::new(std::env::current_exe().unwrap())
            .arg("a_kill_during_a_save")
            .env("SAVE_UNTIL_KILLED", &path)
            .stdout(std::process::Stdio::null())
            .spawn()
            .unwrap();
        // The first sign of a save: a second file, or on odd rounds a change to this one.
        let has_second = || round % 2 == 0 && folder.path().read_dir().unwrap().count() > 1;
        while !has_second() && path.metadata().unwrap().len() == before {
            assert!(saver.try_wait().unwrap().is_none());
        }
        saver.kill().unwrap();
        saver.wait().unwrap();
        let (left, _) = Project::open(&path, &Catalog::default()).unwrap();
        assert!(left == old || left == new);
    }
}

#[test]
fn a_project_of_format_3_opens_whole_and_is_refused_when_cut_off_anywhere() {
    let text = include_str!("../../tests/samples/project-format-3.multidrop");
    let (project, catalog) = open(text).unwrap();
    let [whole, packed] = &project.backups[..] else { panic!("two backups were saved") };
    let words = |backup: &Backup| Vec::from_iter(backup.settings.iter().map(|it| it.words[0]));
    assert_eq!((words(whole), words(packed)), (vec![2000, 2048], vec![2000, 2049]));
    let (line, unit) = project.units().next().unwrap();
    assert!(line.last_link.is_some() && unit.recipe.is_some() && unit.last_seen.is_other_device);
    assert_eq!((project.confirmed_maps.len(), project.setting_choices.len()), (1, 2));
    let rows = Vec::from_iter(
        line.rows()
            .into_iter()
            .map(|it| (&*it.name, it.row_state().unwrap(), it.design_values.len())),
    );
    assert_eq!(rows, [("RIO-1", RowState::Skipped, 0), ("AHU 10", RowState::Addressed, 1)]);
    assert_eq!(
        (&project.journal[0].new_words, &*project.journal[0].units),
        (&Some(vec![750]), "l/s")
    );
    let saved = project.clone().into_toml(&catalog).unwrap();
    assert_eq!((open(&saved).unwrap().0, saved.matches("Watchdog time-out").count()), (project, 1));

    let whole = text.trim_end().len();
    for length in (0..whole).filter(|&length| text.is_char_boundary(length)) {
        assert!(open(&text[..length]).is_err(), "{}", &text[..length]);
    }
    let between_tables = &text[..text.find("[[journal]]").unwrap()];
    assert!(open(between_tables).unwrap_err().to_string().contains("cut off"));
    assert!(
        open(&text.replace("like = 0", "like = 1")).unwrap_err().to_string().contains("is like")
    );
}

#[test]
fn earlier_formats_keep_their_confirmations_units_and_recipes() {
    let text = PROJECT.replace("old = \"450\"", "old = \"450 m³/h\"").replace("2000 ms", "2001 ms");
    let (project, catalog) = open(&text).unwrap();
    assert_eq!(project.backups[0].settings[0].shown, "2000 ms");
    let (line, unit) = project.units().next().unwrap();
    assert!(!project.lacks_confirmed_map(line, unit, &catalog.resolve("tac6").unwrap()));
    assert_eq!(project.assignment.recipe, None);
    assert!(project.journal.iter().any(|entry| entry.units == "m³/h"));
}

#[test]
fn a_backup_of_format_2_has_the_units_that_can_change() {
    let backup =
        Backup::from_toml(include_str!("../../tests/samples/backup-format-2.backup")).unwrap();
    let (project, tac) = (Project::default(), Catalog::default().resolve("tac6").unwrap());
    let settings =
        backup.settings_for(&project.setting_filter(&Unit::new(UnitId(1), "", None), &tac));
    let shown: Vec<_> =
        settings.unwrap().iter().map(|(point, words)| point.describe(words)).collect();
    assert_eq!(shown, ["21.5 °C", "120 l/s"]);
}

#[test]
fn a_project_beyond_the_limit_of_other_files_is_saved_and_opened() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut project) = (folder.path().join("job.multidrop"), Project::default());
    project.notes = "x".repeat(51_000_000);
    project.clone().save(&path, &Catalog::default()).unwrap();
    assert!(Project::open(&path, &Catalog::default()).unwrap().0 == project);
    std::fs::write(&path, project.notes).unwrap();
    let error = Project::open(&path, &Catalog::default()).unwrap_err().to_string();
    assert!(error.ends_with("it is not a project"), "{error}");
}

#[test]
fn a_recipe_that_was_entered_for_one_kind_is_not_used_for_the_next() {
    let assignment = toml::from_str("recipe = { address = 7 }").unwrap();
    let project = Project { assignment, ..Project::default() };
    let other = Catalog::default().resolve("multiload2").unwrap();
    assert_eq!(project.new_device(Some(&other)).recipe, None);
    assert_eq!(project.new_device(None).recipe, project.assignment.recipe);
}

#[test]
fn the_list_of_an_earlier_format_becomes_rows_or_is_kept_if_it_has_a_fault() {
    let open_with = |list: &str| {
        let plan = format!("uses_list = true\nlist = {list:?}\nskipped = [23]");
        open(&PROJECT.replace("uses_list = false\nlist = \"\"", &plan)).unwrap().0
    };
    let project = open_with("Name;Address\nRenamed since;10\nRoof;23\nCellar;24");
    let rows = project.lines[0].rows();
    let states = Vec::from_iter(rows.iter().map(|it| (it.address.0, it.row_state().unwrap())));
    assert_eq!(
        states,
        [(10, RowState::Configured), (23, RowState::Skipped), (24, RowState::Waiting)]
    );
    assert_eq!(rows[2].device(), Some(project.assignment.device()));
    assert_eq!((&*rows[2].name, &*project.assignment.list), ("Cellar", ""));

    let project = open_with("Roof;23\nCellar");
    assert_eq!((project.lines[0].rows().len(), &*project.assignment.list), (0, "Roof;23\nCellar"));
}
