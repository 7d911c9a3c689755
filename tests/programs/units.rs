//! The command line names the units that follow a setting of the device.

use super::{cli, rows};

const AIR_HANDLER: &str = "--demo --unit 2 --profile tac6";

#[test]
fn read_and_write_give_the_airflow_unit() {
    let read = rows(&mut cli(&format!("read {AIR_HANDLER} --address 60 --count 3")));
    let units: Vec<_> = read.iter().map(|row| row["units"].as_str().unwrap()).collect();
    assert_eq!(units, ["m³/h", "Pa", "m³/h"]);

    let written = rows(&mut cli(&format!("write {AIR_HANDLER} --address 427 250")));
    assert_eq!([&written[0]["old"], &written[0]["new"]], ["200 m³/h", "250 m³/h"]);
}

#[test]
fn a_recording_has_the_airflow_unit_in_its_headings() {
    let folder = tempfile::tempdir().unwrap();
    rows(cli(&format!("poll {AIR_HANDLER} --duration 0.1 --record run.csv")).current_dir(&folder));
    let recording = std::fs::read_to_string(folder.path().join("run.csv")).unwrap();
    assert!(recording.contains("Supply reference flow [m³/h]"), "{recording}");
}
