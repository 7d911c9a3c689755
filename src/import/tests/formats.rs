//! Markdown, text from a PDF, XLS, ODS, and other programs' files.

use super::*;
use crate::device::ByteOrder;
use crate::import::library::Contents;

#[test]
fn markdown_tables_are_found_among_prose_and_lose_their_marks() {
    let page = "# Pump\n\nWire it, earth it, and then, only then, start it.\nAsk us, or not, at 1, 2, or 3.\n\n\
                ## Input registers\n\n| Address | Name | Type |\n|--:|:--|---|\n| `0x10` | **Head** | *int16* |\n\n\
                ## Coils\n\nName | Address\n---|---\n[Run](#run) a\\|b | 3\n";
    assert_eq!(points(page), ["Head: input 16 i16 r", "Run a|b: coil 3 bool r"]);
    let ruled =
        "|---|---|\n| Name | Address |\n|---|---|\n| A | 4 |\n|---|---|\n| B | 9 |\n|---|---|";
    assert_eq!(points(ruled), ["A: holding 4 u16 r", "B: holding 9 u16 r"]);
}

#[test]
fn text_from_a_pdf_is_split_by_what_its_words_look_like() {
    let expected = ["Current phase A: holding 100 i16 r x0.1 A", "Fan 2: holding 101 u16 rw rpm"];
    for text in [
        "Address Name Type Access Scale Unit\n100 Current phase A INT16 R 0.1 A\nPage 7 of 12\n101 Fan 2 UINT16 R/W 1 rpm",
        "Name Address Type Access Scale Unit\nCurrent phase A 100 INT16 R 0.1 A\nFan 2 101 UINT16 R/W 1 rpm",
        "Address  Name             Type    Scale  Unit  Access\n\
         100      Current phase A  INT16   0.1    A     R\n\
         101      Fan 2            UINT16         rpm   R/W",
    ] {
        assert_eq!(points(text), expected, "{text}");
    }
    let sized =
        "Address Description Length Format\n10 Phase 1 volts 4 Float\n12 Phase 2 volts 4 Float";
    assert_eq!(points(sized)[1], "Phase 2 volts: holding 12 f32 r");
    assert_eq!(
        points("17 RW Status word\n18 R Long delay"),
        ["Status word: holding 17 u16 rw", "Long delay: holding 18 u16 r"]
    );
}

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<office:document-content><table:table table:name='Map'>{rows}</table:table></office:document-content>"
    );
    zipped(&[("content.xml".into(), content)])
}

fn ods_row(attributes: &str, cells: &str) -> String {
    let cell = |text| format!("<table:table-cell><text:p>{text}</text:p></table:table-cell>");
    format!(
        "<table:table-row {attributes}>{}</table:table-row>",
        cells.split(',').map(cell).collect::<String>()
    )
}

#[test]
fn an_ods_cell_gives_its_value_and_not_its_display() {
    let point = "<table:table-row><table:table-cell><text:p>In<text:s/>&amp; out</text:p>\
        <office:annotation><text:p>ask</text:p></office:annotation></table:table-cell>\
        <table:table-cell table:number-columns-repeated='2'/><table:table-cell office:value='7'/>\
        <table:table-cell office:value='0.001'><text:p>0.00</text:p></table:table-cell></table:table-row>";
    let empty = ods_row("table:number-rows-repeated='1000000000000'", "");
    let rows = [ods_row("", "Name,,,Address,Scale"), point.into(), empty].concat();
    assert_eq!(points(ods(&rows)), ["In & out: holding 7 u16 r x0.001"]);
    assert!(
        refusal(&ods(&ods_row("table:number-rows-repeated='1000000000'", "a,1")))
            .contains("200000 rows")
    );
}

