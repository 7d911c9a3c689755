//! `import`: a flag for each answer, and each open question with the flags that answer it.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::files::refuse_to_overwrite;
use super::output::{self, Output};
use super::{Error, Result};
use crate::device::{ByteOrder, Catalog, DataType, Profile, ProfileFile, save_profile};
use crate::import::{
    Answer, Answers, Device, Direction, ImportError, Meaning, Note, Numbering, Question,
    RegisterMap, Treatment,
};
use crate::modbus::Table;

#[derive(Args)]
pub struct Import {
    /// CSV, TSV, XLSX, XLS, ODS, Markdown, text from a PDF, mbmap JSON or Home Assistant's YAML
    file: PathBuf,
    /// How the file counts addresses: wire, one-based, modicon (from 40001) or modicon-from-0
    #[arg(long, value_parser = numbering)]
    numbering: Option<Numbering>,
    /// The table of rows that name none
    #[arg(long)]
    table: Option<Table>,
    /// Only this sheet, or this unit of a Home Assistant file; may be repeated
    #[arg(long, value_name = "NAME|NUMBER")]
    sheet: Vec<String>,
    /// What a column holds, as in Reg=address or 4=ignore; may be repeated
    #[arg(long, value_name = "COLUMN=MEANING", value_parser = column)]
    column: Vec<(String, Meaning)>,
    /// What a factor such as 10 does to the number that the unit sends: multiply or divide
    #[arg(long, value_name = "multiply|divide")]
    factor: Option<Direction>,
    /// The type of rows that name none
    #[arg(long = "type", value_name = "TYPE")]
    data_type: Option<DataType>,
    /// The byte order of wide values that name none
    #[arg(long)]
    order: Option<ByteOrder>,
    /// What the vendor's own word for a type, table, order or scale means, as in T5=f32; may be repeated
    #[arg(long, value_name = "CELL=READING", value_parser = pair)]
    read_as: Vec<(String, String)>,
    /// What to do with rows that cannot be read with certainty
    #[arg(long, value_name = "use|skip")]
    odd_rows: Option<Treatment>,
    /// What to do with a scale that only a name or a remark gives
    #[arg(long, value_name = "use|skip")]
    scales_in_text: Option<Treatment>,
    /// Rows that give no access can be written
    #[arg(long)]
    writable: bool,
    /// Save the result as a profile
    #[arg(long, value_name = "PROFILE")]
    out: Option<PathBuf>,
    /// One JSON object on each line instead of a table
    #[arg(long)]
    json: bool,
}

type Parsed<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Hexadecimal is known by its look, and is on the wire.
fn numbering(text: &str) -> Parsed<Numbering> {
    Ok(if text.eq_ignore_ascii_case("hex") { Numbering::Wire } else { text.parse()? })
}

fn pair(text: &str) -> Parsed<(String, String)> {
    let (left, right) = text.rsplit_once('=').ok_or("it needs a = between its two parts")?;
    Ok((left.trim().to_owned(), right.trim().to_owned()))
}

fn column(text: &str) -> Parsed<(String, Meaning)> {
    let (column, meaning) = pair(text)?;
    Ok((column, meaning.parse()?))
}

impl Import {
    fn answers(&self) -> Answers {
        let spellings =
            self.read_as.iter().map(|(cell, reading)| (cell.to_lowercase(), reading.clone()));
        Answers {
            numbering: self.numbering,
            table: self.table,
            sheets: self.sheet.clone(),
            columns: self.column.clone(),
            factor: self.factor,
            data_type: self.data_type,
            order: self.order,
            spellings: spellings.collect(),
            odd_rows: self.odd_rows,
            scales_in_text: self.scales_in_text,
            writable: self.writable,
        }
    }
}

/// With its value in quotes where a shell would otherwise split it or act on it.
fn flag(name: &str, value: impl ToString) -> String {
    let value = value.to_string();
    if value.chars().all(|c| c.is_alphanumeric() || "-_=.".contains(c)) && !value.starts_with('-') {
        format!("--{name} {value}")
    } else if value.contains(['!', '$', '`', '"', '\\']) {
        format!("--{name}='{}'", value.replace('\'', r"'\''"))
    } else {
        format!("--{name}=\"{value}\"")
    }
}

