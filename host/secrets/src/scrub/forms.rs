//! The spellings in which a secret tends to be printed by accident.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD};
use zeroize::Zeroizing;

use super::SHORTEST_SCRUBBED;
use crate::Secret;
use crate::secret::SecretBuffer;

/// Output is often handled line by line, so the lines of a key are secrets too. Short ones are `}`.
const SHORTEST_LINE: usize = 8;
/// Every spelling is kept in memory, so a large value gets only the main ones.
const LONGEST_FULLY_SPELT: usize = 16 << 10;
const UNRESERVED: &[u8] = b"-._~";
/// What common URL encoders leave as it is, besides letters and digits.
const URL_DIALECTS: [&[u8]; 5] = [b"", b"-._*", b"-._~/", b"-._~!*'()", b"-._~!$%&'()*+,"];
/// What common JSON encoders write as `\uXXXX`, though they need not: most, Go's, Gson and .NET's.
const JSON_DIALECTS: [&str; 4] = ["", "<>&", "<>&='", "<>&'+\"`"];
/// How common HTML and XML encoders write `"`, `'`, `+`, `/` and `=`.
const MARKUP_DIALECTS: [[&str; 5]; 10] = [
    ["\"", "'", "+", "/", "="],
    ["&quot;", "'", "+", "/", "="],
    ["&quot;", "&apos;", "+", "/", "="],
    ["&quot;", "&#39;", "+", "/", "="],
    ["&quot;", "&#039;", "+", "/", "="],
    ["&quot;", "&#x27;", "+", "/", "="],
    ["&quot;", "&#39;", "+", "&#x2F;", "&#x3D;"],
    ["&quot;", "&#39;", "+", "&#47;", "="],
    ["&#34;", "&#39;", "+", "/", "="],
    ["&#34;", "&#39;", "&#43;", "/", "="],
];

pub(super) fn forms(value: &[u8]) -> Vec<Secret> {
    let mut forms = Vec::new();
    spell(value, &mut forms);
    if value.trim_ascii() != value {
        spell(value.trim_ascii(), &mut forms);
    }
    let lines = value.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii);
    forms.extend(lines.filter(|line| line.len() >= SHORTEST_LINE).map(Secret::from));
    forms.retain(|form| form.expose().len() >= SHORTEST_SCRUBBED);
    forms.sort_unstable_by(|a, b| a.expose().cmp(b.expose()));
    forms.dedup();
    forms
}

fn spell(value: &[u8], forms: &mut Vec<Secret>) {
    if value.len() < SHORTEST_SCRUBBED {
        return;
    }
    let text = Zeroizing::new(String::from_utf8_lossy(value).into_owned());
    let json = json_escaped(&text);
    let json_text = json.text().unwrap_or_default();
    forms.extend([value.into(), text.as_bytes().into(), json.clone(), url_encoded(value)]);
    base64(value, forms);
    if value.len() > LONGEST_FULLY_SPELT {
        return;
    }
    // A config is JSON already when a panic or a structured log quotes it.
    forms.extend([debug_escaped(json_text), json_escaped(json_text)]);
    forms.extend(JSON_DIALECTS.iter().flat_map(|escaped| json_dialects(&text, escaped)));
    forms.extend(MARKUP_DIALECTS.map(|dialect| markup_escaped(&text, dialect)));
    forms.push(debug_escaped(&text));
    forms.push(written(|out| write!(out, "{}", text.escape_debug())));
    forms.push(written(|out| write!(out, "{}", value.escape_ascii())));
    forms.push(without_brackets(written(|out| write!(out, "{value:?}"))));
    for kept in URL_DIALECTS {
        forms.push(percent_encoded(value, kept, b"%20", false));
    }
    for kept in [UNRESERVED, b"-._*"] {
        forms.push(percent_encoded(value, kept, b"+", false));
    }
    forms.push(percent_encoded(value, UNRESERVED, b"%20", true));
}

pub(crate) fn url_encoded(value: &[u8]) -> Secret {
    percent_encoded(value, UNRESERVED, b"%20", false)
}

fn written(write: impl FnOnce(&mut SecretBuffer) -> std::io::Result<()>) -> Secret {
    let mut buffer = SecretBuffer::default();
    // The buffer cannot fail.
    _ = write(&mut buffer);
    buffer.into()
}

fn without_brackets(quoted: Secret) -> Secret {
    quoted.expose()[1..quoted.expose().len() - 1].into()
}

