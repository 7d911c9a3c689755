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
