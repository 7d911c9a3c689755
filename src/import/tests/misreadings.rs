//! Each kind of map that reads wrongly if taken at face value: it is read right, or asked about.

use super::*;
use crate::device::{ByteOrder, DataType};
use crate::modbus::Table;

/// The first question, and the points under each of its answers.
fn asked(map: impl AsRef<[u8]>) -> (Question, Vec<Vec<String>>) {
    let Err(ImportError::Questions(mut questions)) = import(map.as_ref(), &Answers::default())
    else {
        panic!("nothing was asked: {:?}", points(map));
    };
    let question = questions.remove(0);
    let under = |answer: &Answer| answered(map.as_ref(), &Answers::default().with(answer.clone()));
    let outcomes = question.options.iter().map(|option| under(&option.answer)).collect();
    (question, outcomes)
}

fn first_point(map: impl AsRef<[u8]>) -> Point {
    import(map.as_ref(), &Answers::default()).unwrap().devices[0].profile.points()[0].clone()
}

fn left_out(map: &str) -> String {
    Note::count_left_out(&import(map.as_bytes(), &Answers::default()).unwrap().notes).unwrap()
}

#[test]
fn of_two_address_columns_one_apart_the_lower_is_on_the_wire() {
    for map in ["Reg no,Adr,Name\n8,7,A\n12,11,B", "Register,Address,Name\n7,8,A\n11,12,B"] {
        assert_eq!(points(map), ["A: holding 7 u16 r", "B: holding 11 u16 r"], "{map}");
        let counted = Answers { numbering: Some(Numbering::OneBased), ..Answers::default() };
        assert_eq!(answered(map.as_bytes(), &counted), points(map), "{map}");
    }
}

#[test]
fn address_columns_that_disagree_are_asked_about_with_the_row_that_shows_it() {
    let (question, outcomes) =
        asked("Name,Address (hex),Address (dec)\nA,0x10,16\nB,0x11,17\nC,0x21,18");
    assert_eq!((question.place.as_str(), question.example.as_str()), ("line 4", "C | 0x21 | 18"));
    assert!(question.options[0].reading.starts_with("C: holding register 33 on the wire"));
    assert_eq!([&outcomes[0][2], &outcomes[1][2]], ["C: holding 33 u16 r", "C: holding 18 u16 r"]);
}

#[test]
fn a_number_beside_its_own_4xxxx_form_may_count_from_either() {
    let (_, outcomes) = asked("Name,Register,PLC address\nA,5,30005\nB,9,30009");
    assert_eq!([&outcomes[0][0], &outcomes[1][0]], ["A: input 4 u16 r", "A: input 5 u16 r"]);
}

#[test]
fn a_remark_that_addresses_count_from_one_is_asked_about() {
    let (_, outcomes) = asked("Register numbers start at 1.\nName,Register\nA,5\nB,6");
    assert_eq!(outcomes[0][0], "A: holding 4 u16 r");
}

#[test]
fn a_map_with_40000_does_not_count_from_40001() {
    let (_, outcomes) = asked("Name,Address\nA,400000\nB,400001");
    assert_eq!(outcomes[0], ["A: holding 0 u16 r", "B: holding 1 u16 r"]);
}

#[test]
fn one_cell_may_give_the_address_twice() {
    assert_eq!(
        points("No,Name,Address\n1,A,0x20 = 32\n2,B,30006 (0x0005)\n3,C,48 (0x30)"),
        ["A: holding 32 u16 r", "B: input 5 u16 r", "C: holding 48 u16 r"]
    );
}

#[test]
fn a_row_counter_is_not_taken_for_the_address() {
    let (question, _) = asked("Item,Name,Type\n1,Speed,u16\n2,Load,u16\n3,Hours,u16");
    assert!(matches!(question.doubt, Doubt::CountsRows { column: 0, .. }));
    let (question, _) = asked("Register,Name,Type\n1,A,float\n2,B,float\n3,C,float");
    assert!(matches!(question.doubt, Doubt::ValuesOverlap { .. }));
}

