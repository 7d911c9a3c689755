use super::cli;

#[test]
fn formulas_stay_text_in_an_exported_profile() {
    let folder = tempfile::tempdir().unwrap();
    let list = "name,table,address,type\n=1+1,holding,0,u16\n";
    std::fs::write(folder.path().join("in.csv"), list).unwrap();
    let status =
        cli("export --profile in.csv --out out.csv").current_dir(&folder).status().unwrap();
    assert!(status.success());
    let exported = std::fs::read_to_string(folder.path().join("out.csv")).unwrap();
    assert!(exported.contains("'=1+1"), "{exported}");
}

#[test]
fn a_second_recording_keeps_the_first() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["run.csv", "run.1.csv"] {
        std::fs::write(folder.path().join(name), name).unwrap();
    }
    let mut poll = cli("poll --demo --device 50=remio --duration 0.2 --record run.csv");
    assert!(poll.current_dir(&folder).output().unwrap().status.success());
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!([read("run.1.csv"), read("run.2.csv")], ["run.1.csv", "run.csv"]);
    assert!(read("run.csv").contains("Simulated data"));
}

#[test]
fn a_report_warns_of_overrides_and_a_hand_over_file_imports() {
    let folder = tempfile::tempdir().unwrap();
    let project = include_str!("../samples/project-format-2-checkout.multidrop");
    std::fs::write(folder.path().join("job.multidrop"), project).unwrap();
    let run = |command| {
        let output = cli(command).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{command}: {output:?}");
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
    };
    let [_, warning] = run("report job.multidrop --out report.html --journal");
    assert!(warning.starts_with("warning: ") && warning.contains("is overridden to"), "{warning}");
    let report = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(report.contains("is not in order") && report.contains("Appendix"));
    run("handover job.multidrop --out job.xlsx");
    let [points, warnings] = run("import job.xlsx --json");
    assert!(points.lines().count() > 1 && warnings.is_empty(), "{warnings}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_table_that_cannot_be_printed_is_a_failure() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let output = cli("read --demo --unit 50 --profile remio").stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("Cannot write the output"));
}

#[test]
fn commission_stores_nothing_for_a_faulty_schedule_and_journals_a_sound_one() {
    let folder = tempfile::tempdir().unwrap();
    let project = folder.path().join("site.multidrop");
    let commission = |flow: &str, flags: &str| {
        let schedule = format!("Tag,Address,Airflow at speed II\nNorth,2,{flow}");
        std::fs::write(folder.path().join("schedule.csv"), schedule).unwrap();
        let mut command =
            cli(&format!("commission schedule.csv --project site.multidrop --demo {flags}"));
        command.current_dir(&folder);
        command
    };
    let refusal = |flow, flags| {
        let output = commission(flow, flags).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(refusal("40000", "--yes").contains("Row 2 (North)") && !project.exists());
    assert!(refusal("777", "").contains("--yes"));
    assert!(refusal("777", "--yes").contains("Address 2 is in use"));
    assert!(!std::fs::read_to_string(&project).unwrap().contains("[[journal]]"));

    let done = crate::rows(&mut commission("777", "--yes --check-site"));
    assert_eq!(done, [serde_json::json!({ "name": "North", "address": 2, "status": "done" })]);
    assert!(std::fs::read_to_string(&project).unwrap().contains("new = \"777 m³/h\""));
}
