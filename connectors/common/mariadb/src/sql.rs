//! Names and values, as statements hold them.

use std::fmt::Write;

/// These hold the server's own tables, password hashes among them.
pub fn is_system_database(name: &str) -> bool {
    ["information_schema", "mysql", "performance_schema", "sys"].contains(&name)
}

pub fn identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Bytes in hexadecimal, which no SQL mode reads as anything else.
pub fn push_bytes(sql: &mut String, bytes: &[u8]) {
    sql.reserve(2 * bytes.len() + 3);
    sql.push_str("X'");
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    sql.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
    sql.push('\'');
}

pub fn push_text(sql: &mut String, text: &str) {
    if text.bytes().any(|byte| byte < b' ' || b"'\\".contains(&byte)) {
        sql.push_str("_utf8mb4 ");
        push_bytes(sql, text.as_bytes());
    } else {
        let _ = write!(sql, "'{text}'");
    }
}