#[test]
fn a_pair_of_registers_is_not_one_large_number() {
    assert_eq!(
        points("Address;Name;Type\n120, 121;A;float\n1,024;B;u16"),
        ["A: holding 120 f32 r", "B: holding 1024 u16 r"]
    );
}

#[test]
fn a_high_coil_keeps_its_table_in_a_map_of_six_digits() {
    assert_eq!(
        points("Name,Address,Type\nA,16385,bool\nB,100002,bool\nC,300003,u16"),
        ["A: coil 16384 bool r", "B: discrete 1 bool r", "C: input 2 u16 r"]
    );
}

#[test]
fn sheets_that_disagree_are_asked_about_and_those_that_agree_are_merged() {
    let full = ("Full", "Name,Address,Type\nA,10,i16\nB,11,i16");
    let (question, outcomes) = asked(workbook(&[("Short", "Name,Register\nA,11\nB,12"), full]));
    assert_eq!(question.options[0].answer, Answer::Sheets(vec!["Full".into()]));
    assert_eq!(outcomes[0], ["A: holding 10 i16 r", "B: holding 11 i16 r"]);
    assert_eq!(points(workbook(&[("Short", "Name,Register\nA,10"), full])), outcomes[0]);
}

#[test]
fn a_sheet_that_is_one_off_under_other_names_is_asked_about() {
    let english = ("EN", "Name,Address\nFlow,10\nHead,20\nPower,30");
    let (question, _) =
        asked(workbook(&[english, ("DE", "Name,Adresse\nFluss,11\nDruck,21\nLast,31")]));
    assert!(matches!(question.doubt, Doubt::SheetsDisagree { .. }));
    let only = Answers::default().with(Answer::Sheets(vec!["en".into()]));
    assert_eq!(answered(&workbook(&[english]), &only).len(), 3);
}

#[test]
fn text_without_a_length_reaches_to_the_next_point() {
    assert_eq!(
        points("Address,Name,Type\n1,Maker,ASCII\n2,,\n3,,\n4,Code,u16")[0],
        "Maker: holding 1 text[3] r"
    );
}

#[test]
fn a_list_of_values_names_its_points_values_and_is_no_point() {
    let map = ("Map", "Name,Address,Type,Access\nSeason,30,u16,RW\nStage,31,u16,RW");
    let lists = ("Lists", "Parameter,Value,Meaning\nSeason,0,Winter\n,1,Summer\nOther,2,Boost");
    let sheets = workbook(&[map, lists]);
    assert_eq!(points(&sheets), ["Season: holding 30 u16 rw", "Stage: holding 31 u16 rw"]);
    let markdown = "|Address|Name|\n|-|-|\n|30|Season|\n\n## Season\n|Value|Meaning|\n|-|-|\n|0|Winter|\n|1|Summer|";
    let beneath = "Address,Name,Type\n30,Season,u16\n,0 = Winter,\n,1 = Summer,";
    let as_addresses = "Address,Name,Type\n30,Season,u16\n0,Winter,\n1,Summer,\n31,Stage,u16";
    for map in [sheets, markdown.into(), beneath.into(), as_addresses.into()] {
        assert_eq!(first_point(map).names, [(0, "Winter".into()), (1, "Summer".into())].into());
    }
}

#[test]
fn rows_that_are_no_points_are_left_out_and_counted() {
    let map = "Address,Name,Type\n0,Energy low,u32\n1,Energy high,u32\n2,(reserved),u16\n3,Spare 2,\n\
               4,Serial,string[2]\n5,,\n6,Reserve tank,u16\n7,Total,";
    assert_eq!(
        points(map),
        [
            "Energy low: holding 0 u32 r",
            "Serial: holding 4 text[2] r",
            "Reserve tank: holding 6 u16 r"
        ]
    );
    assert_eq!(first_point(map).order, Some(ByteOrder::Cdab));
    assert_eq!(left_out(map), "5 left out (reserved: 2, continuations: 2, totals: 1)");
}

