mod checking;
mod formats;
mod misreadings;

use std::io::Write;

use super::*;
use crate::device::{Catalog, Point, point_list};

fn import(bytes: &[u8], answers: &Answers) -> Result<Imported, ImportError> {
    RegisterMap::from_bytes("map", bytes).unwrap().import(answers)
}

fn refusal(bytes: &[u8]) -> String {
    RegisterMap::from_bytes("map", bytes).unwrap_err().to_string()
}

fn answered(bytes: &[u8], answers: &Answers) -> Vec<String> {
    import(bytes, answers).unwrap().devices[0].profile.points().iter().map(sketch).collect()
}

fn sketch(point: &Point) -> String {
    let Point { name, table, address, data_type, access, units, .. } = point;
    let scale = point.scale.map(|it| format!(" x{it}")).unwrap_or_default();
    let field = point.field.map(|it| format!(".{}+{}", it.first, it.count)).unwrap_or_default();
    let length = point.length.map(|it| format!("[{it}]")).unwrap_or_default();
    format!("{name}: {table} {address}{field} {data_type}{length} {access}{scale} {units}")
        .trim_end()
        .to_owned()
}

fn points(text: impl AsRef<[u8]>) -> Vec<String> {
    answered(text.as_ref(), &Answers::default())
}

const CLEAN: &str = "Name,Table,Address,Type,Scale,Unit,Access\n\
                     Außenluft,input,1,int16,0.1,°C,R\n\
                     Set point,holding,16,uint32,1,m³/h,RW\n\
                     Pump,coil,3,bool,,,RW\n";
const EXPECTED: [&str; 3] = [
    "Außenluft: input 1 i16 r x0.1 °C",
    "Set point: holding 16 u32 rw m³/h",
    "Pump: coil 3 bool rw",
];

#[test]
fn a_file_gives_the_same_points_however_it_was_saved() {
    let german = CLEAN.replace(',', ";").replace("0.1", "0,1").replace(
        "Name;Table;Address;Type;Scale;Unit;Access",
        "Registerliste;;;\r\n\r\n# Stand 2024\r\nBEZEICHNUNG;REGISTERTYP;ADRESSE;DATENTYP;FAKTOR;EINHEIT;ZUGRIFF",
    );
    let french = CLEAN.replace(
        "Name,Table,Address,Type,Scale,Unit,Access",
        "Libellé,Type de registre,Adresse,Type de données,Échelle,Unité,Accès",
    );
    let utf16: Vec<u8> = format!("\u{FEFF}{}", CLEAN.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_be_bytes)
        .collect();
    let markdown: String =
        CLEAN.lines().map(|line| format!("| {} |\n", line.replace(',', " | "))).collect();
    for (kind, bytes) in [
        ("clean", Vec::from(CLEAN)),
        ("with a mark", format!("\u{FEFF}{CLEAN}").into()),
        ("German in Windows-1252", encoding_rs::WINDOWS_1252.encode(&german).0.into_owned()),
        ("French", french.into()),
        ("UTF-16 with tabs", utf16),
        ("without a header", CLEAN.split_once('\n').unwrap().1.into()),
        ("with bars", markdown.into()),
        ("with an exponent", CLEAN.replace(",16,", ",1.60E+01,").into()),
        ("with wide digits", CLEAN.replace("0.1", "０．１").replace(",16,", ",１６,").into()),
        ("with a row of totals", format!("{CLEAN}Total,,20,,1.1,,\n").into()),
        ("aligned with spaces", CLEAN.replace(",,,", ",-,-,").replace(',', "   ").into()),
        (
            "with empty rows and a title",
            format!("Unit 7,,\n\n{}", CLEAN.replace('\n', "\n,,,\n\n")).into(),
        ),
        ("as a workbook", workbook(&[("Notes", "Rev,Date\n1,45000\n2,45100"), ("Map", CLEAN)])),
    ] {
        assert_eq!(points(bytes), EXPECTED, "{kind}");
    }
}

