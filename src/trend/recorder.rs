//! Writes a recording on its own thread, so that a slow disk holds up nothing else.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::awake::Awake;
use super::recording::{Heading, Row, RowWriter};
use crate::files::spreadsheet::Dialect;

/// Several minutes of the fastest polling. Rows are never dropped: a full queue makes `add` wait.
const QUEUED_ROWS: usize = 65_536;
/// Each row reaches the system at once, which survives a kill; this often it reaches the disk.
const SYNC_EVERY: Duration = Duration::from_millis(800);
/// No computer dozes off sooner, so a brief recording need not trouble the system.
const KEEP_AWAKE_AFTER: Duration = Duration::from_secs(20);

#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    #[error("Cannot record to {path}: {1}", path = .0.display())]
    NotStarted(PathBuf, std::io::Error),
    #[error("Recording to {path} has stopped: {1}. Polling goes on; record to another place.", path = .0.display())]
    Stopped(PathBuf, std::io::Error),
}

pub struct Recorder {
    path: PathBuf,
    rows: Option<Sender<Row>>,
    failure: Receiver<std::io::Error>,
    may_sleep: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Recorder {
    pub fn start(
        path: &Path,
        headings: &[Heading],
        on_failure: impl Fn() + Send + 'static,
    ) -> Result<Self, RecordError> {
        let (rows, queue) = bounded(QUEUED_ROWS);
        let (report, failure) = bounded(1);
        let may_sleep = Arc::new(AtomicBool::new(false));
        let begin = || {
            let may_sleep = may_sleep.clone();
            let (file, headings) = (File::create(path)?, headings.to_vec());
            std::thread::Builder::new().name("recorder".into()).spawn(move || {
                if let Err(error) = write_all(file, &headings, &queue, &may_sleep) {
                    let _ = report.send(error);
                    on_failure();
                }
            })
        };
        let thread = begin().map_err(|error| RecordError::NotStarted(path.to_owned(), error))?;
        Ok(Self {
            path: path.to_owned(),
            rows: Some(rows),
            failure,
            may_sleep,
            thread: Some(thread),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn add(&self, row: Row) {
        // A send fails only after a failure, which `failure` reports.
        if let Some(rows) = &self.rows {
            let _ = rows.send(row);
        }
    }

    /// Whether the system has refused to stay awake.
    pub fn may_sleep(&self) -> bool {
        self.may_sleep.load(Ordering::Relaxed)
    }

    /// Why recording has stopped, once.
    pub fn failure(&self) -> Option<RecordError> {
        let error = self.failure.try_recv().ok()?;
        Some(RecordError::Stopped(self.path.clone(), error))
    }

    /// Waits until every row is written.
    pub fn finish(&mut self) -> Option<RecordError> {
        self.rows = None;
        let _ = self.thread.take()?.join();
        self.failure()
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.finish();
    }
}

fn write_all(
    file: File,
    headings: &[Heading],
    queue: &Receiver<Row>,
    may_sleep: &AtomicBool,
) -> std::io::Result<()> {
    let mut writer = RowWriter::new(file, headings, Dialect::Commas)?;
    writer.csv.flush()?;
    let started = Instant::now();
    let (mut synced, mut awake) = (started, None);
    for row in queue {
        writer.write(&row)?;
        if queue.is_empty() {
            writer.csv.flush()?;
        }
        if synced.elapsed() > SYNC_EVERY {
            // Pipes and some network drives cannot sync, and that is no reason to stop.
            let _ = writer.csv.get_ref().sync_data();
            synced = Instant::now();
            if started.elapsed() > KEEP_AWAKE_AFTER {
                may_sleep
                    .store(!awake.get_or_insert_with(Awake::request).holds(), Ordering::Relaxed);
            }
        }
    }
    writer.csv.flush()
}
