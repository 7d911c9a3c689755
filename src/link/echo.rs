//! Recognises an adapter's echo of our own frames, and learns whether there is one.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Time;

/// An echo that has not come this long after the frame is not coming.
pub const ECHO_WAIT: Duration = Duration::from_millis(150);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EchoSetting {
    #[default]
    Detect,
    Yes,
    No,
}

named_variants!(EchoSetting, "echo setting", { Detect => "detect", Yes => "yes", No => "no" });

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EchoMatch {
    Whole(usize),
    Begun,
    No,
}

struct Awaited {
    frame: Vec<u8>,
    sent_until: Time,
    /// A copy of this frame cannot be its reply, so it shows whether the adapter echoes.
    is_evidence: bool,
}

pub struct EchoFilter {
    setting: EchoSetting,
    echoes: Option<bool>,
    awaited: VecDeque<Awaited>,
    last_noise: Option<Time>,
}

impl EchoFilter {
    pub fn new(setting: EchoSetting) -> Self {
        let echoes = (setting != EchoSetting::Detect).then_some(setting == EchoSetting::Yes);
        Self { setting, echoes, awaited: VecDeque::new(), last_noise: None }
    }

    /// `None` until it is known.
    pub fn echoes(&self) -> Option<bool> {
        self.echoes
    }

    /// Another adapter may have been plugged in.
    pub fn forget(&mut self) {
        *self = Self::new(self.setting);
    }

    pub fn sent(&mut self, frame: &[u8], sent_until: Time, may_be_mirrored: bool) {
        // While in doubt the first copy counts as echo: a lost success is safer than a false one.
        let is_reply = may_be_mirrored && self.echoes == Some(false);
        if self.setting != EchoSetting::No && !is_reply {
            let is_evidence = !may_be_mirrored;
            self.awaited.push_back(Awaited { frame: frame.to_vec(), sent_until, is_evidence });
        }
    }

    pub fn compare(&self, bytes: &[u8]) -> EchoMatch {
        if let Some(whole) = self.awaited.iter().find(|it| bytes.starts_with(&it.frame)) {
            return EchoMatch::Whole(whole.frame.len());
        }
        let begun = self.awaited.iter().any(|it| it.frame.starts_with(bytes));
        if begun { EchoMatch::Begun } else { EchoMatch::No }
    }

    pub fn heard_echo(&mut self, frame: &[u8]) {
        if let Some(index) = self.awaited.iter().position(|it| it.frame == frame) {
            let is_evidence = self.awaited[index].is_evidence;
            self.awaited.drain(..=index);
            if is_evidence {
                self.learn(true);
            }
        }
    }

    /// The reply to the last request came. Any echo would have come before it.
    pub fn heard_reply(&mut self) {
        if let Some(missing) = self.awaited.pop_back() {
            self.missed(&missing);
        }
        self.awaited.clear();
    }

    pub fn heard_noise(&mut self, at: Time) {
        self.last_noise = Some(at);
    }

    /// Everything up to `now` has been received.
    pub fn expire(&mut self, now: Time) {
        while let Some(missing) = self.awaited.pop_front_if(|it| it.sent_until + ECHO_WAIT <= now) {
            self.missed(&missing);
        }
    }

    fn missed(&mut self, missing: &Awaited) {
        // Noise may be the echo, garbled. And one lost echo must not undo a seen one.
        let was_garbled = self.last_noise.is_some_and(|at| at + ECHO_WAIT >= missing.sent_until);
        if missing.is_evidence && self.echoes.is_none() && !was_garbled {
            self.learn(false);
        }
    }

    /// A reply came with too few bytes before it to have been an echo.
    pub fn rule_out(&mut self) {
        if self.echoes.is_none() && self.awaited.back().is_some_and(|it| it.is_evidence) {
            self.learn(false);
        }
    }

    fn learn(&mut self, echoes: bool) {
        if self.setting == EchoSetting::Detect {
            self.echoes = Some(echoes);
        }
    }
}
