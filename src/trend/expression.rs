//! The arithmetic of computed signals: `({AHU: Supply} - {AHU: Extract}) / 2`.

use std::collections::BTreeMap;

use winnow::ascii::{digit0, digit1, hex_digit1, multispace0};
use winnow::combinator::{
    Infix, Prefix, alt, cut_err, delimited, expression, opt, preceded, terminated,
};
use winnow::error::{ContextError, ErrMode};
use winnow::prelude::*;
use winnow::token::{one_of, take_till, take_while};

use super::SignalName;

const MOST_CHARACTERS: usize = 1000;
const MOST_NESTING: usize = 20;
/// Each of these can take the parser a level deeper, as a bracket does.
const MOST_POWERS_AND_MINUSES: usize = 50;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Mistake {
    #[error("this is past the limit of {MOST_CHARACTERS} characters")]
    TooLong,
    #[error("brackets are nested deeper than the limit of {MOST_NESTING}")]
    TooDeep,
    #[error("this is past the limit of {MOST_POWERS_AND_MINUSES} powers and minus signs")]
    TooManySigns,
    #[error("expected {0}")]
    Expected(&'static str),
    #[error("there is no unit \"{0}\"")]
    NoUnit(String),
    #[error("{} has no number \"{}\" to read", .0.unit, .0.point)]
    NoPoint(SignalName),
    #[error("it needs at least one point, written as {{Unit: Point}}")]
    NoInput,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("At character {}: {mistake}.", place + 1)]
pub struct ExpressionError {
    /// The characters before the mistake.
    pub place: usize,
    pub mistake: Mistake,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    And,
    Or,
    ShiftLeft,
    ShiftRight,
    Min,
    Max,
}

#[derive(Debug)]
enum Node {
    Number(f64),
    /// With the bytes of the text from its brace on.
    Input(SignalName, usize),
    /// Brackets are one too.
    Function(fn(f64) -> f64, Box<Node>),
    Pair(Operator, Box<Node>, Box<Node>),
}

#[derive(Debug)]
pub struct Expression {
    root: Node,
    /// Each with the characters before it. Never empty.
    pub inputs: Vec<(SignalName, usize)>,
}

impl Expression {
    pub fn parse(text: &str) -> Result<Self, ExpressionError> {
        check_limits(text)?;
        let place = |bytes: usize| text.get(..bytes).map_or(0, |before| before.chars().count());
        let root = sum.parse(text).map_err(|error| {
            let expected = error.inner().context().next().unwrap_or(&"an operator, such as + or *");
            ExpressionError { place: place(error.offset()), mistake: Mistake::Expected(expected) }
        })?;
        let mut inputs = Vec::new();
        root.visit(&mut |node| {
            if let Node::Input(source, rest) = node {
                inputs.push((source.clone(), place(text.len() - rest)));
            }
        });
        if inputs.is_empty() {
            return Err(ExpressionError { place: 0, mistake: Mistake::NoInput });
        }
        Ok(Self { root, inputs })
    }

    /// `None` if an input has no value, or any step has no answer, as in a division by zero.
    pub fn evaluate(&self, value_of: &impl Fn(&SignalName) -> Option<f64>) -> Option<f64> {
        self.root.evaluate(value_of)
    }

    /// Whether a bit operator meets another without brackets. Programs differ on which goes first.
    pub fn depends_on_bit_precedence(&self) -> bool {
        let mut depends = false;
        self.root.visit(&mut |node| {
            let Node::Pair(outer, left, right) = node else { return };
            for side in [left, right] {
                if let Node::Pair(inner, ..) = **side {
                    depends |= inner != *outer && (inner.is_on_bits() || outer.is_on_bits());
                }
            }
        });
        depends
    }

    /// The same text with new names, which are listed by the old ones.
    pub fn rename_units(text: &str, names: &BTreeMap<String, String>) -> String {
        let rename = |part: &str| {
            let (before, reference) = part.split_once('{')?;
            let (unit, rest) = reference.split_once(": ")?;
            Some(format!("{before}{{{}: {rest}", names.get(unit.trim())?))
        };
        text.split_inclusive('}').map(|part| rename(part).unwrap_or(part.to_owned())).collect()
    }
}

fn check_limits(text: &str) -> Result<(), ExpressionError> {
    let (mut depth, mut signs, mut is_in_name) = (0_usize, 0, false);
    for (place, character) in text.chars().enumerate() {
        match character {
            '{' | '}' => is_in_name = character == '{',
            _ if is_in_name => {}
            '(' => depth += 1,
            ')' => depth = depth.saturating_sub(1),
            '^' | '-' | '−' => signs += 1,
            _ => {}
        }
        let mistake = if place == MOST_CHARACTERS {
            Mistake::TooLong
        } else if depth > MOST_NESTING {
            Mistake::TooDeep
        } else if signs > MOST_POWERS_AND_MINUSES {
            Mistake::TooManySigns
        } else {
            continue;
        };
        return Err(ExpressionError { place, mistake });
    }
    Ok(())
}

impl Operator {
    fn is_on_bits(self) -> bool {
        matches!(self, Self::And | Self::Or | Self::ShiftLeft | Self::ShiftRight)
    }

    fn apply(self, left: f64, right: f64) -> Option<f64> {
        let whole = |it: f64| (it.fract() == 0.0 && it.abs() < 2_f64.powi(53)).then_some(it as i64);
        let shift = || whole(right).filter(|it| (0..64).contains(it)).map(|_| right.exp2());
        Some(match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Remainder => left % right,
            Self::Power => left.powf(right),
            Self::And => (whole(left)? & whole(right)?) as f64,
            Self::Or => (whole(left)? | whole(right)?) as f64,
            Self::ShiftLeft => whole(left)? as f64 * shift()?,
            Self::ShiftRight => (whole(left)? as f64 / shift()?).floor(),
            Self::Min => left.min(right),
            Self::Max => left.max(right),
        })
    }
}

