//! Feeds arbitrary bytes to the parser that the `PARSER` variable names.
//! The modules are compiled in directly: they are private, and the window is not needed.

#![no_main]
#![allow(dead_code, unused_imports)]

#[macro_use]
#[path = "../../src/names.rs"]
mod names;
#[path = "../../src/device/mod.rs"]
mod device;
#[path = "../../src/files/mod.rs"]
mod files;
#[path = "../../src/import/mod.rs"]
mod import;
#[path = "../../src/link/mod.rs"]
mod link;
#[path = "../../src/modbus/mod.rs"]
mod modbus;
#[path = "../../src/poller/mod.rs"]
mod poller;
#[path = "../../src/project/mod.rs"]
mod project;
#[path = "../../src/report/mod.rs"]
mod report;
#[path = "../../src/sim/mod.rs"]
mod sim;
#[path = "../../src/trend/mod.rs"]
mod trend;

use std::io::{Cursor, Write};
use std::sync::LazyLock;

use device::{Catalog, Profile};
use import::{Answers, ImportError, RegisterMap, check::Check, modbusscope};
use link::{Medium, Sniffer, Time};
use modbus::{Framing, LineSettings, Request};
use project::{Backup, Project};

static CATALOG: LazyLock<Catalog> = LazyLock::new(Catalog::default);
static PARSER: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("PARSER").as_deref() {
    Ok("frames") => frames,
    Ok("maps") => maps,
    Ok("workbooks") => workbooks,
    Ok("stored") => stored,
    Ok("typed") => typed,
    _ => panic!("set PARSER to frames, maps, workbooks, stored or typed"),
});

libfuzzer_sys::fuzz_target!(init: overlook_calamine(), |bytes: &[u8]| PARSER(bytes));

/// It panics on some damaged XLS files, which the importer catches and reports as damaged.
fn overlook_calamine() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("calamine")) {
            abort(panic);
        }
    }));
}

fn frames(bytes: &[u8]) {
    let Some((&piece, bytes)) = bytes.split_first() else { return };
    let (asked, answered) = bytes.split_at(usize::from(piece).min(bytes.len()));
    for framing in [Framing::Rtu, Framing::Ascii, Framing::Tcp] {
        let _ = framing.unwrap(bytes);
        if let Ok(request) = Request::from_pdu(asked) {
            let _ = request.check_reply(answered);
            let _ = framing.cut(answered, |_, pdu| vec![request.reply_length(pdu)]);
        }
        let mut sniffer = Sniffer::new(Medium::Serial(framing, LineSettings::default()));
        for piece in bytes.chunks(usize::from(piece) + 1).chain([&[][..]]) {
            sniffer.hear(piece, Time::START);
        }
    }
}

/// Imports a map, and again under each answer to its first question.
fn import_every_way(bytes: &[u8]) {
    let Ok(map) = RegisterMap::from_bytes("map", bytes) else { return };
    match map.import(&Answers::default()) {
        Ok(imported) => drop(Check::new(&imported.devices[0].profile).map(|check| check.spans())),
        Err(ImportError::Questions(questions)) => {
            for option in &questions[0].options {
                let _ = map.import(&Answers::default().with(option.answer.clone()));
            }
        }
        Err(_) => {}
    }
}

/// The bytes as the inside of an ODS and an XLS file, where no checksum keeps changes out.
fn workbooks(bytes: &[u8]) {
    let mut ods = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    ods.start_file("content.xml", stored).unwrap();
    ods.write_all(bytes).unwrap();
    import_every_way(&ods.finish().unwrap().into_inner());
    let mut xls = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    xls.create_stream("Workbook").unwrap().write_all(bytes).unwrap();
    import_every_way(&xls.into_inner().into_inner());
}

fn maps(bytes: &[u8]) {
    import_every_way(bytes);
    let text = files::text_file::decode(bytes);
    let _ = device::point_list::parse("list", &text);
    let _ = modbusscope::convert(&text, &CATALOG);
}

fn stored(bytes: &[u8]) {
    let _ = trend::recording::read(bytes);
    let _ = project::log::Records::of(bytes).project(&CATALOG);
    let text = files::text_file::decode(bytes);
    let _ = Backup::from_toml(&text);
    let _ = Profile::from_toml(&text);
    if let Ok((project, catalog)) = Project::from_toml(&text, &CATALOG) {
        let _ = report::save(&project, &catalog, report::Options { journal: true }, "/dev/null".as_ref());
        let _ = report::handover::save(&project, &catalog, "/dev/null".as_ref());
    }
}

fn typed(bytes: &[u8]) {
    static EVERY_KIND: LazyLock<Profile> = LazyLock::new(|| {
        Profile::from_toml(include_str!("../../tests/samples/profile-format-1.toml")).unwrap()
    });
    let text = String::from_utf8_lossy(bytes);
    for point in EVERY_KIND.points() {
        let _ = point.parse(&text).and_then(|value| point.encode(&value));
        point.describe(&modbus::words_from_bytes(bytes));
    }
    let _ = modbus::hex::parse(&text);
    let _ = trend::Expression::parse(&text).map(|parsed| parsed.evaluate(&|_| Some(2.0)));
    let _ = import::schedule::ScheduleSheet::from_bytes(bytes, &CATALOG);
}