/// One sheet whose cells, three to a row, are these of the shared strings.
fn xls(strings: &[&str], cells: &[u32]) -> Vec<u8> {
    let record = |kind: u16, body: &[u8]| {
        [&kind.to_le_bytes(), &(body.len() as u16).to_le_bytes(), body].concat()
    };
    let begin = |part: u8| record(0x0809, &[&[0, 6, part, 0][..], &[0; 12]].concat());
    let mut shared = [(strings.len() as u32).to_le_bytes(); 2].concat();
    for text in strings {
        shared.extend([&(text.len() as u16).to_le_bytes()[..], &[0], text.as_bytes()].concat());
    }
    let globals = |sheet_at: u32| {
        let sheet = [&sheet_at.to_le_bytes()[..], &[0, 0, 1, 0, b'S']].concat();
        [begin(5), record(0x0085, &sheet), record(0x00FC, &shared), record(0x000A, &[])].concat()
    };
    let mut stream = [globals(globals(0).len() as u32), begin(0x10)].concat();
    for (string, at) in cells.iter().zip(0_u16..) {
        let place = [at / 3, at % 3, 0].map(u16::to_le_bytes).concat();
        stream.extend(record(0x00FD, &[&place[..], &string.to_le_bytes()].concat()));
    }
    stream.extend(record(0x000A, &[]));
    let mut file = cfb::CompoundFile::create(std::io::Cursor::new(Vec::new())).unwrap();
    file.create_stream("Workbook").unwrap().write_all(&stream).unwrap();
    file.into_inner().into_inner()
}

#[test]
fn an_xls_workbook_is_read_unless_its_shared_text_would_fill_memory() {
    let strings = ["Name", "Address", "Type", "Level", "12", "int32"];
    assert_eq!(points(xls(&strings, &[0, 1, 2, 3, 4, 5])), ["Level: holding 12 i32 r"]);
    assert!(refusal(&xls(&["a", &"x".repeat(8000)], &[1; 7000])).contains("50 MB"));
}

const MBMAP: &str = r#"{"mbmap": 2, "vendor": "Acme", "model": "M1", "address_base": 1, "word_order": "little",
  "later": true, "enums": {"run": {"0": "Off", "0xFFFF": "Auto"}}, "sentinels": {"int16": {"0x8000": "absent"}, "uint16": {"65535": "absent"}},
  "registers": [
    {"name": "Energy", "area": "input", "address": "0x11", "type": "uint32", "scale_factor": "Power of ten"},
    {"name": "Power of ten", "area": "input", "address": 19, "type": "int16"},
    {"name": "Mode", "area": "holding", "address": 1, "type": "uint16", "access": "RW", "enum": "run"},
    {"name": "Fault", "area": "holding", "address": 2, "type": "bool", "bit": 3},
    {"name": "Turned", "area": "holding", "address": 3, "type": "uint16", "byte_order": "little"},
    {"name": "Far", "area": "input", "address": 900, "type": "uint16", "scale_factor": "Power of ten"},
    {"name": "Odd", "area": "holding", "address": 0, "type": "uint16"}]}"#;