#[test]
fn a_point_is_writable_only_if_the_file_or_the_user_says_so() {
    assert_eq!(points("Name,Address\nA,4"), ["A: holding 4 u16 r"]);
    assert_eq!(
        points("Name,Address,FC\nA,4,3/6\nB,5,3"),
        ["A: holding 4 u16 rw", "B: holding 5 u16 r"]
    );
    assert_eq!(points("Set points (read/write)\nName,Address\nA,4"), ["A: holding 4 u16 rw"]);
    let writable = Answers { writable: true, ..Answers::default() };
    assert_eq!(
        answered(b"Name,Address,Access\nA,4,\nB,5,R", &writable),
        ["A: holding 4 u16 rw", "B: holding 5 u16 r"]
    );
}

#[test]
fn a_default_value_is_no_scale() {
    for header in ["Factory value", "Werkseinstellung", "Default"] {
        assert_eq!(
            first_point(format!("Name,Address,{header}\nA,4,10\nB,5,100")).scale,
            None,
            "{header}"
        );
    }
}

#[test]
fn a_scale_is_found_among_value_names_and_in_formulas() {
    let shared = "Name;Address;Display\nA;4;0,5 K\nB;5;0: Off 1: On";
    assert_eq!(points(shared), ["A: holding 4 u16 r x0.5 K", "B: holding 5 u16 r"]);
    for formula in ["scale(0.01)", "raw / 100", "value*0.01", "div(100)"] {
        assert_eq!(
            first_point(format!("Name,Address,How\nA,4,{formula}\nB,5,")).scale,
            Some(0.01),
            "{formula}"
        );
    }
}

#[test]
fn a_factor_that_might_divide_is_asked_about_unless_the_map_shows_which() {
    let (question, outcomes) = asked("Name,Address,Unit,Gain\nA,4,V,10\nB,5,W,1");
    assert!(question.options[0].reading.ends_with("215 reads 21.5 V"));
    assert!(question.options[1].reading.ends_with("215 reads 2150 V"));
    assert_eq!(
        [&outcomes[0][0], &outcomes[1][0]],
        ["A: holding 4 u16 r x0.1 V", "A: holding 4 u16 r x10 V"]
    );
    for (map, scale) in [
        ("Name,Address,Factor,Note\nA,4,10,so 455 = 45.5", 0.1),
        ("Name,Address,Factor\nA,4,10\nB,5,0.1", 10.0),
        ("Name,Address,Type,Factor,Range\nA,4,u16,10,0 to 6553.5\nB,5,u16,0.1,0 to 655350", 0.1),
        ("4;A;int16;100;250 means 2.5 bar\n9;B;int16;1;Steps", 0.01),
    ] {
        assert_eq!(first_point(map).scale, Some(scale), "{map}");
    }
}

#[test]
fn an_unused_column_that_looks_like_a_scale_is_asked_about() {
    for map in ["4;Supply;int16;10\n9;Stage;int16;1", "Name,Address,K\nSupply,4,10\nStage,9,1"] {
        assert_eq!(
            asked(map).1.iter().map(|it| it[0].contains("x0.1")).collect::<Vec<_>>(),
            [true, false, false]
        );
    }
    assert!(matches!(
        asked("Name,Address,Scale\nA,4,1\nB,5,2\nC,6,0").0.doubt,
        Doubt::MayCountDecimals { .. }
    ));
    assert_eq!(
        asked("Name,Address,Scale\nA,4,see p. 9\nB,5,0.1").1[1][0],
        "A: holding 4 u16 r x0.1"
    );
    assert_eq!(asked("Name,Address\nSupply (x10),4").1[0], ["Supply (x10): holding 4 u16 r x0.1"]);
    assert_eq!(
        asked("Name,Address,Type,Min,Max\nA,4,i16,-5,99.9").1[0],
        ["A: holding 4 i16 r x0.1"]
    );
    let formula = "Name,Address,Factor,Formula\nA,4,1,x * pow(10; sf)\nB,5,0.1,";
    let Err(ImportError::Questions(questions)) = import(formula.as_bytes(), &Answers::default())
    else {
        panic!("nothing was asked")
    };
    assert!(matches!(questions[0].doubt, Doubt::UnusedColumn { column: 3, .. }));
}

