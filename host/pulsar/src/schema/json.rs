//! Scalars as JSON text.

use serde::Serialize;

const MAX_DECIMAL_BYTES: usize = 512;
const MAX_DECIMAL_SCALE: usize = 1000;

pub fn put(out: &mut Vec<u8>, value: impl Serialize) {
    serde_json::to_writer(out, &value).expect("text and numbers always serialize");
}

/// JSON has no number for NaN and the infinities, so they become the strings that Java writes.
pub fn put_float(out: &mut Vec<u8>, value: impl Serialize + Into<f64> + Copy) {
    match value.into() {
        f64::INFINITY => put(out, "Infinity"),
        f64::NEG_INFINITY => put(out, "-Infinity"),
        wide if wide.is_nan() => put(out, "NaN"),
        _ => put(out, value),
    }
}

/// Writes a big-endian two's complement number with every digit.
pub fn put_decimal(out: &mut Vec<u8>, bytes: &[u8], scale: usize) -> Result<(), &'static str> {
    if bytes.len() > MAX_DECIMAL_BYTES || scale > MAX_DECIMAL_SCALE {
        return Err("a decimal has too many digits");
    }
    let is_negative = bytes.first().is_some_and(|&byte| byte >= 0x80);
    // Least significant first.
    let mut digits = vec![0u8];
    let mut multiply_add = |factor: u32, mut carry: u32| {
        for digit in &mut digits {
            carry += u32::from(*digit) * factor;
            (*digit, carry) = ((carry % 10) as u8, carry / 10);
        }
        while carry > 0 {
            digits.push((carry % 10) as u8);
            carry /= 10;
        }
    };
    for &byte in bytes {
        multiply_add(256, if is_negative { !byte } else { byte }.into());
    }
    multiply_add(1, is_negative.into());
    digits.resize(digits.len().max(scale + 1), 0);
    out.extend(is_negative.then_some(b'-'));
    for (place, digit) in digits.iter().enumerate().rev() {
        out.push(b'0' + digit);
        out.extend((place == scale && scale > 0).then_some(b'.'));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_decimal_keeps_every_digit(number: i128, shift in 0..128u32) {
            let (number, mut out) = (number >> shift, Vec::new());
            put_decimal(&mut out, &number.to_be_bytes(), 2).unwrap();
            let (sign, size) = (if number < 0 { "-" } else { "" }, number.unsigned_abs());
            prop_assert_eq!(String::from_utf8(out).unwrap(), format!("{sign}{}.{:02}", size / 100, size % 100));
        }
    }
}
