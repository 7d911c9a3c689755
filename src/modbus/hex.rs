//! Bytes as people read and type them.

use super::BadInput;

/// `01 03 00`
pub fn spaced(bytes: &[u8]) -> String {
    let pairs: Vec<_> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
    pairs.join(" ")
}

/// `010300`
pub fn compact(bytes: &[u8]) -> String {
    spaced(bytes).replace(' ', "")
}

/// Accepts spaces, commas and colons between bytes, and `0x` before them.
pub fn parse(text: &str) -> Result<Vec<u8>, BadInput> {
    let mut bytes = Vec::new();
    for word in text.split(|c: char| c.is_whitespace() || c == ',' || c == ':') {
        let digits = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
        bytes.extend(decode(digits.as_bytes()).ok_or_else(|| BadInput::Hex(word.to_owned()))?);
    }
    Ok(bytes)
}

pub(super) fn decode(digits: &[u8]) -> Option<Vec<u8>> {
    let (pairs, []) = digits.as_chunks() else { return None };
    let nibble = |digit: u8| char::from(digit).to_digit(16);
    pairs.iter().map(|&[high, low]| u8::try_from(nibble(high)? << 4 | nibble(low)?).ok()).collect()
}