#[test]
fn a_scale_may_name_the_register_that_holds_it() {
    let point =
        first_point("Name,Address,Type,Scale factor\nAmps,70,uint16,Amps_SF\nAmps_SF,71,sunssf,");
    assert_eq!(point.describe(&[1234, 0xFFFE]), "12.34");
}

#[test]
fn types_in_other_notations() {
    for (spelling, data_type, order) in [
        (">H", DataType::U16, None),
        ("<f", DataType::F32, Some(ByteOrder::Dcba)),
        ("DWORD (BitString32)", DataType::U32, Some(ByteOrder::Abcd)),
        ("Bit string", DataType::U16, None),
        ("UINT32 (low word first)", DataType::U32, Some(ByteOrder::Cdab)),
        ("32BIT_INT_3412", DataType::I32, Some(ByteOrder::Cdab)),
        ("int16le", DataType::I16, Some(ByteOrder::Dcba)),
        ("float16", DataType::F16, None),
    ] {
        let point = first_point(format!("Name;Address;Type\nA;4;{spelling}"));
        assert_eq!((point.data_type, point.order), (data_type, order), "{spelling}");
    }
}

#[test]
fn an_unknown_type_is_asked_about_unless_its_neighbour_leaves_no_room() {
    assert_eq!(points("Name,Address,Type\nA,4,T1\nB,5,T1")[0], "A: holding 4 u16 r");
    assert_eq!(asked("Name,Address,Type\nA,4,T5\nB,6,T5").1[4][0], "A: holding 4 f32 r");
    assert_eq!(asked("Name,Address\nA,4\nB,6\nC,8").1[2][0], "A: holding 4 u32 r");
}

#[test]
fn a_size_in_bytes_does_not_widen_a_type() {
    assert_eq!(points("Name,Address,Type,Size\nA,4,int,2\nB,5,float,4")[0], "A: holding 4 i16 r");
    assert_eq!(points("Name,Address,Type,Size\nA,4,int,2\nB,6,float,2")[0], "A: holding 4 i32 r");
}

#[test]
fn a_byte_order_is_understood_or_asked_about() {
    let order = |cell| first_point(format!("Name,Address,Type,Word order\nA,4,f32,{cell}")).order;
    assert_eq!(order("Least significant word first"), Some(ByteOrder::Cdab));
    assert_eq!(order("B3 B2 B1 B0"), Some(ByteOrder::Abcd));
    assert!(matches!(
        asked("Name,Address,Type,Word order\nA,4,f32,Mode 2").0.doubt,
        Doubt::UnknownOrder { .. }
    ));
    assert_eq!(
        first_point("Floats are sent low word first.\nName,Address,Type\nA,4,f32").order,
        Some(ByteOrder::Cdab)
    );
}

#[test]
fn a_table_is_named_in_many_ways_or_asked_about() {
    assert_eq!(
        points("Name,Area,Address\nA,inp_reg,4\nB,HoldReg,4"),
        ["A: input 4 u16 r", "B: holding 4 u16 r"]
    );
    assert_eq!(
        points("Name,Type,Address\nA,Int,4\nB,Discrete input,4"),
        ["A: holding 4 i16 r", "B: discrete 4 bool r"]
    );
    assert_eq!(points("Table,Name,Address\nInput,A,4\n,B,5\nHolding,C,4")[1], "B: input 5 u16 r");
    assert_eq!(asked("Name,Table,Address\nA,coil,4\nB,bank 2,4").1[1][1], "B: input 4 u16 r");
    assert_eq!(
        asked("Name,Type,Address\nA,int,1\nB,int,2\nC,digital,1\nD,digital,2").1[0][2],
        "C: coil 1 bool r"
    );
}

