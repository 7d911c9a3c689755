//! `write`, `raw` and `command`

use clap::Args;
use serde_json::{Value as Json, json};

use super::arguments::Common;
use super::output::Output;
use super::reading::Place;
use super::session::Session;
use super::{Error, Result};
use crate::device::{Addressee, DataType, Point, Profile, Value, WriteRefusal};
use crate::modbus::{Address, Request, Span, UnitId, hex};
use crate::poller::{JobEvent, WriteReport};
use crate::workbench::{ConsoleAction, Message, WriteAction};

#[derive(Args)]
pub struct Write {
    #[command(flatten)]
    place: Place,
    /// Write to every unit on the line
    #[arg(long, conflicts_with = "unit")]
    broadcast: bool,
    /// Go ahead with a broadcast or a dangerous point
    #[arg(long)]
    yes: bool,
    /// With a profile, in engineering units or by name
    #[arg(value_name = "VALUE", required = true, allow_negative_numbers = true)]
    values: Vec<String>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Raw {
    /// The function code and its data, such as 0300000001
    #[arg(value_name = "HEX", required = true)]
    pdu: Vec<String>,
    /// Go ahead with a broadcast or a dangerous point
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Command {
    /// Such as R000
    text: String,
    /// Go ahead with a command that is not a query
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    common: Common,
}

/// The profile's point at the address, or an unnamed one where the profile has none.
fn point_at(arguments: &Write, profile: &Profile, address: Address, typed: &str) -> Result<Point> {
    let Write { place, common, .. } = arguments;
    let here = Span::single(place.table, address);
    let covering: Vec<&Point> =
        profile.points().iter().filter(|it| it.own_span().overlaps(here)).collect();
    let whole = covering
        .iter()
        .find(|it| it.address == address && (it.field.is_none() || covering.len() == 1));
    match (whole, covering.first()) {
        (Some(point), _) if place.data_type.is_some_and(|it| it != point.data_type) => {
            Err(Error::BadArguments(format!(
                "the profile says that {} is {}",
                point.name, point.data_type
            )))
        }
        (Some(point), _) => Ok((*point).clone()),
        (None, Some(part)) => Err(Error::BadArguments(format!(
            "{here} is part of {}: name it with --point",
            part.name
        ))),
        (None, None) => {
            let point = place.unnamed_point(address, profile, common);
            let per_register = if point.data_type == DataType::Text { 2 } else { 1 };
            let length = u16::try_from(typed.chars().count().div_ceil(per_register).max(1)).ok();
            let point = Point { length: length.filter(|_| point.data_type.has_length()), ..point };
            if point.enron {
                point.check().map_err(Error::bad_arguments)?;
            }
            Ok(point)
        }
    }
}

fn values(arguments: &Write, profile: &Profile) -> Result<Vec<(Point, Value)>> {
    let parse = |point: Point, typed: &str| match point.parse(typed) {
        Ok(value) => Ok((point, value)),
        Err(error) => Err(Error::BadArguments(WriteRefusal::Value(point.name, error).to_string())),
    };
    if let Some(point) = arguments.place.named_point(profile)? {
        let [typed] = &arguments.values[..] else {
            return Err(Error::BadArguments("--point takes one value".into()));
        };
        return Ok(vec![parse(point.clone(), typed)?]);
    }
    let missing = || Error::BadArguments("write needs --address or --point".into());
    let mut next = Some(arguments.place.address.ok_or_else(missing)?);
    let value = |typed: &String| {
        let address =
            next.ok_or_else(|| Error::BadArguments("the values run past address 65535".into()))?;
        let point = point_at(arguments, profile, address, typed)?;
        next = point.span().last().offset(1);
        parse(point, typed)
    };
    arguments.values.iter().map(value).collect()
}

pub fn report_row(report: &WriteReport) -> Json {
    let plan = &report.plan;
    let describe = |words: &Option<Vec<u16>>| words.as_ref().map(|words| plan.describe(words));
    let unit = match plan.addressee {
        Addressee::Unit(unit) => unit,
        Addressee::Everyone => UnitId::BROADCAST,
    };
    json!({
        "unit": unit, "point": plan.label(), "table": plan.span.table(), "address": plan.span.first(),
        "old": describe(&report.old), "new": plan.describe(&plan.words), "holds": describe(&report.held),
        "status": report.outcome.name(),
    })
}

pub const REPORT_COLUMNS: [&str; 7] = ["unit", "point", "address", "old", "new", "holds", "status"];

pub fn write(arguments: &Write) -> Result {
    let common = &arguments.common;
    let profile = common.optional_profile()?;
    if common.endpoint()?.medium().is_broadcast(common.unit()) {
        return Err(Error::BadArguments(
            "unit 0 is the broadcast address: use --broadcast --yes".into(),
        ));
    }
    let values = values(arguments, &profile)?;
    let (mut session, unit) = Session::for_unit(common, &profile)?;
    session.agrees = arguments.yes;
    let mut output = Output::table(common.json, &REPORT_COLUMNS);
    let set = WriteAction::Set { unit, values, broadcast: arguments.broadcast };
    session.run(set, |event| match event {
        JobEvent::Written(report) => output.row(&report_row(&report)),
        _ => Ok(()),
    })?;
    if !arguments.broadcast {
        session.look_at_watchdog(unit);
    }
    Ok(())
}

pub fn raw(arguments: &Raw) -> Result {
    let common = &arguments.common;
    let profile = common.optional_profile()?;
    let pdu = hex::parse(&arguments.pdu.join(" ")).map_err(Error::bad_arguments)?;
    let request = Request::from_pdu(&pdu).map_err(Error::bad_arguments)?;
    let (mut session, _) = Session::for_unit(common, &profile)?;
    session.agrees = arguments.yes;
    let mut output = Output::table(common.json, &["unit", "pdu"]);
    let (unit, function) = (common.unit(), request.function());
    let send = ConsoleAction::Send(session.line, unit, Message::Pdu(request));
    session.run(send, |event| match event {
        JobEvent::Answered(Ok(answer)) => {
            output.row(&json!({ "unit": unit, "pdu": hex::compact(&answer.pdu).to_lowercase() }))
        }
        JobEvent::Answered(Err(failure)) => failure.exception().map_or(Ok(()), |code| {
            let pdu = hex::compact(&[function.refused(), code.0]).to_lowercase();
            output.row(
                &json!({ "unit": unit, "pdu": pdu, "error": profile.describe_exception(code) }),
            )
        }),
        _ => Ok(()),
    })
}

pub fn command(Command { text, yes, common }: &Command) -> Result {
    let profile = common.required_profile()?;
    if profile.file().extended_services.is_none() {
        let id = profile.id();
        return Err(Error::BadArguments(format!("the profile {id} has no text commands")));
    }
    let (mut session, _) = Session::for_unit(common, &profile)?;
    session.agrees = *yes;
    let mut output = Output::table(common.json, &["status", "meaning", "text"]);
    let send = ConsoleAction::Send(session.line, common.unit(), Message::Text(text.clone()));
    session.run(send, |event| {
        let JobEvent::TextReply(reply) = event else { return Ok(()) };
        output.row(&json!({
            "reply": format!("{}{}", reply.status, reply.text),
            "status": reply.status, "meaning": reply.meaning, "text": reply.text,
        }))
    })
}
