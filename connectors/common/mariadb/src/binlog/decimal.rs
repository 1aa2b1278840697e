//! A packed decimal, as a query would print it.

use wire_common::{Malformed, Reader};

/// Groups of nine digits in four bytes, with what is left over at either end in fewer.
pub(super) fn decimal(
    reader: &mut Reader<'_>,
    whole_digits: usize,
    scale: usize,
) -> Result<String, Malformed> {
    let size = |digits: usize| [0, 1, 1, 2, 2, 3, 3, 4, 4, 4][digits];
    let full = |digits| std::iter::repeat_n(9, digits / 9);
    let groups = [whole_digits % 9]
        .into_iter()
        .chain(full(whole_digits + scale - whole_digits % 9 - scale % 9))
        .chain([scale % 9]);
    let mut bytes = reader.take(groups.clone().map(size).sum::<usize>())?.to_vec();
    let first = bytes.first_mut().ok_or(Malformed)?;
    let is_negative = *first < 0x80;
    *first ^= 0x80;
    if is_negative {
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
    }
    let (mut groups_reader, mut digits) = (Reader(&bytes), String::new());
    for width in groups.filter(|width| *width > 0) {
        digits += &format!("{:0width$}", groups_reader.big(size(width))?);
    }
    let (whole, part) = digits.split_at(digits.len() - scale);
    let (sign, point) = (if is_negative { "-" } else { "" }, if scale > 0 { "." } else { "" });
    Ok(format!("{sign}{:0>1}{point}{part}", whole.trim_start_matches('0')))
}