fn flags_for(answer: &Answer) -> String {
    match answer {
        Answer::Numbering(numbering) => flag("numbering", numbering),
        Answer::Table(table) => flag("table", table),
        Answer::Sheets(sheets) => {
            sheets.iter().map(|sheet| flag("sheet", sheet)).collect::<Vec<_>>().join(" ")
        }
        Answer::Column { column, meaning } => flag("column", format!("{column}={meaning}")),
        Answer::Factor(direction) => flag("factor", direction),
        Answer::Type(data_type) => flag("type", data_type),
        Answer::Order(order) => flag("order", order),
        Answer::ReadAs { cell, reading } => flag("read-as", format!("{cell}={reading}")),
        Answer::OddRows(treatment) => flag("odd-rows", treatment),
        Answer::ScalesInText(treatment) => flag("scales-in-text", treatment),
    }
}

fn in_full(Question { text, place, example, options, .. }: &Question) -> String {
    let flags: Vec<String> = options.iter().map(|option| flags_for(&option.answer)).collect();
    let width = flags.iter().map(|flags| flags.chars().count()).max().unwrap_or(0).min(40);
    let mut full = format!("\n\n{text}\n  {place}: {example}");
    for (flags, option) in flags.iter().zip(options) {
        full += &format!("\n  {flags:width$}  {}", option.reading);
    }
    full
}

fn with_remedy(error: &ImportError) -> String {
    match error {
        ImportError::Questions(questions) => {
            format!(
                "{error}. Answer with a flag.{}",
                questions.iter().map(in_full).collect::<String>()
            )
        }
        ImportError::NoAddresses => format!("{error}: name it with --column HEADER=address"),
        _ => error.to_string(),
    }
}

pub fn import(arguments: &Import) -> Result {
    let Import { file, out, json, .. } = arguments;
    let failed =
        |cause: String| Error::Failed(format!("Cannot import {}: {cause}", file.display()));
    out.iter().try_for_each(|out| refuse_to_overwrite(file, out))?;
    let map = RegisterMap::open(file).map_err(Error::failed)?;
    let imported = map.import(&arguments.answers()).map_err(|error| failed(with_remedy(&error)))?;
    for note in &imported.notes {
        output::warn(&note.to_string());
    }
    if let Some(count) = Note::count_left_out(&imported.notes) {
        output::tell(&count);
    }
    match (out, &imported.devices[..]) {
        (None, _) => {}
        (Some(out), [Device { profile, .. }]) => {
            let id = Catalog::default().unused_id(profile.id());
            let renamed = Profile::new(ProfileFile { id, ..profile.file().clone() });
            save_profile(&renamed.map_err(|error| failed(error.to_string()))?, out)?;
        }
        (Some(_), several) => {
            let flags: Vec<_> =
                several.iter().map(|device| flag("sheet", device.profile.name())).collect();
            return Err(failed(format!(
                "a profile is for one unit: choose {}",
                flags.join(" or ")
            )));
        }
    }
    print(&imported.devices, *json)
}

fn print(devices: &[Device], json: bool) -> Result {
    let columns =
        ["device", "name", "table", "address", "bit", "type", "order", "scale", "units", "access"];
    let mut output = Output::table(json, if devices.len() > 1 { &columns } else { &columns[1..] });
    for Device { profile, address, link, .. } in devices {
        for point in profile.points() {
            let mut row = json!({
                "name": point.name, "table": point.table, "address": point.address,
                "bit": point.field.map(|field| field.first), "type": point.data_type,
                "order": point.order.unwrap_or_default(), "scale": point.scale.unwrap_or(1.0),
                "offset": point.offset.unwrap_or(0.0), "units": point.units, "access": point.access,
            });
            if let Some(register) = point.scale_register {
                row["scale_register"] = json!(register);
            }
            if devices.len() > 1 || address.is_some() {
                row["device"] = profile.name().into();
                row["unit"] = json!(address);
                row["link"] = json!(link.as_ref().map(ToString::to_string));
            }
            output.row(&row)?;
        }
    }
    Ok(())
}
