//! The hand-over workbook, written by `report` and read back by `import`.

use std::io::{Cursor, Read};
use std::sync::Arc;

use calamine::{Data, Reader, Xlsx};

use crate::device::{ByteOrder, Catalog, DataType, Point, Profile, ProfileId};
use crate::import::{Answers, Imported, RegisterMap};
use crate::modbus::{Address, Table, UnitId};
use crate::poller::Endpoint;
use crate::project::{Project, RawRange, Unit};

fn unit(address: u8, profile: &str) -> Unit {
    let profile = (!profile.is_empty()).then(|| ProfileId(profile.into()));
    Unit::new(UnitId(address), &format!("Unit {address}"), profile)
}

fn site(units: impl IntoIterator<Item = Unit>) -> Project {
    let mut project = Project::default();
    for unit in units {
        project.add_unit(project.lines[0].key, unit).unwrap();
    }
    project
}

fn workbook(project: &Project, catalog: &Catalog) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.xlsx");
    crate::report::handover::save(project, catalog, &path).unwrap();
    std::fs::read(path).unwrap()
}

fn import(bytes: &[u8]) -> Imported {
    RegisterMap::from_bytes("site", bytes).unwrap().import(&Answers::default()).unwrap()
}

fn cells(bytes: &[u8], tab: &str) -> Vec<Vec<String>> {
    let range = Xlsx::new(Cursor::new(bytes)).unwrap().worksheet_range(tab).unwrap();
    range.rows().map(|row| row.iter().map(Data::to_string).collect()).collect()
}

/// A list has a row for each copy of a point, and does not say what it is a copy of.
fn assert_same_points(read: &Profile, written: &Profile) {
    assert_eq!(read.points().len(), written.points().len(), "{}", written.name());
    for (read, written) in read.points().iter().zip(written.points()) {
        assert_eq!(*read, Point { part: None, is_in_record: false, ..written.clone() });
    }
}

#[test]
fn every_built_in_profile_comes_back_whole_and_unasked() {
    let catalog = Catalog::default();
    let units = (1..).zip(catalog.all()).map(|(address, it)| unit(address, &it.id().0));
    let imported = import(&workbook(&site(units), &catalog));
    assert_eq!((imported.devices.len(), &imported.notes[..]), (catalog.all().len(), &[][..]));
    for (device, written) in imported.devices.iter().zip(catalog.all()) {
        assert_same_points(&device.profile, written);
        let saved = Profile::from_toml(&device.profile.to_toml().unwrap()).unwrap();
        for point in written.points() {
            let selectors = |it: &Profile, point: &Point| -> Vec<_> {
                it.unit_selectors_of(point).map(|selector| selector.address).collect()
            };
            let again = saved.point_named(&point.name).unwrap();
            assert_eq!(selectors(&saved, again), selectors(written, point), "{}", point.name);
        }
        let (read, written) = (device.profile.file(), written.file());
        assert_eq!((&read.name, &read.limits), (&written.name, &written.limits));
        assert_eq!(read.confirm_before_write, written.confirm_before_write);
        assert_eq!(read.watchdog, written.watchdog);
    }
}

#[test]
fn a_unit_with_its_own_order_or_ranges_has_its_own_list() {
    let range = |table, address, data_type| RawRange {
        table,
        address: Address(address),
        count: 3,
        data_type,
        order: ByteOrder::Dcba,
    };
    let ranges = vec![
        range(Table::Input, 20_000, DataType::F32),
        range(Table::Coil, 9998, DataType::Bool),
        range(Table::Holding, 700, DataType::Text),
    ];
    let units = [
        Unit { order: Some(ByteOrder::Cdab), ..unit(1, "sdm120") },
        unit(2, "sdm120"),
        Unit { order: Some(ByteOrder::Abcd), ..unit(3, "sdm120") },
        Unit { ranges: ranges.clone(), ..unit(4, "sdm120") },
        Unit { ranges, ..unit(5, "") },
        unit(6, ""),
    ];
    let (project, catalog) = (site(units.clone()), Catalog::default());
    let bytes = workbook(&project, &catalog);
    let devices = import(&bytes).devices;
    assert_eq!(devices.len(), 4);
    let schedule = cells(&bytes, "Devices");
    let rows = &schedule[schedule.len() - 6..];
    let lists: Vec<&str> = rows.iter().map(|row| row[4].as_str()).collect();
    assert_eq!((lists[1], lists[5]), (lists[2], "None"));
    for (unit, list) in units[..5].iter().zip(lists) {
        let device = devices.iter().find(|device| device.profile.name() == list).unwrap();
        assert_same_points(&device.profile, &unit.effective_profile(&catalog).unwrap());
    }
}

