use super::*;

const PROJECT: &str = include_str!("../../tests/samples/project-format-1.multidrop");

#[test]
fn users_text_stays_text_in_the_report() {
    let attack = "<script>alert(1)</script>";
    let mut text = PROJECT.to_owned();
    for name in ["Plant room 7", "REMIO 10", "Line A", "Supply fan 1 flow", "Zone controller"] {
        text = text.replace(name, &format!("{name} {attack}"));
    }
    let (mut project, catalog) = Project::from_toml(&text, &Catalog::default()).unwrap();
    (project.notes, project.engineer) = (attack.into(), attack.into());
    let html = render(&project, &catalog, jiff::Timestamp::UNIX_EPOCH).unwrap();
    assert!(!html.contains("<script"));
    for expected in ["Plant room 7 &lt;script&gt;", "REMIO 10 &lt;script&gt;", "<svg", "24.7 %"] {
        assert!(html.contains(expected), "{expected}");
    }
}