fn json_escaped(text: &str) -> Secret {
    without_brackets(written(|out| Ok(serde_json::to_writer(out, text)?)))
}

fn debug_escaped(text: &str) -> Secret {
    without_brackets(written(|out| write!(out, "{text:?}")))
}

/// With `/` escaped or not, with what is beyond ASCII escaped or not, and in either case of digits.
fn json_dialects(text: &str, escaped: &str) -> [Secret; 8] {
    std::array::from_fn(|choice| {
        let [escapes_slash, is_ascii, is_upper_case] = [1, 2, 4].map(|bit| choice & bit != 0);
        let write = |out: &mut SecretBuffer, character: char| match character {
            '/' if escapes_slash => out.write_all(b"\\/"),
            _ if escaped.contains(character) || is_ascii && character >= '\x7f' => character
                .encode_utf16(&mut [0; 2])
                .iter()
                .try_for_each(|unit| match is_upper_case {
                    true => write!(out, "\\u{unit:04X}"),
                    false => write!(out, "\\u{unit:04x}"),
                }),
            '"' | '\\' | ..' ' => {
                out.write_all(json_escaped(character.encode_utf8(&mut [0; 4])).expose())
            }
            _ => write!(out, "{character}"),
        };
        written(|out| text.chars().try_for_each(|character| write(out, character)))
    })
}

fn markup_escaped(text: &str, dialect: [&str; 5]) -> Secret {
    written(|out| {
        text.chars().try_for_each(|character| match (character, "\"'+/=".find(character)) {
            (_, Some(index)) => out.write_all(dialect[index].as_bytes()),
            ('&', _) => out.write_all(b"&amp;"),
            ('<', _) => out.write_all(b"&lt;"),
            ('>', _) => out.write_all(b"&gt;"),
            _ => write!(out, "{character}"),
        })
    })
}

fn percent_encoded(value: &[u8], kept: &[u8], space: &[u8], lower_case: bool) -> Secret {
    written(|out| {
        value.iter().try_for_each(|byte| match byte {
            _ if byte.is_ascii_alphanumeric() || kept.contains(byte) => out.write_all(&[*byte]),
            b' ' => out.write_all(space),
            _ if lower_case => write!(out, "%{byte:02x}"),
            _ => write!(out, "%{byte:02X}"),
        })
    })
}

/// Inside a longer text a secret starts at any of three offsets, each with its own spelling.
fn base64(value: &[u8], forms: &mut Vec<Secret>) {
    forms.extend([STANDARD, URL_SAFE].map(|engine| Secret::from(engine.encode(value))));
    for engine in [STANDARD_NO_PAD, URL_SAFE_NO_PAD] {
        for offset in 0..3 {
            let shifted = Zeroizing::new([&[0; 2][..offset], value].concat());
            let encoded = Secret::from(engine.encode(&*shifted));
            // The characters at either end also depend on the neighbouring bytes.
            forms.push(encoded.expose()[(offset * 8).div_ceil(6)..shifted.len() * 8 / 6].into());
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::Scrubber;

    #[test]
    fn a_secret_is_known_as_other_languages_quote_it() {
        let scrubber = Scrubber::default();
        scrubber.add("a/b+c&d<e\"f'gé=".as_bytes());
        for (encoder, quoted) in [
            ("Python's JSON", r#"a/b+c&d<e\"f'g\u00e9="#),
            ("PHP's JSON", r#"a\/b+c&d<e\"f'g\u00e9="#),
            ("Go's JSON", r#"a/b+c\u0026d\u003ce\"f'gé="#),
            ("Gson", r#"a/b+c\u0026d\u003ce\"f\u0027gé\u003d"#),
            (".NET's JSON", r"a/b\u002Bc\u0026d\u003Ce\u0022f\u0027g\u00E9="),
            ("Python's HTML", "a/b+c&amp;d&lt;e&quot;f&#x27;gé="),
            ("PHP's HTML", "a/b+c&amp;d&lt;e&quot;f&#039;gé="),
            ("Go's templates", "a/b&#43;c&amp;d&lt;e&#34;f&#39;gé="),
            ("Mustache", "a&#x2F;b+c&amp;d&lt;e&quot;f&#39;gé&#x3D;"),
            ("XML", "a/b+c&amp;d&lt;e&quot;f&apos;gé="),
        ] {
            assert_eq!(scrubber.scrub(&format!("bad: {quoted}.")), "bad: [redacted].", "{encoder}");
        }
    }
}