#[test]
fn the_schedule_says_where_each_unit_is() {
    let mut seen = unit(2, "tac6");
    seen.last_seen.identity = vec![("Product code".into(), "6".into())];
    seen.last_seen.is_missing = true;
    let mut project = site([seen]);
    project.lines[0].link =
        Endpoint::Serial { port: "COM4".into(), ascii: false, line: Default::default() };
    let line = project.add_line(Endpoint::Tcp { host: "192.0.2.1:502".into() });
    project.add_unit(line, unit(2, "tac6")).unwrap();
    let bytes = workbook(&project, &Catalog::default());
    let rows: Vec<_> = cells(&bytes, "Devices").iter().map(|row| row[..9].join("|")).collect();
    let expected = [
        "Line A|2|Unit 2|Swegon TAC6|Swegon TAC6|Modbus RTU|COM4|9600 8N1|Product code: 6",
        "Line B|2|Unit 2|Swegon TAC6|Swegon TAC6|Modbus TCP|192.0.2.1:502||Not read",
    ];
    assert_eq!(rows[rows.len() - 2..], expected);
    assert!(cells(&bytes, "Devices")[rows.len() - 2][10].starts_with("It did not answer"));
    let list = cells(&bytes, "Swegon TAC6");
    assert_eq!(list[1][0], "For units 2 on Line A and 2 on Line B.");
    let speed = list.iter().find(|row| row[0] == "Speed").unwrap();
    assert_eq!(speed[2..6], ["holding", "200", "40201", "i16"]);
    let flow = list.iter().find(|row| row[0] == "Supply reference flow").unwrap();
    assert!(
        flow.contains(&"In m³/h or l/s, depending on \"Airflow unit\".".to_owned()),
        "{flow:?}"
    );
}

const AWKWARD: &str = r#"format = 2
id = "awkward"
name = "=Devices: [a/b]?* 'and a very long name indeed'"
[[groups]]
name = "+cmd|' /C calc'!A0"
points = [
  { name = "=1+1", address = 0, units = "@SUM(A1)", note = "two\r\nlines\u0001 _x0041_ <&>" },
  { name = "  \"two  spaces\" ", address = 1, field = { first = 8, count = 8 }, offset = -40 },
  { name = "-", address = 2, field = { first = 3, count = 1 }, access = "rw", danger = "=A1" },
  { name = "'=2", address = 3, type = "i32", scale = 0.30000000000000004, scale_register = 5 },
  { name = "1234", address = 5, type = "i16", scale = 1e-12, min = -1e30, max = 0 },
  { name = "Multidrop keys", address = 7001, type = "f32", enron = true, order = "badc" },
  { name = "Many", address = 65535, names = { NAMES } },
]"#;

