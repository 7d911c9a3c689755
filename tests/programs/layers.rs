use std::path::{Path, PathBuf};

/// Each module may use only those before it. The two faces do not use each other.
const ORDER: [&[&str]; 11] = [
    &["files"],
    &["modbus"],
    &["device"],
    &["link"],
    &["sim"],
    &["poller"],
    &["trend"],
    &["project"],
    &["import", "report"],
    &["workbench"],
    &["ui", "cli"],
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn imports_point_one_way_and_only_the_window_knows_egui() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (layer, modules) in ORDER.iter().enumerate() {
        for module in *modules {
            let forbidden = ORDER[layer..].concat();
            for path in sources(&root.join(module)) {
                let text = std::fs::read_to_string(&path).unwrap();
                assert!(!text.contains("use crate::{"), "{path:?} hides its imports in braces");
                assert!(*module == "ui" || !text.contains("egui"), "{path:?} uses egui");
                for other in forbidden.iter().filter(|other| *other != module) {
                    assert!(!text.contains(&format!("crate::{other}")), "{path:?} uses {other}");
                }
            }
        }
    }
}

/// The compiler lets only the holder of a key make a writing job. This keeps the key in
/// the gate, and the faces away from pollers of their own.
#[test]
fn only_the_gate_starts_a_write() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let of_gate =
        ["WriteKey", "Job::Write", "Job::Restore", "Job::Assign", "Job::Raw", "Job::TextCommand"];
    for path in ["workbench", "ui", "cli"].iter().flat_map(|module| sources(&root.join(module))) {
        let text = std::fs::read_to_string(&path).unwrap();
        if !path.starts_with(root.join("workbench/gate")) {
            let found = of_gate.iter().find(|word| text.contains(*word));
            assert_eq!(found, None, "in {path:?}");
        }
        if path.starts_with(root.join("workbench/plant")) {
            assert!(!text.contains("Gate"), "{path:?} calls the gate, which is above it");
        }
        if !path.ends_with("workbench/plant/lines.rs") {
            assert!(!text.contains("Poller::spawn"), "{path:?} starts a poller");
        }
    }
}
