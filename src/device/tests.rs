use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::files::text_file;
use crate::modbus::{Address, Request, Span, Table, UnitId};

fn built_in(id: &str) -> Arc<Profile> {
    Catalog::default().resolve(id).unwrap()
}

fn point(toml: &str) -> Point {
    let point: Point = toml::from_str(&format!("name = 'p'\naddress = 0\n{toml}")).unwrap();
    point.check().unwrap();
    point
}

fn at(profile: &Profile, address: u16) -> Point {
    profile.points().iter().find(|point| point.address == Address(address)).unwrap().clone()
}

fn plan(id: &str, to: Addressee, address: u16, typed: &str) -> Result<WritePlan, WriteRefusal> {
    let profile = built_in(id);
    let point = at(&profile, address);
    let value = point.parse(typed).unwrap();
    WritePlan::new(&profile, Transport::Serial, WriteFunction::Auto, to, &[(point, value)])
}

const UNIT: Addressee = Addressee::Unit(UnitId(1));

fn holding(first: u16, count: usize) -> Span {
    Span::new(Table::Holding, Address(first), count).unwrap()
}

#[test]
fn a_half_float_takes_only_what_it_can_hold() {
    let written = |number| point("type = 'f16'").encode(&Value::Number(number));
    assert_eq!(written(21.3), Ok(vec![0x4D53]));
    assert!(written(2049.0).unwrap_err().to_string().contains("nearest value is 2048"));
    assert!(matches!(written(70_000.0), Err(ValueError::OutOfRange { .. })));
}

#[test]
fn noise_in_the_last_bit_of_a_float_is_left_out_of_a_reading_and_nothing_else_is() {
    let float = point("type = 'f32'");
    let number = |number| Reading::Value(Value::Number(number));
    for (held, shown) in [
        (230.20001_f32, 230.2),
        (49.999996, 50.0),
        (230.2001, 230.2001),
        (12345.678, 12345.678),
        (16_777_201.0, 16_777_201.0),
    ] {
        let words = [(held.to_bits() >> 16) as u16, held.to_bits() as u16];
        assert_eq!(float.reading(&words), number(shown));
        assert_eq!(float.decode(&words), number(held.to_string().parse().unwrap()));
    }
}

#[test]
fn known_words_decode_to_known_values() {
    for (description, words, shown) in [
        ("type = 'i32'\norder = 'cdab'", &[33041, 13][..], "885009"),
        ("type = 'i16'\nscale = 0.1\nunits = '°C'", &[214], "21.4 °C"),
        ("type = 'i16'\nscale = 0.1", &[65484], "-5.2"),
        ("scale = 0.5\noffset = -40", &[81], "0.5"),
        ("type = 'f32'", &[0x4366, 0x3333], "230.2"),
        ("type = 'f32'\norder = 'dcba'", &[0x3333, 0x6643], "230.2"),
        ("type = 'f32'\norder = 'badc'", &[0x6643, 0x3333], "230.2"),
        ("type = 'f32'", &[0x7FC0, 0], "not a number"),
        ("type = 'f16'", &[0x4D53], "21.3"),
        ("type = 'f16'", &[0xFBFF], "-65504"),
        ("type = 'f16'\norder = 'badc'", &[0x003C], "1"),
        ("type = 'f16'", &[0x7C00], "not a number"),
        ("type = 'u64'", &[0xFFFF; 4], "18446744073709551615"),
        ("type = 'i8'", &[0x00FE], "-2"),
        ("type = 'bcd32'", &[0x1234, 0x5678], "12345678"),
        ("type = 'bcd16'", &[0x12A4], "not valid bcd16"),
        ("type = 'text'\nlength = 2\norder = 'badc'", &[0x4241, 0x0043], "ABC"),
        ("type = 'chars'\nlength = 3", &[72, 105, 32], "Hi"),
        ("type = 'ipv4'", &[0xC0A8, 0x000A], "192.168.0.10"),
        ("field = { first = 4, count = 3 }", &[0b1101_0000], "5"),
        ("names = { 0 = 'Stop', 2 = 'Run' }", &[2], "Run"),
        ("names = { 0 = 'Stop' }", &[7], "7"),
        ("type = 'i16'\nscale = 0.1\nfaults = { -999 = 'open' }", &[64537], "open"),
    ] {
        assert_eq!(point(description).describe(words), shown, "{description}");
    }
    assert_eq!(point("scale = 0.1").decode(&[214]), Reading::Value(Value::Number(21.4)));
}

