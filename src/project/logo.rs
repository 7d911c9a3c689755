//! The picture at the top of the report. It is kept inside the project, so that it travels with it.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};

use crate::files::text_file::{self, FileError, PathError};

/// Every autosave writes it again.
const MAX_LOGO_BYTES: usize = 500_000;

#[derive(Debug, thiserror::Error)]
pub enum LogoError {
    #[error("a logo may be at most {} kB", MAX_LOGO_BYTES / 1000)]
    TooLarge,
    #[error("a logo must be a PNG or JPEG picture")]
    OtherFormat,
    #[error("the logo is damaged: its end is missing")]
    CutShort,
    #[error("the logo is not in Base64")]
    NotBase64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Format {
    Png,
    Jpeg,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Logo {
    format: Format,
    bytes: Arc<[u8]>,
}

impl Logo {
    /// The format is known by the first bytes, whatever the file was called.
    pub fn new(bytes: Vec<u8>) -> Result<Self, LogoError> {
        let (format, end_mark): (_, &[u8]) = match bytes[..] {
            [0x89, b'P', b'N', b'G', b'\r', b'\n', 0x1A, b'\n', ..] => (Format::Png, b"IEND"),
            [0xFF, 0xD8, 0xFF, ..] => (Format::Jpeg, &[0xFF, 0xD9]),
            _ => return Err(LogoError::OtherFormat),
        };
        if bytes.len() > MAX_LOGO_BYTES {
            return Err(LogoError::TooLarge);
        }
        if !bytes.windows(end_mark.len()).rev().any(|window| window == end_mark) {
            return Err(LogoError::CutShort);
        }
        Ok(Self { format, bytes: bytes.into() })
    }

    pub fn load(path: &Path) -> Result<Self, PathError> {
        let read = || {
            let mut bytes = Vec::new();
            std::fs::File::open(path)?.take(MAX_LOGO_BYTES as u64 + 1).read_to_end(&mut bytes)?;
            Self::new(bytes).map_err(|error| FileError::Invalid(error.to_string()))
        };
        read().map_err(|error| text_file::cannot_open(path, error))
    }

    /// `PNG, 12 kB`
    pub fn summary(&self) -> String {
        let format = if self.format == Format::Png { "PNG" } else { "JPEG" };
        format!("{format}, {} kB", self.bytes.len().div_ceil(1000))
    }

    pub fn data_url(&self) -> String {
        let format = if self.format == Format::Png { "png" } else { "jpeg" };
        format!("data:image/{format};base64,{}", BASE64_STANDARD.encode(&self.bytes))
    }
}

impl TryFrom<String> for Logo {
    type Error = LogoError;

    fn try_from(text: String) -> Result<Self, LogoError> {
        Self::new(BASE64_STANDARD.decode(text).map_err(|_| LogoError::NotBase64)?)
    }
}

impl From<Logo> for String {
    fn from(logo: Logo) -> Self {
        BASE64_STANDARD.encode(&logo.bytes)
    }
}

#[test]
fn only_a_whole_png_or_jpeg_within_the_limit_is_a_logo() {
    let png = include_bytes!("../../assets/icon.png").to_vec();
    let logo = Logo::new(png.clone()).unwrap();
    assert!(logo.data_url().starts_with("data:image/png;base64,iVBORw0KGgo"));
    assert_eq!(Logo::try_from(String::from(logo.clone())).unwrap(), logo);
    let jpeg =
        |length: usize| [&[0xFF, 0xD8, 0xFF][..], &vec![0; length - 5], &[0xFF, 0xD9]].concat();
    assert_eq!(Logo::new(jpeg(MAX_LOGO_BYTES)).unwrap().summary(), "JPEG, 500 kB");
    assert!(matches!(Logo::new(jpeg(MAX_LOGO_BYTES + 1)), Err(LogoError::TooLarge)));
    assert!(matches!(Logo::new(png[..png.len() / 2].into()), Err(LogoError::CutShort)));
    assert!(matches!(Logo::new(b"<svg onload=\"\"/>".into()), Err(LogoError::OtherFormat)));
    assert!(matches!(Logo::try_from("\"><b>".to_owned()), Err(LogoError::NotBase64)));
}