impl Node {
    fn evaluate(&self, value_of: &impl Fn(&SignalName) -> Option<f64>) -> Option<f64> {
        let value = match self {
            Self::Number(number) => *number,
            Self::Input(source, _) => value_of(source)?,
            Self::Function(function, inner) => function(inner.evaluate(value_of)?),
            Self::Pair(operator, left, right) => {
                operator.apply(left.evaluate(value_of)?, right.evaluate(value_of)?)?
            }
        };
        value.is_finite().then_some(value)
    }

    fn visit(&self, see: &mut impl FnMut(&Self)) {
        see(self);
        match self {
            Self::Number(_) | Self::Input(..) => {}
            Self::Function(_, inner) => inner.visit(see),
            Self::Pair(_, left, right) => {
                left.visit(see);
                right.visit(see);
            }
        }
    }
}

/// The context is what was expected.
type Fault = ErrMode<ContextError<&'static str>>;

fn sum(text: &mut &str) -> Result<Node, Fault> {
    macro_rules! infix {
        ($side:ident $power:literal, $operator:ident) => {
            Infix::$side($power, |_, left, right| {
                Ok(Node::Pair(Operator::$operator, Box::new(left), Box::new(right)))
            })
        };
    }
    let negate = Prefix(11, |_, inner| Ok(Node::Function(|it| -it, Box::new(inner))));
    // It is tried where no operand was found, so it is the last chance.
    let wanted = "a number, a {Unit: Point}, a bracket, or abs, sqrt, min or max";
    let minus = cut_err(one_of(['-', '−'])).context(wanted);
    let of_bits = alt((
        '|'.value(infix!(Left 1, Or)),
        '&'.value(infix!(Left 3, And)),
        "<<".value(infix!(Left 5, ShiftLeft)),
        ">>".value(infix!(Left 5, ShiftRight)),
    ));
    expression(delimited(multispace0, operand, multispace0))
        .prefix(preceded(multispace0, minus).value(negate))
        .infix(alt((
            of_bits,
            '+'.value(infix!(Left 7, Add)),
            one_of(['-', '−']).value(infix!(Left 7, Subtract)),
            '*'.value(infix!(Left 9, Multiply)),
            '/'.value(infix!(Left 9, Divide)),
            '%'.value(infix!(Left 9, Remainder)),
            '^'.value(infix!(Right 13, Power)),
        )))
        .parse_next(text)
}

fn operand(text: &mut &str) -> Result<Node, Fault> {
    alt((
        input,
        number.map(Node::Number),
        function("", |it| it),
        function("abs", f64::abs),
        function("sqrt", f64::sqrt),
        extreme("min", Operator::Min),
        extreme("max", Operator::Max),
    ))
    .parse_next(text)
}