fn zipped(parts: &[(String, String)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, xml) in parts {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(xml.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut parts = Vec::new();
    let mut add = |name: &str, xml: String| parts.push((name.to_owned(), xml));
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut listed, mut linked) = (String::new(), String::new());
    for ((name, text), number) in sheets.iter().zip(1..) {
        listed += &format!("<sheet name='{name}' sheetId='{number}' r:id='s{number}'/>");
        linked += &format!(
            "<Relationship Id='s{number}' Type='{kind}/worksheet' Target='worksheets/{number}.xml'/>"
        );
        let cell = |cell: &str| match cell.parse::<f64>() {
            Ok(_) => format!("<c><v>{cell}</v></c>"),
            Err(_) => format!("<c t='inlineStr'><is><t>{cell}</t></is></c>"),
        };
        let rows: String = text
            .lines()
            .map(|row| format!("<row>{}</row>", row.split(',').map(cell).collect::<String>()))
            .collect();
        add(
            &format!("xl/worksheets/{number}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
    }
    add(
        "xl/workbook.xml",
        format!("<workbook xmlns:r='{kind}'><sheets>{listed}</sheets></workbook>"),
    );
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{linked}</Relationships>"));
    add(
        "_rels/.rels",
        format!(
            "<Relationships><Relationship Id='w' Type='{kind}/officeDocument' Target='xl/workbook.xml'/></Relationships>"
        ),
    );
    zipped(&parts)
}

#[test]
fn sheets_and_headings_name_the_table() {
    let both = workbook(&[
        ("Input registers", "Name,Address\nA,1"),
        ("Holding registers", "Address,Name\n2,B"),
    ]);
    assert_eq!(points(both), ["A: input 1 u16 r", "B: holding 2 u16 r"]);
    assert_eq!(
        points("Input registers\nName,Address\nA,1\nCoils\nB,1\n"),
        ["A: input 1 u16 r", "B: coil 1 bool r"]
    );
}

#[test]
fn types_in_their_many_spellings() {
    for (right, spellings) in [
        (
            "u16",
            "U16|UINT16|uint16_t|WORD|ushort|Unsigned 16|16-bit unsigned|INT16U|16BIT_FLAGS|enum16|Unsigned Int",
        ),
        ("i16", "s16|INT|int16|Short|signed 16 bit|SINT16|Entier signé|int16be"),
        ("u32", "UDINT|DWORD|ulong|unsigned long|uint32sw|acc32|4 byte unsigned"),
        ("i32", "DINT|long|S32|signed 32"),
        ("f32", "float|REAL|FLOAT32|floatbe|IEEE754|Single|32-bit float|float_cdab"),
        ("f64", "double|LREAL|float64|doublebe"),
        ("u64", "uint64|QWORD"),
        ("u8", "byte|8BIT|UINT8"),
        ("text", "ASCII|String[8]|char(16)|UTF-8"),
        ("bool", "BOOL|bit|Boolean"),
    ] {
        for spelling in spellings.split('|') {
            assert_eq!(
                cells::data_type(spelling).map(|it| it.data_type.name()),
                Some(right),
                "{spelling}"
            );
        }
    }
    assert_eq!(["7", "Voltage", "s"].map(cells::data_type), [None; 3]);
}

#[test]
fn hex_ranges_and_bit_suffixes() {
    let map = "Name;Register;Type;R/W\nA;0x10;u16;R\nB;11h;u16;R\nC;20 - 21;u32;R\nD;30..37;string;R\n\
               E;40.3;bool;R\nF;41.b8;8bit;R\nG;42 bit 4-6;u16;R\nH;43.0;u16;R\nI;1.024;u16;R\nJ;50;string[8];R\nK;54;u16;R";
    let expected = [
        "16 u16",
        "17 u16",
        "20 u32",
        "30 text[8]",
        "40.3+1 u16",
        "41.8+8 u16",
        "42.4+3 u16",
        "43 u16",
        "1024 u16",
        "50 text[4]",
        "54 u16",
    ];
    let expected: Vec<_> =
        expected.iter().zip('A'..).map(|(it, name)| format!("{name}: holding {it} r")).collect();
    assert_eq!(points(map), expected);
    assert_eq!(points("Name,Address (hex),Type\nA,0010,u16\nB,0020,u16")[1], "B: holding 32 u16 r");
}

#[test]
fn a_scale_may_be_a_factor_a_divisor_a_fraction_or_part_of_the_unit() {
    for (columns, cells, right) in [
        ("Multiplier,Unit", "0.1,V", "x0.1 V"),
        ("Division factor,Unit", "10,V", "x0.1 V"),
        ("Scale,Unit", "1/10,V", "x0.1 V"),
        ("Decimals,Unit", "1,V", "x0.1 V"),
        ("SF,Unit", "-1,V", "x0.1 V"),
        ("Scalefactor,Range,Unit", "10,0 to 6553.5,V", "x0.1 V"),
        ("Unit", "0.1 V", "x0.1 V"),
        ("Unit", "100mV", "x0.1 V"),
        ("Unit", "V/10", "x0.1 V"),
        ("Unit", "1/min", "1/min"),
        ("Unit", "mV", "mV"),
    ] {
        let map = format!("Name,Address,Type,Access,{columns}\nA,5,uint16,R,{cells}");
        assert_eq!(points(map), [format!("A: holding 5 u16 r {right}")], "{columns}: {cells}");
    }
}

#[test]
fn numbering_is_wire_unless_the_file_says_otherwise_and_doubt_is_asked() {
    let doubtful = b"Name,Address,Type\nA,30001,float\nB,40003,u16";
    assert!(matches!(import(doubtful, &Answers::default()), Err(ImportError::Questions(_))));
    let under =
        |numbering| answered(doubtful, &Answers::default().with(Answer::Numbering(numbering)));
    assert_eq!(under(Numbering::Modicon), ["A: input 0 f32 r", "B: holding 2 u16 r"]);
    assert_eq!(under(Numbering::OneBased), ["A: holding 30000 f32 r", "B: holding 40002 u16 r"]);
    assert_eq!(points("Name,Address\nA,400011"), ["A: holding 10 u16 r"]);
    assert_eq!(points("Name,Address (1-based)\nA,11"), ["A: holding 10 u16 r"]);
    assert_eq!(points("Name,Table,Address\nA,holding,32600"), ["A: holding 32600 u16 r"]);
    assert_eq!(
        points("Name,Register,Address (hex)\nA,30011,000A\nB,40001,0000"),
        ["A: input 10 u16 r", "B: holding 0 u16 r"]
    );
}

#[test]
fn nothing_is_skipped_or_assumed_without_a_note() {
    let map = "Title\nName,Table,Address,Data type,Access\n\nA,input,1,blob,R\nB,input,soon,u16,R\nC,input,70000,u16,R\nA,input,2,u16,R\n";
    let imported = import(map.as_bytes(), &Answers::default()).unwrap();
    assert_eq!(
        imported.devices[0].profile.points().iter().map(sketch).collect::<Vec<_>>(),
        ["A: input 1 u16 r", "A (input 2): input 2 u16 r"]
    );
    assert_eq!(
        imported.notes.iter().map(Note::to_string).collect::<Vec<_>>(),
        [
            "line 1: skipped: above the header",
            "line 5: skipped: \"soon\" is not an address",
            "line 6: skipped: 70000 is past the last address, 65535",
            "line 4: the type \"blob\" is unknown, so one register is read as a plain number",
        ]
    );
}

#[test]
fn modpoll_rows_take_their_table_from_the_poll_before_them() {
    let map = "device,meter,1,,\npoll,input_register,30000,4,BE_LE\nref,volts,30000,float32,r,V\npoll,coil,0,1,BE_BE\nref,relay,0,bool,rw\n";
    let imported = import(map.as_bytes(), &Answers::default()).unwrap();
    assert_eq!(points(map), ["volts: input 30000 f32 r V", "relay: coil 0 bool rw"]);
    assert_eq!(imported.devices[0].profile.points()[0].order, Some(crate::device::ByteOrder::Cdab));
}

#[test]
fn an_exported_profile_comes_back_unchanged_and_its_names_stay_text() {
    let text =
        include_str!("../../../tests/samples/profile-format-1.toml").replace("Run time", "=1+1");
    let profile = Profile::from_toml(&text).unwrap();
    let csv = point_list::export(&profile).unwrap();
    assert!(String::from_utf8_lossy(&csv).contains("\n'=1+1,"));
    assert_eq!(*import(&csv, &Answers::default()).unwrap().devices[0].profile, profile);
}

#[test]
fn input_past_the_limits_is_refused() {
    assert!(refusal("a,1\n".repeat(MAX_ROWS + 2).as_bytes()).contains("200000 rows"));
    assert!(refusal(&workbook(&[("Bomb", &" ".repeat(50_000_001))])).contains("50 MB"));
    assert!(refusal("1 ".repeat(60_000).as_bytes()).contains("for a line"));
    assert!(refusal(b"PK\x03\x04 broken").contains("XLSX"));
}

#[test]
fn modbusscope_projects_open_as_xml_and_as_json() {
    let xml = r#"<modbusscope datalevel="5"><modbus>
        <connection><connectionid>0</connectionid><type>serial</type><portname>COM3</portname><baudrate>19200</baudrate><parity>2</parity><timeout>300</timeout></connection>
        <connection><connectionid>1</connectionid><enabled>false</enabled></connection>
        <device><deviceid>4</deviceid><name>Boiler</name><connectionid>0</connectionid><slaveid>9</slaveid></device>
        <log><polltime>500</polltime></log></modbus><scope>
        <register active="true"><text>Flow</text><expression><![CDATA[(${40003@4:s32b} - 40) / 10]]></expression></register>
        <register active="false"><text>Spare</text><expression>${i7@4}</expression></register>
        <register><text>Sum</text><expression>${h1@4} + ${h2@4}</expression></register></scope></modbusscope>"#;
    let json = r#"{"version": 6, "log": {"polltime": 500}, "devices": [{"id": 4, "name": "Boiler"}],
        "adapters": [{"settings": {"devices": [{"id": 4, "connectionId": 0, "slaveId": 9}], "connections": [
            {"id": 0, "type": "serial", "portName": "COM3", "baudrate": 19200, "parity": "E", "timeout": 300}, {"id": 1, "enabled": false}]}}],
        "scope": [{"text": "Flow", "expression": "(${40003@4:s32b} - 40) / 10"}, {"text": "Spare", "active": false, "expression": "${i7@4}"},
            {"text": "Sum", "expression": "${h1@4} + ${h2@4}"}]}"#;
    for text in [xml, json] {
        let modbusscope::Converted { project, catalog, notes } =
            modbusscope::convert(text, &Catalog::default()).unwrap();
        let [(line, unit)] = project.units().collect::<Vec<_>>()[..] else {
            panic!("not one unit")
        };
        assert_eq!(
            (line.link.to_string().as_str(), line.options.timeout_ms),
            ("COM3, 19200 8E1", 300)
        );
        assert_eq!(
            (unit.title().as_str(), unit.trended.len(), project.trend.interval_ms),
            ("Boiler (9)", 1, 500)
        );
        let profile = unit.effective_profile(&catalog).unwrap();
        assert_eq!(
            profile.points().iter().map(sketch).collect::<Vec<_>>(),
            [
                "Flow: holding 2 i32 r x0.1",
                "Spare: input 7 u16 r",
                "holding 1 as u16: holding 1 u16 r",
                "holding 2 as u16: holding 2 u16 r"
            ]
        );
        assert_eq!(profile.points()[0].describe(&[255, 0]), "21.5");
        assert!(notes[0].contains("Connection 2") && notes.len() == 2, "{notes:?}");
        let sum = "{Boiler: holding 1 as u16} + {Boiler: holding 2 as u16}";
        assert_eq!((&*project.computed[0].name, &*project.computed[0].expression), ("Sum", sum));
    }
    for (expression, is_carried) in [
        ("(${h1@4} >> 8) * 0,5", true),
        ("${h1@4} + ${h2@4} << 8", false),
        ("if(${h1@4} > 1; 2; 3)", false),
        ("${h1@4} * ${h1@5}", false),
    ] {
        let text = json.replace("${h1@4} + ${h2@4}", expression);
        let converted = modbusscope::convert(&text, &Catalog::default()).unwrap();
        assert_eq!(converted.project.computed.len(), usize::from(is_carried), "{expression}");
        assert_eq!(converted.notes[1].contains("\"Sum\" was left out"), !is_carried);
    }
    let deep = modbusscope::convert(&"<a>".repeat(100_000), &Catalog::default());
    assert!(deep.err().unwrap().to_string().contains("nested"));
}

#[test]
fn a_header_alone_is_refused_for_its_missing_rows() {
    assert!(matches!(
        import(b"Name,Address,Type\n", &Answers::default()),
        Err(ImportError::NoRows)
    ));
}

#[test]
#[ignore = "a benchmark"]
fn large_maps() {
    for rows in [20_000, 199_999] {
        let row = |row| format!("Point {row},holding,{},int16,0.1,V,RW\n", row % 29_000);
        let text = format!(
            "Name,Table,Address,Type,Scale,Unit,Access\n{}",
            (0..rows).map(row).collect::<String>()
        );
        let began = std::time::Instant::now();
        assert_eq!(
            import(text.as_bytes(), &Answers::default()).unwrap().devices[0].profile.points().len(),
            rows
        );
        println!("{rows} rows import in {:.2?}", began.elapsed());
    }
}
