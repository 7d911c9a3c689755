use std::path::{Path, PathBuf};

/// Each module may use only those before it. The two faces do not use each other.
const ORDER: [&[&str]; 10] = [
    &["files"],
    &["modbus"],
    &["device"],
    &["link"],
    &["sim"],
    &["poller"],
    &["trend"],
    &["project"],
    &["import", "report"],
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