#[test]
fn an_mbmap_file_keeps_its_base_orders_names_and_sentinels() {
    let Imported { devices, notes } = import(MBMAP.as_bytes(), &Answers::default()).unwrap();
    let profile = &devices[0].profile;
    assert_eq!(
        points(MBMAP),
        [
            "Energy: input 16 u32 r",
            "Power of ten: input 18 i16 r",
            "Mode: holding 0 u16 rw",
            "Fault: holding 1.3+1 u16 r",
            "Turned: holding 2 u16 r"
        ]
    );
    let shown = |point: usize, words: &[u16]| profile.points()[point].describe(words);
    assert_eq!(
        [shown(0, &[15, 0, 0xFFFF]), shown(1, &[0x8000]), shown(2, &[0xFFFF]), shown(4, &[0x0100])],
        ["1.5", "absent", "Auto", "1"]
    );
    assert_eq!((profile.name(), profile.file().factory_line), ("Acme M1", None));
    assert!(notes[0].place.contains("Odd") && notes[1].text.contains("too far"), "{notes:?}");
    assert!(refusal(br#"{"mbmap": 3}"#).contains("version 3"));
}

const HOME_ASSISTANT: &str = "
modbus:
  - name: Cellar
    type: serial
    port: /dev/ttyUSB0
    baudrate: 19200
    parity: E
    sensors:
      - &probe {name: Flow, slave: 3, address: 40001, scale: 0.1, nan_value: 0x8000}
      - {<<: *probe, name: Return, address: 010, virtual_count: 1}
      - {name: Power, slave: 4, address: 2, input_type: input, data_type: custom, structure: '>f', swap: word}
      - {name: Half, slave: 4, address: 4, data_type: float16, max_value: 9}
      - {name: Hidden, slave: 4, address: 5, scale: !secret gain}
    switches:
      - {name: Pump, slave: 4, address: 7, write_type: coil}
  - name: Roof
    type: tcp
    host: !secret roof
    binary_sensors:
      - {name: Rain, address: 1, scan_interval: *elsewhere}
automation: !include automations.yaml
";

#[test]
fn a_home_assistant_file_gives_each_unit_with_its_link_and_lists_what_is_lost() {
    let Imported { devices, notes } =
        import(HOME_ASSISTANT.as_bytes(), &Answers::default()).unwrap();
    let unit = |device: &Device| {
        let link = device.link.as_ref().map_or("no link".into(), ToString::to_string);
        let points: Vec<_> = device.profile.points().iter().map(sketch).collect();
        format!(
            "{} at {} on {link}: {}",
            device.profile.name(),
            device.address.unwrap(),
            points.join("; ")
        )
    };
    assert_eq!(
        devices.iter().map(unit).collect::<Vec<_>>(),
        [
            "Cellar unit 3 at 3 on /dev/ttyUSB0, 19200 8E1: Flow: holding 40001 i16 r x0.1; \
             Return: holding 8 i16 r x0.1; Return 1: holding 9 i16 r x0.1",
            "Cellar unit 4 at 4 on /dev/ttyUSB0, 19200 8E1: Power: input 2 f32 r; Half: holding 4 f16 r; Pump: coil 7 bool rw",
            "Roof at 1 on no link: Rain: coil 1 bool r",
        ]
    );
    assert_eq!(devices[0].profile.points()[0].describe(&[0x8000]), "no value");
    assert_eq!(devices[1].profile.points()[0].order, Some(ByteOrder::Cdab));
    let notes = notes.iter().map(Note::to_string).collect::<Vec<_>>().join("\n");
    for lost in ["max_value", "\"Hidden\": skipped: its scale", "its host is kept", "automation"] {
        assert!(notes.contains(lost), "{lost} in {notes}");
    }
    assert_eq!(
        points("  - name: Bare\n    address: 6\n    data_type: uint\n    count: 2"),
        ["Bare: holding 6 u32 r"]
    );
}

#[test]
fn yaml_that_grows_or_nests_past_the_limits_is_refused() {
    let level = |n: usize| format!("a{}: &a{} [{}]\n", n + 1, n + 1, format!("*a{n}, ").repeat(9));
    let laughs = format!(
        "modbus:\na0: &a0 {}\n{}",
        "ha".repeat(500),
        (0..30).map(level).collect::<String>()
    );
    assert!(refusal(laughs.as_bytes()).contains("aliases"));
    assert!(refusal(format!("modbus:\n{}x", "- ".repeat(100_000)).as_bytes()).contains("nested"));
    let chain: String = (0..99).map(|n| format!("a{}: &a{} [*a{n}]\n", n + 1, n + 1)).collect();
    assert!(refusal(format!("modbus:\na0: &a0 x\n{chain}").as_bytes()).contains("nested"));
}

#[test]
fn a_library_finds_devices_by_maker_or_model_and_lists_bad_files() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("Nordluft")).unwrap();
    for (name, text) in [
        ("one.mbmap.json", MBMAP),
        ("site.yaml", HOME_ASSISTANT),
        ("Nordluft/AHU-200.csv", "Name,Address\nA,40001"),
        ("broken.json", "{"),
        ("photo.png", "not a map"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let library = library::Library::index(folder.path(), &library::Indexing::default(), |listed| {
        assert_eq!(listed.search("ahu")[0].contents, Contents::Unread)
    });
    let found = |query| {
        library.search(query).iter().map(|it| (it.title.as_str(), it.contents)).collect::<Vec<_>>()
    };
    assert_eq!(found("acme"), [("Acme M1", Contents::Points(5))]);
    assert_eq!(found("NORDLUFT ahu200"), [("AHU-200", Contents::Questions)]);
    assert_eq!((found("cellar").len(), found("").len(), found("acme roof").len()), (2, 5, 0));
    assert_eq!(
        library.bad_files.iter().map(|it| it.place.as_str()).collect::<Vec<_>>(),
        ["broken.json"]
    );
}
