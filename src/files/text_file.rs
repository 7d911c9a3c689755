//! The one way in and out for users' files: size limit, encoding, version, atomic saves.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::saving::write_atomically;

pub const MAX_FILE_BYTES: u64 = 50_000_000;

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is larger than the limit of {} MB", MAX_FILE_BYTES / 1_000_000)]
    TooLarge,
    #[error("it is open in {0}: close it there, or choose another name")]
    InUse(&'static str),
    #[error("line {line}: {cause}")]
    Damaged { line: usize, cause: String },
    #[error(
        "it was saved by a newer Multidrop (format {found}, this one reads up to {known}): \
         update Multidrop to open it"
    )]
    Newer { found: u32, known: u32 },
    #[error("{0}")]
    Invalid(String),
}

/// A failure with the file that it befell.
#[derive(Debug, thiserror::Error)]
pub enum PathError {
    #[error("Cannot open {}: {cause}", path.display())]
    Open { path: PathBuf, cause: FileError },
    #[error("Cannot save {}: {cause}", path.display())]
    Save { path: PathBuf, cause: FileError },
}

impl FileError {
    /// Blames the first line of `text` that holds `needle`.
    pub fn at_text(text: &str, needle: &str, cause: String) -> Self {
        match text.lines().position(|line| line.contains(needle)) {
            Some(index) => Self::Damaged { line: index + 1, cause },
            None => Self::Invalid(cause),
        }
    }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(FileError::TooLarge);
    }
    Ok(bytes)
}

pub fn read(path: &Path) -> Result<String, FileError> {
    Ok(decode(&read_bytes(path)?))
}

/// Text by its byte-order mark; without one UTF-16 or UTF-8 if it is that, else a code page.
pub fn decode(bytes: &[u8]) -> String {
    encoding_of(bytes).decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// The name of the code page, if it is one of those that can only be guessed.
pub fn guessed_encoding(bytes: &[u8]) -> Option<&'static str> {
    use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
    let encoding = encoding_of(bytes);
    (![UTF_8, UTF_16LE, UTF_16BE, WINDOWS_1252].contains(&encoding)).then(|| encoding.name())
}

fn encoding_of(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    let start = &bytes[..bytes.len().min(200)];
    let zeros = |from: usize| start.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    if let Some((marked, _)) = encoding_rs::Encoding::for_bom(bytes) {
        marked
    } else if zeros(1) > start.len() / 4 {
        encoding_rs::UTF_16LE
    } else if zeros(0) > start.len() / 4 {
        encoding_rs::UTF_16BE
    } else if is_mostly_utf8(bytes) {
        encoding_rs::UTF_8
    } else {
        code_page(bytes)
    }
}

/// One damaged byte must not spoil every accent in the file.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sound, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    // Text in a code page hardly ever passes for UTF-8, so even one sound accent is evidence.
    sound >= broken * 2 || sound > 0 && broken <= 3
}

/// Only whole words of another script are evidence: "m³" alone would pass for Polish.
fn code_page(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    let start = &bytes[..bytes.len().min(100_000)];
    if !start.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii())) {
        return encoding_rs::WINDOWS_1252;
    }
    let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
    detector.feed(start, start.len() == bytes.len());
    detector.guess(None, chardetng::Utf8Detection::Deny)
}

pub fn check_format(found: u32, known: u32) -> Result<(), FileError> {
    match found {
        0 => Err(FileError::Invalid("format 0 does not exist".into())),
        _ if found > known => Err(FileError::Newer { found, known }),
        _ => Ok(()),
    }
}

/// A newer file says so, even when its new keys are what made the parse fail.
pub fn parse_versioned<T: DeserializeOwned>(text: &str, known: u32) -> Result<T, FileError> {
    #[derive(Deserialize)]
    struct Header {
        format: u32,
    }
    let format_line = text.lines().find(|line| line.trim_start().starts_with("format"));
    if let Some(Ok(Header { format })) = format_line.map(toml::from_str) {
        check_format(format, known)?;
    }
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        FileError::Damaged {
            line: before.matches('\n').count() + 1,
            cause: error.message().trim().to_owned(),
        }
    })
}

pub fn to_toml(value: &impl Serialize) -> Result<String, FileError> {
    toml::to_string(value).map_err(|error| FileError::Invalid(error.to_string()))
}

/// `write_atomically`, with an error that names the file.
pub fn save(path: &Path, contents: &[u8]) -> Result<(), PathError> {
    write_atomically(path, contents).map_err(|error| cannot_save(path, error))
}

pub fn cannot_save(path: &Path, cause: impl Into<FileError>) -> PathError {
    PathError::Save { path: path.to_owned(), cause: cause.into() }
}

pub fn cannot_open(path: &Path, cause: impl Into<FileError>) -> PathError {
    PathError::Open { path: path.to_owned(), cause: cause.into() }
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn code_pages_are_told_apart() {
        for (text, encoding) in [
            ("Außenluft;m³/h;°C", encoding_rs::WINDOWS_1252),
            ("Температура приточного воздуха;10", encoding_rs::WINDOWS_1251),
            ("送风温度设定值;10\n回风温度;11", encoding_rs::GBK),
        ] {
            assert_eq!(decode(&encoding.encode(text).0), text);
        }
    }

    #[test]
    fn a_stray_byte_spoils_only_itself() {
        assert_eq!(decode(&["Débit réglé ".as_bytes(), &[0xEB]].concat()), "Débit réglé \u{FFFD}");
        assert_eq!(decode(&[b"Fl\xFFw;", "°C".as_bytes()].concat()), "Fl\u{FFFD}w;°C");
    }
}