#[test]
fn users_text_stays_text_and_comes_back_as_it_was() {
    let names: Vec<_> = (0..2000).map(|it| format!("{it} = 'État  numéro {it} 🔥'")).collect();
    let profile = Profile::from_toml(&AWKWARD.replace("NAMES", &names.join(", "))).unwrap();
    let mut catalog = Catalog::default();
    catalog.insert(Arc::new(profile.clone())).unwrap();
    let mut project = site([Unit { name: "=HYPERLINK(\"x\")".into(), ..unit(1, "awkward") }]);
    project.site = "=A1".repeat(20_000);
    let bytes = workbook(&project, &catalog);
    assert_same_points(&import(&bytes).devices[0].profile, &profile);
    assert_eq!(cells(&bytes, "Devices").last().unwrap()[2], "=HYPERLINK(\"x\")");
    let mut archive = zip::ZipArchive::new(Cursor::new(&bytes)).unwrap();
    for number in 1..=3 {
        let mut xml = String::new();
        let mut part = archive.by_name(&format!("xl/worksheets/sheet{number}.xml")).unwrap();
        part.read_to_string(&mut xml).unwrap();
        assert!(!xml.contains("<f>") && !xml.contains("<f ") && xml.contains("state=\"frozen\""));
    }
}

/// The list of a profile as a spreadsheet saves it in CSV, after a change to its cells.
fn edited(
    profile: &str,
    edit: impl FnOnce(&mut [Vec<String>], &dyn Fn(&str) -> usize),
) -> RegisterMapResult {
    let catalog = Catalog::default();
    let bytes = workbook(&site([unit(1, profile)]), &catalog);
    let mut rows = cells(&bytes, &Xlsx::new(Cursor::new(&bytes)).unwrap().sheet_names()[1]);
    let at = rows.iter().position(|row| row[0] == "Name").unwrap();
    let header = rows[at].clone();
    edit(&mut rows[at..], &|name| header.iter().position(|it| it == name).unwrap());
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter().for_each(|row| writer.write_record(row).unwrap());
    RegisterMap::from_bytes("list", &writer.into_inner().unwrap())
}

type RegisterMapResult = Result<RegisterMap, crate::device::ProfileError>;

#[test]
fn an_edited_list_is_read_as_it_shows_or_refused_with_the_cause() {
    for written in Catalog::default().all() {
        let map = edited(&written.id().0, |_, _| {}).unwrap();
        assert_same_points(&map.devices[0].profile, written);
    }
    let map = edited("xy-md02", |rows, column| rows[1][column("Scale")] = "0,5".into()).unwrap();
    assert_eq!(map.devices[0].profile.points()[0].scale, Some(0.5));
    for (row, heading, text, cause) in [
        (1, "Wire address", "7", "input 7 on the wire is 30008, but its 4xxxx number says 30002"),
        (1, "Type", "u32", "\"Length\": u32 takes 2"),
        (1, "Access", "", "\"Access\" is empty"),
        (1, "Scale", "tenth", "\"Scale\": "),
        (0, "Scale", "Factor", "the column \"Scale\" is missing"),
    ] {
        let error =
            edited("xy-md02", |rows, column| rows[row][column(heading)] = text.into()).unwrap_err();
        assert!(
            error.to_string().starts_with("line ") && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_list_without_its_hidden_column_is_still_read_right_and_says_what_is_lost() {
    let list = "Name,Table,Wire address,4xxxx number,Type,Length,Bits,Enron,Order,Scale,Units,Access\n\
                Mode,holding,20,40021,u16,1,8 to 9,,,,,RW\n\
                Label,holding,30,40031,text,8,,,BADC,,,R\n\
                Flow,holding,7001,47002,f32,2,,yes,ABCD,,,R\n";
    let Imported { devices, notes } = import(list.as_bytes());
    let [mode, label, flow] = devices[0].profile.points() else { panic!("three points") };
    assert_eq!(mode.field.map(|field| (field.first, field.count)), Some((8, 2)));
    assert_eq!((label.order, label.length, flow.enron), (Some(ByteOrder::Badc), Some(8), true));
    assert!(notes[0].text.contains("dangerous points do not ask"));
}

#[test]
fn a_schedule_without_points_is_not_taken_for_a_register_map() {
    for project in [site([]), site([unit(1, ""), unit(2, "")])] {
        let map = RegisterMap::from_bytes("site", &workbook(&project, &Catalog::default()));
        assert!(map.unwrap().import(&Answers::default()).is_err());
    }
}