#[test]
fn typed_input_is_forgiving_but_never_guessed() {
    let tenths = point("type = 'i16'\nscale = 0.1");
    let words = |point: &Point, typed| point.parse(typed).and_then(|value| point.encode(&value));
    for typed in ["21.5", "21,5", " 21,5 ", "+ 21.50"] {
        assert_eq!(words(&tenths, typed), Ok(vec![215]), "{typed}");
    }
    assert_eq!(words(&point("type = 'i16'"), "0xFFFF"), Ok(vec![0xFFFF]));
    assert_eq!(words(&point("names = { 3 = 'High' }"), "high"), Ok(vec![3]));
    for (typed, cause) in [
        ("21.55", "between two steps of 0.1"),
        ("1,000", "thousands or decimals"),
        ("4000", "-3276.8 to 3276.7"),
        ("1 2 3", "several numbers"),
        ("1 200", "several numbers"),
        ("2 1,5", "several numbers"),
        ("0x1 0", "several numbers"),
        ("21 .", "not a number"),
        ("nan", "not a number"),
        ("", "not a number"),
        ("1e300", "outside"),
    ] {
        let error = words(&tenths, typed).unwrap_err().to_string();
        assert!(error.contains(cause), "{typed}: {error}");
    }
}

#[test]
fn addresses_in_each_notation() {
    let shown = Notation::ALL.iter().map(|it| it.format(Table::Holding, Address(154)));
    assert_eq!(shown.collect::<Vec<_>>(), ["154", "155", "40155", "0x009A"]);
    assert_eq!(Notation::Modicon.format(Table::Input, Address(65535)), "365536");
}

