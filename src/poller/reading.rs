//! Reads a planned block, and finds out why if the unit refuses it, ignores it or shifts it.

use std::time::Duration;

use super::bus::Bus;
use super::pacing::LONG_PAUSE;
use super::{Values, shifting};
use crate::device::Block;
use crate::link::{Cause, Failure};
use crate::modbus::{Exception, Request, Span, UnitId};

/// A moving value may differ from its block by chance, but not this many times running.
const SHIFT_CHECKS: usize = 3;
/// A unit that ignores three sync requests is sent no more, and is waited for instead.
const MOST_KNOWN_REGISTER_TRIES: usize = 5;
const MOST_BLOCKS_REMEMBERED: usize = 4096;

/// Why a read gave no values.
enum Trouble {
    /// The unit is there, and does not take these addresses together.
    Extent(Values),
    Other(Values),
}

struct Reader<'a> {
    bus: &'a Bus,
    unit: UnitId,
    /// Reads that might show that a unit which has never answered is there.
    candidates: &'a [Span],
    /// Silence from this unit has been a refusal before, so it is not asked several times.
    ignores_errors: bool,
}

/// `None` if the block was refused as a whole: something was learned instead, and a new plan will
/// do better.
pub async fn read_block(
    bus: &Bus,
    unit: UnitId,
    block: &Block,
    candidates: &[Span],
) -> Option<Values> {
    let is_hole = bus.with_unit(unit, |it| it.rules.is_hole(block.span)) == Some(true);
    let mut reader = Reader { bus, unit, candidates, ignores_errors: is_hole };
    match reader.read(&block.values).await {
        Ok(values) => {
            bus.learn(unit, |learned| learned.answered(block.span));
            Some(values)
        }
        Err(Trouble::Other(values)) => Some(values),
        Err(Trouble::Extent(_)) if block.values.iter().any(|&value| value != block.values[0]) => {
            reader.investigate(block).await.err().map(|values| *values)
        }
        Err(Trouble::Extent(values)) => Some(*reader.note_hole(values)),
    }
}

