//! The cells of an Excel 97 workbook.

use std::io::{Cursor, Read};

use calamine::{Reader, Xls, XlsOptions};

use super::workbook::{Collector, text_of, unreadable};
use crate::files::text_file::{FileError, MAX_FILE_BYTES};

/// Counting the empty ones between the filled, which `calamine` keeps in memory too.
const MAX_CELLS: usize = 5_000_000;

const SHARED_STRINGS: u16 = 0x00FC;
const CONTINUATION: u16 = 0x003C;
const SHARED_STRING_CELL: u16 = 0x00FD;

pub fn read(bytes: &[u8], collector: &mut Collector) -> Result<(), FileError> {
    check_shared_text(bytes)?;
    let mut options = XlsOptions::default();
    options.max_cells = MAX_CELLS;
    let mut workbook = Xls::new_with_options(Cursor::new(bytes), options).map_err(unreadable)?;
    for name in workbook.sheet_names() {
        let Ok(range) = workbook.worksheet_range(&name) else { continue };
        let (top, left) = range.start().unwrap_or_default();
        collector.begin_sheet(&name);
        for (row, column, cell) in range.used_cells() {
            collector.add(top as usize + row, left as usize + column, &text_of(cell))?;
        }
    }
    Ok(())
}

/// `calamine` copies a shared string into every cell that names it, so a small file can fill memory.
fn check_shared_text(bytes: &[u8]) -> Result<(), FileError> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(unreadable)?;
    if file.exists("EncryptedPackage") {
        return Err(FileError::Invalid("it is encrypted: save it without a password".into()));
    }
    let name = if file.exists("Workbook") { "Workbook" } else { "Book" };
    let mut stream = Vec::new();
    let part = file.open_stream(name).map_err(unreadable)?;
    part.take(MAX_FILE_BYTES).read_to_end(&mut stream).map_err(unreadable)?;

    let (mut lengths, mut total) = (Vec::new(), 0);
    let mut records = records(&stream).peekable();
    while let Some((kind, body)) = records.next() {
        if kind == SHARED_STRINGS {
            let more = std::iter::from_fn(|| records.next_if(|next| next.0 == CONTINUATION));
            let mut table = Table { piece: body, more: more.map(|(_, body)| body) };
            table.skip(8);
            lengths = std::iter::from_fn(|| table.string_length()).collect();
        } else if kind == SHARED_STRING_CELL
            && let Some(&index) = body.get(6..).and_then(<[u8]>::first_chunk)
        {
            total += lengths.get(u32::from_le_bytes(index) as usize).copied().unwrap_or(0) as u64;
        }
    }
    if total > MAX_FILE_BYTES { Err(FileError::TooLarge) } else { Ok(()) }
}

/// Each record's kind and body.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (&[kind_low, kind_high, low, high], rest) = stream.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u16::from_le_bytes([low, high]).into())?;
        stream = rest;
        Some((u16::from_le_bytes([kind_low, kind_high]), body))
    })
}

/// The table of shared strings, which runs on through several records.
struct Table<'a, More> {
    piece: &'a [u8],
    more: More,
}

impl<'a, More: Iterator<Item = &'a [u8]>> Table<'a, More> {
    fn byte(&mut self) -> Option<usize> {
        while self.piece.is_empty() {
            self.piece = self.more.next()?;
        }
        self.piece.split_off_first().map(|&byte| byte.into())
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).map(|place| Some(self.byte()? << (8 * place))).sum()
    }

    fn skip(&mut self, bytes: usize) -> Option<()> {
        (0..bytes).try_for_each(|_| self.byte().map(drop))
    }

    /// Passes over one string (MS-XLS, XLUnicodeRichExtendedString) and gives its characters.
    fn string_length(&mut self) -> Option<usize> {
        let (length, mut flags) = (self.number(2)?, self.byte()?);
        let format_runs = if flags & 8 == 0 { 0 } else { self.number(2)? };
        let phonetics = if flags & 4 == 0 { 0 } else { self.number(4)? };
        for _ in 0..length {
            // A record that goes on with the characters says again how wide they are.
            if self.piece.is_empty() {
                flags = self.byte()?;
            }
            self.skip(1 + (flags & 1))?;
        }
        self.skip(format_runs * 4 + phonetics)?;
        Some(length)
    }
}