#[test]
fn write_rules_name_what_is_wrong() {
    for (id, to, address, typed, cause) in [
        ("tac6", UNIT, 426, "4", "5 to 999"),
        ("tac6", UNIT, 154, "20", "read-only"),
        ("tac6", UNIT, 425, "3", "4 (CPs)"),
        ("tac6", Addressee::Everyone, 203, "0", "cannot be broadcast"),
        ("remio", UNIT, 101, "500", "0, or 1000 to 65535"),
        ("remio", Addressee::Everyone, 100, "9", "cannot be broadcast"),
    ] {
        let error = plan(id, to, address, typed).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn every_kind_of_request_names_the_registers_that_it_writes() {
    let written = |text: &str| {
        let request = Request::from_pdu(&crate::modbus::hex::parse(text).unwrap()).unwrap();
        RegisterWrite::of_request(&request)
    };
    let whole = |first, count, words| Some(RegisterWrite::whole(holding(first, count), words));
    assert_eq!(written("06 0005 0007"), whole(5, 1, Some(vec![7])));
    assert_eq!(written("17 0000 0001 0005 0002 04 0001 0002"), whole(5, 2, Some(vec![1, 2])));
    assert_eq!(written("06 0005 0007 00"), whole(5, 1, None));
    assert_eq!(written("10 0005 0001 02 0001 0002 00"), whole(5, 3, None));
    assert_eq!(written("10 FFFF 0009 00"), whole(65535, 1, None));
    assert_eq!((written("41 0005"), written("17 00"), written("03 0005 0001")), (None, None, None));

    let masked = written("16 0000 FF0F 0030").unwrap();
    let field = |first| point(&format!("field = {{ first = {first}, count = 4 }}"));
    assert_eq!([0, 4, 8].map(|first| masked.touches(&field(first))), [false, true, false]);
    assert_eq!(
        (masked.words_of(&field(4)), masked.words_of(&point(""))),
        (Some(&[0x30][..]), None)
    );
    let by_coils = point("access = 'rw'\nfirst_coil = 16");
    assert!(written("05 0013 FF00").unwrap().touches(&by_coils));
    assert!(!written("05 0020 FF00").unwrap().touches(&by_coils));
}

#[test]
fn each_value_goes_by_the_right_function() {
    let requests = |id, address, typed, old: &[u16]| {
        plan(id, UNIT, address, typed).unwrap().requests(Some(old)).unwrap()
    };
    assert_eq!(
        requests("tac6", 536, "885009", &[0, 0]),
        [Request::WriteMany(holding(536, 2), vec![33041, 13])]
    );
    assert_eq!(requests("tac6", 203, "450", &[0]), [Request::WriteRegister(Address(203), 450)]);
    assert_eq!(
        requests("remio", 102, "0x0001", &[0x0804]),
        [Request::WriteCoil(Address(101), true), Request::WriteCoil(Address(103), false)]
    );

    let tac = built_in("tac6");
    let forced = |function, address| {
        let values = [(at(&tac, address), Value::Integer(7))];
        WritePlan::new(&tac, Transport::Serial, function, UNIT, &values)
    };
    assert!(matches!(forced(WriteFunction::Fc6, 536), Err(WriteRefusal::SplitByFc6(_))));
    assert_eq!(
        forced(WriteFunction::Fc16, 203).unwrap().requests(None).unwrap(),
        [Request::WriteMany(holding(203, 1), vec![7])]
    );
}

#[test]
fn a_bit_field_keeps_its_neighbours() {
    let values = [(point("access = 'rw'\nfield = { first = 4, count = 3 }"), Value::Integer(2))];
    let plan =
        WritePlan::new(&Profile::default(), Transport::Tcp, WriteFunction::Auto, UNIT, &values);
    let requests = plan.unwrap().requests(Some(&[0xFFFF])).unwrap();
    assert_eq!(requests, [Request::WriteRegister(Address(0), 0xFFAF)]);
}

#[test]
fn a_bad_profile_names_the_point_and_the_cause() {
    for (keys, cause) in [
        ("address = 1, type = 'u17'", "u17"),
        ("address = 70000", "70000"),
        ("address = 1, scael = 2", "scael"),
        ("address = 65535, type = 'f32'", "65535"),
        ("address = 1, table = 'input', access = 'rw'", "read-only"),
        ("address = 1, min = 5, max = 1", "min 5"),
        ("address = 1, scale = 0", "scale"),
        ("address = 1, bits = { 16 = 'x' }", "bit 16"),
        ("address = 1, type = 'text'", "length"),
    ] {
        let text = format!(
            "format = 1\nid = 'x'\nname = 'X'\n[[groups]]\nname = 'G'\n\
             points = [{{ name = 'Flow', {keys} }}]"
        );
        let error = Profile::from_toml(&text).unwrap_err().to_string();
        assert!(error.contains("\"Flow\"") && error.contains(cause), "{error}");
    }
    let newer = Profile::from_toml("format = 99\nnovel = true").unwrap_err().to_string();
    assert!(newer.contains("newer Multidrop"), "{newer}");
}

#[test]
fn the_frozen_profile_of_format_1_opens_whole() {
    let text = include_str!("../../tests/samples/profile-format-1.toml");
    let profile = Profile::from_toml(text).unwrap();
    assert_eq!(profile.points().len(), 9);
    assert_eq!(profile.point_named("Zone 2 temperature").unwrap().describe(&[615]), "21.5 °C");
    assert_eq!(profile.limits(Transport::Tcp).read_registers, 100);
    assert_eq!(Profile::from_toml(&profile.to_toml().unwrap()).unwrap(), profile);
}

#[test]
fn the_frozen_profile_of_format_2_opens_whole() {
    let text = include_str!("../../tests/samples/profile-format-2.toml");
    let profile = Profile::from_toml(text).unwrap();
    assert_eq!(profile.points().len(), 22);
    assert_eq!(profile.point_named("Power").unwrap().describe(&[2154, 0xFFFF]), "215.4 W");
    assert_eq!(profile.point_named("Weekend late: rate").unwrap().address, Address(213));
    assert_eq!(profile.file().line_change.settings().count(), 3);
    assert_eq!(Profile::from_toml(&profile.to_toml().unwrap()).unwrap(), profile);
}

#[test]
fn the_frozen_profile_of_format_3_opens_whole() {
    let profile =
        Profile::from_toml(include_str!("../../tests/samples/profile-format-3.toml")).unwrap();
    assert_eq!(profile.point_named("Date").unwrap().describe(&[0x0135, 0x2958]), "2026-12-08");
    assert_eq!(profile.point_named("Heating starts").unwrap().describe(&[390]), "06:30");
    assert_eq!(profile.clock_span().unwrap().count(), 3);
    assert_eq!(profile.limits(Transport::Tcp).only_unit.unwrap().0, 255);
    assert_eq!(Profile::from_toml(&profile.to_toml().unwrap()).unwrap(), profile);
}

#[test]
fn tac6_has_every_row_of_its_table_and_reads_only_listed_registers() {
    let tac = built_in("tac6");
    assert_eq!(tac.points().len(), 594);
    assert_eq!(at(&tac, 1416).name, "Sunday period 6: bypass");
    assert!(tac.settings().all(|it| !(199..=224).contains(&it.address.0)));
    assert_eq!(at(&tac, 302).active_alarms(&Value::Integer(0x80)), ["Fire"]);
    let rules = ReadRules::new(&tac, Transport::Serial, Learned::default());
    let listed = runs(tac.readable_spans());
    let blocks: Vec<_> = rules.plan(tac.readable_spans()).iter().map(|it| it.span).collect();
    assert_eq!(blocks, listed);
    let apart = rules.plan([holding(55, 1), holding(64, 1), holding(97, 1)]);
    assert_eq!(
        apart.iter().map(|it| it.span).collect::<Vec<_>>(),
        [holding(55, 10), holding(97, 1)]
    );
}

#[test]
fn the_tac6_shows_its_passing_mode_and_never_writes_it() {
    let tac = built_in("tac6");
    let (mode, init) = (at(&tac, 425), Value::Integer(9));
    assert_eq!((mode.decode(&[9]).value(), mode.describe(&[9])), (Some(&init), "Init".into()));
    let refusal = mode.encode(&init).unwrap_err().to_string();
    assert!(refusal.ends_with("0 (Off), 1 (CA), 2 (LS), 4 (CPs), 6 (TQ)"), "{refusal}");
}

#[test]
fn a_typed_tac6_name_has_only_letters_and_digits_but_a_held_one_can_be_put_back() {
    let name = at(&built_in("tac6"), 9);
    assert_eq!(name.parse("Roof2"), Ok(Value::Text("Roof2".into())));
    for typed in ["Roof 2", "AHU-2", "Küche"] {
        let refusal = name.parse(typed).unwrap_err().to_string();
        assert!(refusal.ends_with("only the letters A to Z and digits"), "{refusal}");
    }
    let held = Value::Text("Roof 2".into());
    assert_eq!(name.decode(&name.encode(&held).unwrap()).value(), Some(&held));
}

#[test]
fn the_multiload_texts_and_windows_end_where_its_guide_says() {
    let unit = built_in("multiload2");
    let seldom = unit.points().iter().filter(|it| it.has(Flag::WhenShown)).map(Point::span);
    let blocks = runs(seldom.collect::<std::collections::BTreeSet<_>>());
    let ends: Vec<_> = blocks.iter().map(|it| (it.first().0, it.last().0)).collect();
    assert_eq!(ends, [(417, 498), (550, 813), (2200, 2270), (5908, 5909)]);
    assert_eq!(unit.point_named("Prompt 3 language 1 text").unwrap().span().last().0, 733);
    assert!(unit.settings().all(|it| it.address.0 >= 8000));
}

#[test]
fn a_recipe_keeps_its_register_among_its_own_keys_and_refuses_a_misspelt_one() {
    let with =
        |keys: &str| Profile::from_toml(&format!("format = 2\nid = 'a'\nname = 'A'\n{keys}"));
    let stored = "[address_change]\naddress = 20\ntype = \"f32\"\nneeds_restart = true\n";
    assert!(with(stored).unwrap().to_toml().unwrap().contains(stored));
    for (keys, cause) in [
        ("address_change = { address = 1, tpye = 'f32' }", "tpye"),
        ("address_change = { type = 'f32' }", "address"),
        ("line_change.baud = { address = 1, codes = { 9600 = 1 }, feild = 2 }", "feild"),
    ] {
        let error = with(keys).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn text_is_decoded_as_it_was_saved() {
    let utf16: Vec<u8> = "a,°C\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let with_mark = [&[0xFF, 0xFE], &utf16[..]].concat();
    for bytes in [&b"a,\xB0C\n"[..], "\u{FEFF}a,°C\r".as_bytes(), &utf16, &with_mark] {
        assert_eq!(text_file::decode(bytes), "a,°C\n");
    }
}

/// The fewest blocks, found the slow way.
fn fewest_blocks(values: &[Span], is_allowed: impl Fn(Span) -> bool) -> usize {
    let mut fewest = vec![0];
    for end in 0..values.len() {
        let fits = |&start: &usize| start == end || is_allowed(values[start].through(values[end]));
        fewest.push((0..=end).filter(fits).map(|start| fewest[start] + 1).min().unwrap());
    }
    fewest[values.len()]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_shown_can_be_typed_back(
        data_type in prop::sample::select(DataType::ALL),
        order in prop::sample::select(ByteOrder::ALL),
        scale in prop::sample::select(&[1.0, 0.1, 0.001, 10.0, -0.25][..]),
        words: [u16; 4],
    ) {
        let mut point = Point::raw(Table::Holding, Address(0), data_type, order);
        point.length = data_type.has_length().then_some(4);
        point.scale = data_type.integer_bits().filter(|&bits| bits <= 32).map(|_| scale);
        if let Reading::Value(value) = point.decode(&words[..point.registers()]) {
            let again = point.encode(&point.parse(&point.format(&value)).unwrap()).unwrap();
            prop_assert_eq!(point.decode(&again), Reading::Value(value));
        }
    }

    #[test]
    fn a_bit_field_round_trips_inside_its_own_bits(
        signed: bool, first in 0..24_u8, count in 1..=8_u8, words: [u16; 2],
        order in prop::sample::select(ByteOrder::ALL),
    ) {
        let data_type = if signed { DataType::I32 } else { DataType::U32 };
        let whole = Point::raw(Table::Holding, Address(0), data_type, order);
        let point = Point { field: Some(BitField { first, count }), ..whole };
        let encoded = point.encode(point.decode(&words).value().unwrap()).unwrap();
        let own: Vec<u16> = words.iter().zip(point.own_bits()).map(|(a, b)| a & b).collect();
        prop_assert_eq!(encoded, own);
    }

    #[test]
    fn the_plan_is_the_fewest_legal_requests(
        layout in prop::collection::vec((0..6_u16, 1..=4_usize), 1..40),
        holes in prop::collection::btree_set(0..200_u16, 0..6),
        limit in 4..40_u16,
    ) {
        let mut next = 0;
        let values: Vec<Span> = layout.iter().map(|&(gap, width)| {
            let span = holding(next + gap, width);
            next = span.last().0 + 1;
            span
        }).collect();
        let holes = holes.into_iter().map(|address| holding(address, 1)).collect();
        let learned = Learned { read_registers: Some(limit), holes, ..Learned::default() };
        let is_allowed = |span: Span| {
            span.count() <= limit.into() && !learned.holes.iter().any(|hole| span.contains(*hole))
        };
        let rules = ReadRules::new(&Profile::default(), Transport::Serial, learned.clone());
        let blocks = rules.plan(values.iter().rev().copied());
        for block in &blocks {
            prop_assert!(block.values.len() == 1 || is_allowed(block.span));
            prop_assert!(block.values.iter().all(|value| block.span.contains(*value)));
        }
        let planned: Vec<Span> = blocks.iter().flat_map(|it| it.values.clone()).collect();
        prop_assert_eq!(&planned, &values);
        prop_assert_eq!(blocks.len(), fewest_blocks(&values, is_allowed));
    }
}

#[test]
fn a_name_that_looks_like_a_number_stands_for_its_own_value() {
    let profile = Profile::default();
    for (names, expected) in [("{ 1 = '2', 2 = '1' }", 2), ("{ 0 = '4800', 3 = '9600' }", 3)] {
        let point = point(&format!("access = 'rw'\nnames = {names}"));
        let Test::Output { drive } = Test::usual_for(&profile, &point) else { panic!("an input") };
        assert_eq!(point.parse(&drive).and_then(|it| point.encode(&it)), Ok(vec![expected]));
    }
}

#[test]
fn a_record_has_the_exact_value_where_the_grid_rounds() {
    let room = point("scale = 0.1\ndecimals = 0\nunits = '°C'");
    assert_eq!(room.format(&Value::Number(21.7)), "22");
    assert_eq!([215, 220].map(|word| room.describe(&[word])), ["21.5 °C", "22 °C"]);
}

#[test]
fn a_number_that_is_also_the_name_of_another_value_must_be_told_apart() {
    let stop_bits = point("access = 'rw'\nnames = { 0 = '1', 1 = '2' }");
    let words = |typed| stop_bits.parse(typed).and_then(|value| stop_bits.encode(&value));
    assert_eq!(words("1"), Err(ValueError::NameOrNumber("1".into())));
    assert_eq!(["\"1\"", "+1", "2", "0"].map(words), [0, 1, 1, 0].map(|word| Ok(vec![word])));
}
