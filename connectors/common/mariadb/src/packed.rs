//! Length-encoded numbers and strings.

use wire_common::{Malformed, Reader};

/// The protocol's number of 1 to 9 bytes.
pub fn packed(reader: &mut Reader<'_>) -> Result<u64, Malformed> {
    match reader.byte()? {
        small @ ..=250 => Ok(small.into()),
        252 => reader.little(2),
        253 => reader.little(3),
        254 => reader.little(8),
        _ => Err(Malformed),
    }
}

pub fn packed_bytes<'a>(reader: &mut Reader<'a>) -> Result<&'a [u8], Malformed> {
    let length = packed(reader)?;
    reader.take(length)
}
