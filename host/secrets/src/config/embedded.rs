//! Credentials inside a longer text: a URL, a connection string, a JAAS line, a header.

use std::ops::Range;

use percent_encoding::percent_decode;

use crate::Secret;

const CREDENTIAL_KEYS: [&str; 8] =
    ["password", "passwd", "pwd", "secret", "token", "apikey", "api_key", "api-key"];
const SHORTEST_URL_PART: usize = 8;
pub(super) const AUTH_SCHEMES: [&str; 4] = ["Bearer ", "Basic ", "ApiKey ", "Token "];

/// The credentials in `text`, as typed and as a URL parser would hand them on.
pub(crate) fn credentials_in(text: &str) -> Vec<Secret> {
    let typed = credential_spans(text).into_iter().map(|span| &text.as_bytes()[span]);
    typed.flat_map(as_typed_and_decoded).collect()
}

/// In order, and not overlapping.
pub(super) fn credential_spans(text: &str) -> Vec<Range<usize>> {
    let mut spans = Vec::new();
    if text.contains("PRIVATE KEY-----") {
        spans.push(0..text.len());
    }
    let scheme = AUTH_SCHEMES.iter().find(|scheme| text.starts_with(*scheme));
    spans.extend(
        scheme
            .map(|scheme| scheme.len()..text.len())
            .filter(|span| !text[span.clone()].contains(' ')),
    );
    spans.extend(text.match_indices("://").filter_map(|(at, _)| url_password(text, at + 3)));
    let mut searched_to = 0;
    for (equals, _) in text.match_indices('=') {
        if let Some(span) =
            (equals >= searched_to).then(|| assigned_credential(text, equals)).flatten()
        {
            searched_to = span.end;
            spans.push(span);
        }
    }
    spans.retain(|span| !span.is_empty());
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|later, earlier| {
        let overlaps = later.start < earlier.end;
        earlier.end = if overlaps { earlier.end.max(later.end) } else { earlier.end };
        overlaps
    });
    spans
}

fn url_password(text: &str, start: usize) -> Option<Range<usize>> {
    // People leave `/`, `#` and `@` unescaped in passwords, so look as far as the next URL.
    let url = text[start..].split("://").next()?;
    let (user, rest) = url.split_once(':')?;
    let authority = rest.split(['/', '?', '#']).next()?;
    let is_port = authority.split(',').next()?.parse::<u16>().is_ok();
    let end = authority.rfind('@').or_else(|| rest.find('@').filter(|_| !is_port))?;
    let password = start + user.len() + 1;
    (!user.contains(['/', '?', '#', '['])).then_some(password..password + end)
}

fn assigned_credential(text: &str, equals: usize) -> Option<Range<usize>> {
    let key = text[..equals].trim_end_matches(' ').as_bytes();
    let ends_in = |word: &&str| {
        key.len()
            .checked_sub(word.len())
            .is_some_and(|at| key[at..].eq_ignore_ascii_case(word.as_bytes()))
    };
    CREDENTIAL_KEYS.into_iter().find(ends_in)?;
    let value = text[equals + 1..].trim_start_matches(' ');
    let (value, ends): (_, &[char]) = match value.chars().next()? {
        '"' => (&value[1..], &['"']),
        '\'' => (&value[1..], &['\'']),
        _ => (value, &['&', ';', ' ']),
    };
    let start = text.len() - value.len();
    Some(start..start + value.find(ends).unwrap_or(value.len()))
}

/// What a server may echo of a URL that is secret as a whole: a webhook has its token in its path.
pub(crate) fn telling_parts_of_url(text: &str) -> Vec<Secret> {
    let Some((scheme, rest)) = text.trim().split_once("://") else { return Vec::new() };
    let target = rest.find(['/', '?']).map_or("", |at| &rest[at..]);
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let is_no_word = |part: &&str| {
        part.len() >= SHORTEST_URL_PART
            && part.chars().skip(1).any(|c| c.is_ascii_digit() || c.is_uppercase())
    };
    let values = query.split(['&', ';']).filter_map(|pair| pair.split_once('='));
    let mut parts: Vec<_> = values
        .filter(|(name, value)| *name == "user" || is_no_word(value))
        .map(|(_, value)| value)
        .collect();
    if scheme.starts_with("http") {
        parts.extend(path.split('/').filter(is_no_word));
        parts.extend([path, target].into_iter().filter(|whole| whole.len() >= SHORTEST_URL_PART));
    }
    parts.into_iter().flat_map(|part| as_typed_and_decoded(part.as_bytes())).collect()
}

fn as_typed_and_decoded(typed: &[u8]) -> [Secret; 2] {
    [typed.into(), percent_decode(typed).collect::<Vec<u8>>().into()]
}
