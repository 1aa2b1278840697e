//! MySQL's binary JSON is refused, or prints in a size that its own bounds.
#![no_main]

libfuzzer_sys::fuzz_target!(|document: &[u8]| {
    if let Ok(text) = mariadb_common::binlog::json::print(document) {
        assert!(text.len() <= 32 * document.len() + 512);
    }
});
