//! Short messages in the corner. A success goes by itself; the rest wait to be dismissed.

use std::time::{Duration, Instant};

use eframe::egui;

use crate::workbench::{self, Tone};

const MOST_SHOWN: usize = 4;

pub struct Notice {
    pub id: u64,
    pub tone: Tone,
    pub text: String,
    pub bytes: String,
    expires: Option<Instant>,
}

#[derive(Default)]
pub struct Notices {
    pub shown: Vec<Notice>,
    last_id: u64,
}

impl Notices {
    pub fn add(&mut self, workbench::Notice { tone, text, bytes }: workbench::Notice) {
        log::info!("{text}");
        let seconds = match tone {
            Tone::Danger => None,
            Tone::Warning => Some(15),
            _ => Some(4),
        };
        let expires = seconds.map(|seconds| Instant::now() + Duration::from_secs(seconds));
        self.shown.retain(|notice| {
            notice.text != text && (notice.tone != Tone::Good || tone != Tone::Good)
        });
        if self.shown.len() == MOST_SHOWN {
            self.shown.remove(0);
        }
        self.last_id += 1;
        self.shown.push(Notice { id: self.last_id, tone, text, bytes, expires });
    }

    pub fn dismiss(&mut self, id: u64) {
        self.shown.retain(|notice| notice.id != id);
    }

    pub fn expire(&mut self, context: &egui::Context) {
        let now = Instant::now();
        self.shown.retain(|notice| notice.expires.is_none_or(|at| at > now));
        if let Some(next) = self.shown.iter().filter_map(|notice| notice.expires).min() {
            context.request_repaint_after(next - now);
        }
    }
}