impl Reader<'_> {
    fn cover(&self, values: &[Span]) -> Span {
        self.bus.with_unit(self.unit, |it| it.rules.cover(values)).flatten().unwrap_or(values[0])
    }

    fn note_hole(&self, refused: Values) -> Box<Values> {
        self.bus.learn(self.unit, |learned| learned.holes.insert(refused.span));
        Box::new(refused)
    }

    /// Reads the values with one request, and makes sure that they are in their places.
    async fn read(&mut self, values: &[Span]) -> Result<Values, Trouble> {
        let block = Block { span: self.cover(values), values: values.to_vec() };
        let mut read = self.fetch(block.span).await?;
        for _ in 0..SHIFT_CHECKS {
            let words = read.words.clone().unwrap_or_default();
            let length = shifting::filled_length(&words);
            let is_proved = self.bus.with_unit(self.unit, |unit| {
                unit.rules.refuses_gaps()
                    || unit.proved.get(&block.span).is_some_and(|&proved| proved >= length)
            });
            let doubted =
                shifting::part_to_check(&block, &words).filter(|_| is_proved == Some(false));
            let Some(part) = doubted else {
                self.note_proved(&block, length);
                return Ok(read);
            };
            let alone = self.fetch(self.cover(&[part])).await.map_err(|it| it.about(&block))?;
            let earlier = read.clone();
            if words_of(&alone, part) != words_of(&earlier, part) {
                read = self.fetch(block.span).await?;
            }
            let [alone, before, after] = [&alone, &earlier, &read].map(|it| words_of(it, part));
            if shifting::is_between(alone, before, after) {
                self.note_proved(&block, length);
                return Ok(earlier);
            }
        }
        Err(Trouble::Extent(Values { words: Err(Cause::Garbled.into()), ..read }))
    }

    fn note_proved(&self, block: &Block, length: usize) {
        let first = self.cover(&block.values[..1]);
        self.bus.with_unit(self.unit, |it| {
            if it.proved.len() >= MOST_BLOCKS_REMEMBERED {
                it.proved.clear();
            }
            let proved = it.proved.entry(block.span).or_default();
            *proved = length.max(*proved);
            it.known_register = Some(first);
        });
    }

    async fn fetch(&mut self, span: Span) -> Result<Values, Trouble> {
        let (bus, unit) = (self.bus, self.unit);
        let mut read = if self.ignores_errors {
            bus.without_retries().with_timeout(self.brief_wait()).read(unit, span).await
        } else {
            bus.read(unit, span).await
        };
        // What the unit has answered before, it has only lost this time.
        let is_known = bus.with_unit(unit, |it| it.proved.contains_key(&span)) == Some(true);
        if self.is_silence(&read) && !is_known && !self.ignores_errors && self.is_there().await {
            read = bus.without_retries().with_pause(LONG_PAUSE).read(unit, span).await;
            self.ignores_errors = self.is_silence(&read);
        }
        if self.is_silence(&read) && !is_known && self.ignores_errors && self.is_there().await {
            let ignored =
                read.words.map_err(|failure| Failure { cause: Cause::Ignored, ..failure });
            return Err(Trouble::Extent(Values { words: ignored, ..read }));
        }
        match &read.words {
            Ok(_) => Ok(read),
            Err(failure) if self.is_about_extent(failure) => Err(Trouble::Extent(read)),
            Err(_) => Err(Trouble::Other(read)),
        }
    }

    fn is_silence(&self, read: &Values) -> bool {
        read.words.as_ref().is_err_and(|failure| {
            matches!(failure.cause, Cause::NoReply(_))
                || self.bus.is_gateway_error(self.unit, failure)
        })
    }

    /// Units disagree on the code for "too many", so any code that means nothing else may be it.
    fn is_about_extent(&self, failure: &Failure) -> bool {
        let may_be_extent =
            |code: Exception| code != Exception::ILLEGAL_FUNCTION && !code.is_temporary();
        !self.bus.is_gateway_error(self.unit, failure)
            && failure.exception().is_some_and(may_be_extent)
    }

    /// Generous for a unit that has answered, without the whole timeout for every silence.
    fn brief_wait(&self) -> Duration {
        let usual = self.bus.with_unit(self.unit, |it| it.reply_delay.map(|_| it.usual_wait() * 3));
        usual.flatten().unwrap_or(Duration::MAX).min(self.bus.timeout(self.unit))
    }

    /// Whether the unit answers another read. If so, none of its requests is pending any more.
    async fn is_there(&self) -> bool {
        let known = self.bus.with_unit(self.unit, |it| it.known_register).flatten();
        let candidates: Vec<Span> = self.candidates.iter().map(|&it| self.cover(&[it])).collect();
        for known_register in known.map_or(candidates, |known| vec![known]) {
            if self.answers(known_register).await {
                self.bus.with_unit(self.unit, |it| it.known_register = Some(known_register));
                return true;
            }
        }
        false
    }

    async fn answers(&self, known_register: Span) -> bool {
        let (bus, unit, request) = (self.bus, self.unit, Request::Read(known_register));
        for _ in 0..MOST_KNOWN_REGISTER_TRIES {
            // A probe needs no sync request, which a unit like this may ignore too.
            let began = bus.now();
            let _ = bus.probe_in_pair(unit, request.clone(), self.brief_wait()).await;
            let last_answer = bus.with_unit(unit, |unit| unit.last_answer).flatten();
            if last_answer.is_none_or(|at| at <= began) {
                return false;
            }
            match bus.ask_within(unit, request.clone(), self.brief_wait()).await {
                Err(failure) if failure.exception().is_none() && !bus.is_cancelled() => {}
                result => return result.is_ok(),
            }
        }
        false
    }

    /// `Some` if the unit does not take these values together.
    async fn refusal(
        &mut self,
        block: &Block,
        values: &[Span],
    ) -> Result<Option<Values>, Box<Values>> {
        match self.read(values).await {
            Ok(_) => Ok(None),
            Err(Trouble::Extent(read)) => Ok(Some(read)),
            Err(Trouble::Other(read)) => Err(Box::new(Values { span: block.span, ..read })),
        }
    }

    /// Learns one fact: a hole, or that the unit's limit is shorter than some read.
    /// `Err` carries a failure to report: that of the hole, or the one that ended the search.
    async fn investigate(&mut self, block: &Block) -> Result<(), Box<Values>> {
        let values = &block.values[..];
        if let Some(refused) = self.refusal(block, &values[..1]).await? {
            return Err(self.note_hole(refused));
        }
        let (mut answered, mut refused) = (1, values.len());
        while refused - answered > 1 {
            let middle = answered.midpoint(refused);
            match self.refusal(block, &values[..middle]).await? {
                None => answered = middle,
                Some(_) => refused = middle,
            }
        }
        if let Some(refused) = self.refusal(block, &values[answered..refused]).await? {
            return Err(self.note_hole(refused));
        }
        if let Some(gap) = self.refusal(block, &values[answered - 1..refused]).await? {
            self.note_hole(gap);
        } else if let Some(long) = self.refusal(block, &values[..refused]).await? {
            let (limit, table) = (Some(long.span.words() as u16 - 1), block.span.table());
            let set = |learned: &mut crate::device::Learned| {
                std::mem::replace(learned.limit(table), limit) != limit
            };
            self.bus.learn(self.unit, set);
        }
        Ok(())
    }
}

impl Trouble {
    /// The same trouble, as that of the block for which a value was read by itself.
    fn about(self, block: &Block) -> Self {
        match self {
            Self::Extent(read) => Self::Extent(Values { span: block.span, ..read }),
            Self::Other(read) => Self::Other(Values { span: block.span, ..read }),
        }
    }
}

fn words_of(read: &Values, value: Span) -> &[u16] {
    read.words.as_ref().ok().and_then(|words| read.span.slice(words, value)).unwrap_or_default()
}
