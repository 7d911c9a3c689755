//! What titles, names and remarks say about the rows.

use super::{
    factor, has_any, is_known_unit, is_power_of_ten, number, rounded, table_by_function,
    table_in_words, units, words,
};
use crate::device::{Access, DataType};
use crate::modbus::Table;

/// Words that can stand in a table's title without making it about something else.
const TITLE_WORDS: &str = "modbus,register,registers,read,write,only,ro,rw,r,w,and,table,list,map,of,\
    the,status,address,addresses,function,code,codes,fc,output,outputs,bit,bits,all,section,\
    discrete,input,inputs,coil,coils,holding,spulen,bobines";

fn without_brackets(text: &str) -> &str {
    text.split(['(', '[']).find(|part| !part.trim().is_empty()).unwrap_or_default()
}

/// The register table that the text speaks of in full, wherever in it.
pub fn table_mentioned(text: &str) -> Option<Table> {
    let text = words(text);
    let holding = has_any(&text, &["holding reg", "holdingreg", "halteregist", "de maintien"]);
    let input = has_any(
        &text,
        &["input reg", "inputreg", "eingangsreg", "eingabereg", "registres d entree"],
    );
    let by_function =
        ["function code ", "function ", "funktionscode ", "fc ", "fc"].iter().find_map(|lead| {
            let (before, after) = text.split_once(lead)?;
            let code = after
                .split(' ')
                .next()
                .filter(|code| code.starts_with(|c: char| c.is_ascii_digit()))?;
            table_by_function(code).filter(|_| before.is_empty() || before.ends_with(' '))
        });
    match (holding, input) {
        (true, false) => Some(Table::Holding),
        (false, true) => Some(Table::Input),
        (true, true) => None,
        (false, false) => by_function,
    }
}

/// The table that a title puts its rows in. "Heating coil" and a passing remark name none.
pub fn table_in_title(text: &str) -> Option<Table> {
    let all = words(text);
    let title = words(without_brackets(text));
    let is_plain = |word: &str| {
        word.contains(|c: char| c.is_ascii_digit()) || TITLE_WORDS.split(',').any(|it| it == word)
    };
    let is_numbered_thing = title.ends_with(|c: char| c.is_ascii_digit())
        && title.split(' ').count() == 2
        && title.split(' ').next().is_some_and(|first| ["coil", "input"].contains(&first));
    if has_any(&title, &["holding"]) && title.contains("input") || is_numbered_thing {
        return None;
    }
    let is_sentence = all.split(' ').count() > 9
        || all.split(' ').any(|word| {
            "note,see,is,are,not,no,also,use,can,must,may,hinweis,siehe,sind,ist,nicht,voir,sont"
                .split(',')
                .any(|verb| verb == word)
        });
    if title.split(' ').all(is_plain) && title != "inputs" {
        table_in_words(&title).or_else(|| table_mentioned(text))
    } else {
        let bits = has_any(&all, &["discrete input"]).then_some(Table::Discrete);
        let coils = all.starts_with("coils") || text.to_lowercase().contains("(coils)");
        table_mentioned(text).or(bits).or(coils.then_some(Table::Coil)).filter(|_| !is_sentence)
    }
}

pub fn says_one_based(text: &str) -> bool {
    let text = format!(" {} ", words(text));
    let is_about_addresses = has_any(&text, &["addr", "adres", "regist", "number"]);
    has_any(&text, &[" 1 based ", " one based ", " base 1 ", " 1 basiert", " 1 indexed "])
        || is_about_addresses
            && has_any(
                &text,
                &[
                    "subtract 1 ",
                    "subtract one",
                    "minus 1 ",
                    "start at 1 ",
                    "starts at 1 ",
                    "starting at 1 ",
                    "counted from 1 ",
                    "count from 1 ",
                    "numbered from 1 ",
                    "offset of 1 ",
                ],
            )
}

/// `Set points (read/write)`
pub fn title_says_writable(title: &str) -> bool {
    let remark = title.rsplit_once('(').map_or("", |(_, remark)| remark);
    super::access(remark) == Some(Access::ReadWrite)
}

/// `All registers are int16.`
pub fn type_of_all(remark: &str) -> Option<DataType> {
    let text = words(remark);
    let rest = ["all registers are ", "all values are "]
        .iter()
        .find_map(|lead| Some(text.split_once(lead)?.1))?;
    let rest: Vec<&str> = rest.split(' ').take(3).collect();
    let spellings = (1..=rest.len()).rev().map(|count| rest[..count].join(" "));
    spellings.filter_map(|spelling| super::data_type(&spelling)).map(|kind| kind.data_type).next()
}

