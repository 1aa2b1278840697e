//! Java's properties files.

use std::collections::HashMap;

pub fn parse(text: &str) -> HashMap<String, String> {
    let (mut properties, mut lines) = (HashMap::new(), text.lines().map(str::trim));
    while let Some(line) = lines.next() {
        if line.is_empty() || line.starts_with(['#', '!']) {
            continue;
        }
        let mut line = line.to_owned();
        while line.chars().rev().take_while(|&c| c == '\\').count() % 2 == 1 {
            line.pop();
            line.push_str(lines.next().unwrap_or_default());
        }
        let (key, rest) = line.split_at(line.find(['=', ':', ' ', '\t']).unwrap_or(line.len()));
        let rest = rest.trim_start();
        properties.insert(
            key.into(),
            unescape(rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start()),
        );
    }
    properties
}

fn unescape(value: &str) -> String {
    let (mut units, mut chars) = (Vec::new(), value.chars());
    while let Some(c) = chars.next() {
        let c = match (c == '\\').then(|| chars.next()).flatten() {
            None => c,
            Some('t') => '\t',
            Some('n') => '\n',
            Some('r') => '\r',
            Some('u') => {
                let digits: String = chars.by_ref().take(4).collect();
                units.push(u16::from_str_radix(&digits, 16).unwrap_or(0xfffd));
                continue;
            }
            Some(other) => other,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16_lossy(&units)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn properties_are_read_as_java_reads_them() {
        let text = "# a=0\r\n a = pulsar\\://x \r\nb:one,\\\r\n   two\nc caf\\u00e9\nd=\n!e=1\nf=a=b\\\\\n";
        let expected =
            [("a", "pulsar://x"), ("b", "one,two"), ("c", "café"), ("d", ""), ("f", "a=b\\")];
        assert_eq!(parse(text), expected.map(|(key, value)| (key.into(), value.into())).into());
    }
}