#[test]
fn a_title_names_the_table_and_a_remark_does_not() {
    let table = |above| first_point(format!("{above}\nName,Address,Type\nA,4,u16")).table;
    assert_eq!(table("3.2 Input registers,edition 4\nValid from March"), Table::Input);
    assert_eq!(table("Measurements (function code 04)"), Table::Input);
    assert_eq!(table("Cooling coil"), Table::Holding);
    let remark =
        "Name,Address,Type\nHolding registers\nA,4,u16\nSee also the input registers\nB,5,u16";
    assert_eq!(points(remark)[1], "B: holding 5 u16 r");
    let (question, _) = asked("All values are input registers.\nName,Address\nA,4");
    assert!(matches!(question.doubt, Doubt::UnknownTable { .. }));
}

#[test]
fn a_second_table_is_read_by_its_own_header() {
    let map =
        "Coils\nAddress,Name,Access\n1,A,RW\nInput registers\nName,Type,Scale,Address\nB,i16,0.1,7";
    assert_eq!(points(map), ["A: coil 1 bool rw", "B: input 7 i16 r x0.1"]);
}

#[test]
fn a_header_may_take_two_rows() {
    let map = "Name,Address,,Type\n,Hex,Dec,\nA,10,16,i16\nB,20,32,i16";
    assert_eq!(points(map), ["A: holding 16 i16 r", "B: holding 32 i16 r"]);
}

#[test]
fn a_row_wider_than_its_header_is_mended_or_asked_about() {
    let header = "Address,Name,Max,Scale,Unit\n1,Supply,40,0.1,K\n";
    assert_eq!(
        points(format!("{header}2,Fan, left,90,0.5,%"))[1],
        "Fan, left: holding 2 u16 r x0.5 %"
    );
    let (question, outcomes) = asked(format!("{header}2,Fan,7,high,0.5,%"));
    assert_eq!((question.doubt, outcomes[0].len()), (Doubt::OddRow, 1));
}

#[test]
fn odd_limits_do_not_make_a_sound_row_a_slipped_one() {
    let map = "Address;Name;Note;Min;Max;Step;Access\n1;A;x;0;3;1;RW\n2;B;x;0;3;1;RW\n3;C;(*);OFF;70°;;RW";
    assert_eq!(points(map)[2], "C: holding 3 u16 rw");
}

#[test]
fn a_quote_that_swallows_rows_is_refused() {
    let map = b"Name,Address,Type\nA,1,u16\n\"B,2,u16\nC,3,u16\n";
    assert!(refusal(map).starts_with("line 3: a quote is not closed"));
}

#[test]
fn a_damaged_byte_spoils_one_name_and_is_reported() {
    let map = ["Name,Address\nZuluft für Küche,1\nAb".as_bytes(), b"\xFFluft,2"].concat();
    assert_eq!(points(&map)[0], "Zuluft für Küche: holding 1 u16 r");
    assert_eq!(import(&map, &Answers::default()).unwrap().notes[0].place, "line 3");
}

#[test]
fn a_column_of_bits_gives_fields_if_it_has_ranges_and_else_sizes() {
    let fields = "Name,Address,Type,Bits\nMode,20,u16,8-9\nRun,20,u16,3\nFlow,21,u16,\n";
    let expected =
        ["Mode: holding 20.8+2 u16 r", "Run: holding 20.3+1 u16 r", "Flow: holding 21 u16 r"];
    assert_eq!(points(fields), expected);
    let sizes = "Name,Address,Type,Bits\nMode,20,u16,16\nFlow,21,u32,32\n";
    assert_eq!(points(sizes), ["Mode: holding 20 u16 r", "Flow: holding 21 u32 r"]);
}
