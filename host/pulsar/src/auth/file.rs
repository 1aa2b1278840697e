//! Credentials in files.

use std::io::Read;
use std::path::Path;

use crate::fault::{Fault, FaultKind};

const MAX_CREDENTIAL_FILE_BYTES: u64 = 1 << 20;

/// Reads a small file of text, with or without a BOM, in UTF-8 or UTF-16.
pub fn read_text(path: &Path, what: &str) -> Result<String, Fault> {
    let mut text = String::new();
    let read = std::fs::File::open(path).and_then(|file| {
        let file = file.take(MAX_CREDENTIAL_FILE_BYTES);
        encoding_rs_io::DecodeReaderBytes::new(file).read_to_string(&mut text)
    });
    let fault = match read {
        Err(error) => format!("cannot be read: {error}"),
        Ok(_) if text.trim().is_empty() => "is empty".into(),
        Ok(_) => return Ok(text.trim_start_matches('\u{feff}').into()),
    };
    // What names no place at all may be the credential itself, typed where its path belongs.
    let is_a_place =
        path.exists() || path.ancestors().any(|dir| dir.file_name().is_some() && dir.is_dir());
    let name = if is_a_place { format!(" {}", path.display()) } else { String::new() };
    Err(Fault::new(FaultKind::Login, format!("the {what} file{name} {fault}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_file_is_named_unless_its_name_may_be_the_credential() {
        let message = |path: &Path| read_text(path, "token").unwrap_err().message;
        let dir = tempfile::tempdir().unwrap();
        assert!(message(&dir.path().join("absent.token")).contains("absent.token"));
        for typed in ["eyJh.hunter2.c2ln", "/hunter2", "a/hunter2"] {
            assert!(!message(typed.as_ref()).contains("hunter2"));
        }
    }

    #[test]
    fn a_token_file_is_read_however_it_was_saved() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let text = "\u{feff}a.b.c\r\n";
        let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [b"a.b.c", text.as_bytes(), &utf16] {
            std::fs::write(&file, bytes).unwrap();
            assert_eq!(read_text(file.path(), "token").unwrap().trim(), "a.b.c");
        }
    }
}
