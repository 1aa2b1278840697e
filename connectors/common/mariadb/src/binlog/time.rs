//! The parts of a packed date and time, as a query would print them.

/// The date of a date and time, whose low 17 bits are the clock.
pub(super) fn packed_date(bits: u64) -> String {
    let (months, day) = (bits >> 22, bits >> 17 & 31);
    format!("{:04}-{:02}-{day:02}", months / 13, months % 13)
}

pub(super) fn clock(bits: u64) -> String {
    format!("{:02}:{:02}:{:02}", bits >> 12, bits >> 6 & 63, bits & 63)
}

/// Two digits are stored in each byte.
pub(super) fn fraction(stored: u64, digits: usize) -> String {
    let padded = format!("{stored:00$}", digits.next_multiple_of(2));
    if digits == 0 { String::new() } else { format!(".{}", &padded[..digits]) }
}