fn input(text: &mut &str) -> Result<Node, Fault> {
    let rest = text.len();
    let closing = cut_err('}').context("} after the point's name");
    let name = delimited('{', take_till(0.., ['{', '}']), closing).parse_next(text)?;
    let SignalName { unit, point } = SignalName::named(name);
    Ok(Node::Input(SignalName::new(unit.trim(), point.trim()), rest))
}

fn number(text: &mut &str) -> Result<f64, Fault> {
    let whole = |radix| move |digits| u64::from_str_radix(digits, radix).ok().map(|it| it as f64);
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    alt((
        preceded("0x", hex_digit1).verify_map(whole(16)),
        preceded("0b", take_while(1.., ['0', '1'])).verify_map(whole(2)),
        (digits, opt(exponent)).take().parse_to(),
    ))
    .parse_next(text)
}

fn closing(text: &mut &str) -> Result<char, Fault> {
    cut_err(')').context("an operator or a closing bracket").parse_next(text)
}

fn function<'a>(name: &'static str, apply: fn(f64) -> f64) -> impl Parser<&'a str, Node, Fault> {
    let inner = delimited((name, multispace0, '('), sum, closing);
    inner.map(move |inner| Node::Function(apply, Box::new(inner)))
}

/// With semicolons between the values, so that a decimal comma is a mistake and not two of them.
fn extreme<'a>(name: &'static str, operator: Operator) -> impl Parser<&'a str, Node, Fault> {
    move |text: &mut &'a str| {
        let separator = cut_err(';').context("an operator, or ; and another value");
        let mut all =
            preceded((name, multispace0, '('), terminated(sum, separator)).parse_next(text)?;
        loop {
            all = Node::Pair(operator, Box::new(all), Box::new(sum(text)?));
            if opt::<_, _, Fault, _>(';').parse_next(text)?.is_none() {
                return closing(text).map(|_| all);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Option<f64> {
        let value_of = |it: &SignalName| (*it == SignalName::new("A (2)", "x: y")).then_some(6.0);
        Expression::parse(&text.replace('X', "{A (2): x: y}")).unwrap().evaluate(&value_of)
    }

    #[test]
    fn arithmetic_follows_the_usual_rules() {
        for (text, right) in [
            (" 1 + X * 2 - 4 / 8 ", 12.5),
            ("X - 2 - 1", 3.0),
            ("X / 2 * 3", 9.0),
            ("-X^2", -36.0),
            ("X * 2^3^2", 3072.0),
            ("X * 2^-1 - -.5e1", 8.0),
            ("sqrt(abs(-X - 10)) + max(1; X; 3) - min (X;2)", 8.0),
            ("((X << 4) | 0b1) & 0x3F", 33.0),
            ("(X >> 1) % 2", 1.0),
        ] {
            assert_eq!(value(text), Some(right), "{text}");
        }
    }

    #[test]
    fn what_has_no_answer_is_a_gap() {
        for text in
            ["X / 0", "min(X / 0; 1)", "sqrt(-X)", "max(X; {B: lost})", "X & 0.5", "X << 99"]
        {
            assert_eq!(value(text), None, "{text}");
        }
    }

    #[test]
    fn a_mistake_is_placed_and_named() {
        for (text, place, word) in [
            ("{Ä: b} + * 2", 9, "a number"),
            ("{A: b} +", 8, "a number"),
            ("({A: b} + 1", 11, "closing bracket"),
            ("{A: b} {A: c}", 7, "an operator"),
            ("{A: b + {A: c}", 8, "}"),
            ("max({A: b} * 1,5)", 14, ";"),
            ("2 * sin({A: b})", 4, "sqrt"),
            ("1 + 2", 0, "at least one point"),
            (&"(".repeat(50), 20, "limit of 20"),
            (&"1+".repeat(9000), 1000, "limit of 1000"),
            (&"-".repeat(1000), 50, "limit of 50"),
            (&("(1|1&1<<1+1*".repeat(20) + &"2^".repeat(50)), 340, "a number"),
        ] {
            let error = Expression::parse(text).unwrap_err();
            assert!(error.place == place && error.to_string().contains(word), "{text}: {error}");
        }
    }
}
