//! Bytes to text, whatever saved them.

#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result, Source};

/// The largest file that is read.
const MAX_FILE_BYTES: u64 = 512 << 20;
/// How much of a file decides its encoding, and whether it is text at all.
const HEAD_BYTES: usize = 4096;

/// Files that are mistaken for text: how they start, what they are, and what to do.
const NOT_TEXT: [(&[u8], &str, &str); 7] = [
    (b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV"),
    (b"\xD0\xCF\x11\xE0", "an Office document", "save it as CSV or plain text"),
    (b"\x1F\x8B", "compressed with gzip", "unpack it first"),
    (b"\x89HDF", "an HDF5 file", "export its contents as text"),
    (b"\xFF\xFE\0\0", "in UTF-32", "save it as UTF-8"),
    (b"\0\0\xFE\xFF", "in UTF-32", "save it as UTF-8"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
];

/// The text of a file, with `\n` line ends.
pub fn read(path: &Path) -> Result<Arc<Source>> {
    let failed = |cause| Error::io("read", path, cause);
    let too_large = || {
        let cause = format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20);
        Error::io("read", path, cause)
    };
    let metadata = std::fs::metadata(path).map_err(failed)?;
    if metadata.is_dir() {
        return Err(Error::io("read", path, "it is a folder").with_help("name a file in it"));
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(too_large());
    }
    // Pipes and devices have no length, and may have no end.
    let mut file = File::open(path).map_err(failed)?.take(MAX_FILE_BYTES + 1);
    let mut bytes = Vec::new();
    file.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut bytes).map_err(failed)?;
    encoding(path, &bytes)?;
    bytes.reserve_exact((metadata.len() as usize).saturating_sub(bytes.len()));
    file.read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    decode(path, &bytes)
}

/// As [`read`], from the file's bytes.
pub fn decode(path: &Path, bytes: &[u8]) -> Result<Arc<Source>> {
    let encoding = encoding(path, &bytes[..bytes.len().min(HEAD_BYTES)])?;
    let mut text = String::with_capacity(bytes.len());
    if encoding == UTF_8 {
        // Piece by piece, since a file that several editors have saved can be a mixture.
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        }
    } else {
        let (decoded, damaged) = encoding.decode_without_bom_handling(bytes);
        if damaged {
            let cause = format!("it starts as {} but is damaged or cut short", encoding.name());
            return Err(Error::io("read", path, cause).with_help("save it again, as UTF-8"));
        }
        text.push_str(&decoded);
    }
    // Old programs pad files with zeros or end them with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\0', '\x1A']).len());
    if text.contains('\0') {
        return Err(binary(path));
    }
    // Joining files leaves byte-order marks inside; converting line ends twice leaves CR CR LF.
    for (odd, plain) in [("\u{FEFF}", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(odd) {
            text = text.replace(odd, plain);
        }
    }
    Ok(Source::new(path, text))
}

fn binary(path: &Path) -> Error {
    Error::io("read", path, "it is a binary file, not text").with_help("export it as plain text")
}

fn encoding(path: &Path, head: &[u8]) -> Result<&'static Encoding> {
    if let Some((_, what, help)) = NOT_TEXT.iter().find(|(start, ..)| head.starts_with(start)) {
        return Err(Error::io("read", path, format!("it is {what}")).with_help(*help));
    }
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(encoding);
    }
    if head.first() == Some(&0) && head.iter().all(|&byte| byte == 0) {
        return Err(binary(path));
    }
    // In UTF-16, an ASCII character is one zero byte beside one that is not.
    let mostly_ascii = |zero: usize| {
        let units = head.chunks_exact(2).filter(|unit| unit[zero] == 0 && unit[1 - zero] != 0);
        4 * units.count() > head.len()
    };
    Ok(if mostly_ascii(1) {
        UTF_16LE
    } else if mostly_ascii(0) {
        UTF_16BE
    } else {
        UTF_8
    })
}