pub fn says_wire(header: &str) -> bool {
    has_any(header, &["wire", "pdu", "0 based", "zero based", "base 0", "protocol addr"])
}

/// Whether a header, as `words` gives it, stands over the numbers of a list of values.
pub fn heads_values(header: &str) -> bool {
    let first = header.split(' ').next().unwrap_or_default();
    ["value", "values", "wert", "valeur", "code", "bit", "enum"].contains(&first)
        && header.split(' ').count() <= 2
}

pub fn is_reserved(name: &str) -> bool {
    if !name.trim_start_matches(['(', '[', '<']).starts_with(|c| "rRsSuUnNfFvV保预".contains(c)) {
        return false;
    }
    let name = words(name);
    let name = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == ' ');
    let reserved = "reserved,reserve,reserviert,reservee,reservado,riservato,res,rsvd,rsv,spare,unused,\
                    not used,not in use,not implemented,nicht belegt,nicht verwendet,unbenutzt,frei,\
                    non utilise,vacant,reserved register,保留,预留";
    reserved.split(',').any(|word| word == name) || name.starts_with("reserved for ")
}

pub fn is_total(name: &str) -> bool {
    let totals = ["total", "totals", "sum", "summe", "gesamt", "somme"];
    totals.iter().any(|total| total.eq_ignore_ascii_case(name.trim_end_matches(':')))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Half {
    High,
    Low,
}

/// `Energy (high word)` as `energy` and its half.
pub fn half_of(name: &str) -> Option<(String, Half)> {
    let name = words(name);
    let name = name.strip_suffix(" word").or(name.strip_suffix(" 16 bits")).unwrap_or(&name);
    let (whole, half) = name.rsplit_once(' ').unwrap_or(("", name));
    let half = match half {
        "high" | "hi" | "h" | "msw" | "msb" | "upper" => Half::High,
        "low" | "lo" | "l" | "lsw" | "lsb" | "lower" => Half::Low,
        _ => return None,
    };
    Some((whole.to_owned(), half))
}

/// The scale that an example shows: `215 means 21.5 degrees`, `(e.g. 490 = 49.0°C)`.
pub fn scale_in_example(text: &str) -> Option<f64> {
    let is_numeral = |c: char| c.is_ascii_digit() || c == '.' || c == ',';
    ["=", " means ", " is ", "->", "→", " entspricht ", " equals "].iter().find_map(|link| {
        let (before, after) = text.split_once(link)?;
        let sent = before.trim_end().rsplit(|c| !is_numeral(c)).next()?;
        let meant = after.trim_start_matches([' ', '>']).split(|c| !is_numeral(c)).next()?;
        let (sent, meant) =
            (sent.parse::<u32>().ok()?, number(meant.trim_end_matches(['.', ',']))?);
        let scale = rounded(meant / f64::from(sent));
        (scale != 1.0 && is_power_of_ten(scale)).then_some(scale)
    })
}

/// A scale among words: `in 0.1 °C`, `(x10)`, `tenths of a degree`, or an example.
/// `x10` is taken as sent multiplied, as it nearly always is.
pub fn scale_in_text(text: &str) -> Option<f64> {
    for (word, scale) in [("tenths", 0.1), ("hundredths", 0.01), ("thousandths", 0.001)] {
        if text.contains(word) {
            return Some(scale);
        }
    }
    if !text.contains('1') && !text.contains('=') && !text.contains("means") {
        return None;
    }
    let spaced = text.replace("x ", "x").replace("* ", "*").replace("× ", "×").replace('*', " *");
    let parts: Vec<&str> =
        spaced.split([' ', '(', ')', '[', ']']).filter(|it| !it.is_empty()).collect();
    let scale_at = |at: usize| {
        let part = parts[at].trim_end_matches([',', '.', ';']);
        let before = at.checked_sub(1).map_or(String::new(), |at| words(parts[at]));
        let is_marked = part.starts_with(['x', '*', '×', '/'])
            || part.starts_with("1/")
            || ["factor", "faktor", "scale", "scaled", "by", "gain"].contains(&before.as_str());
        let precedes_unit = parts.get(at + 1).is_some_and(|next| is_known_unit(next));
        let scale = match factor(part) {
            Some(factor) if is_marked => factor.min(rounded(1.0 / factor)),
            Some(factor) if precedes_unit => factor,
            _ => units(part).factor.filter(|_| is_known_unit(part))?,
        };
        (scale < 1.0 && is_power_of_ten(scale)).then_some(scale)
    };
    (0..parts.len()).find_map(scale_at).or_else(|| scale_in_example(text))
}
