//! The credentials that the operator typed into the config itself.

use std::ops::Range;

use penstock_spec::scalar_text;
use serde_json::Value;

use super::embedded::{AUTH_SCHEMES, credential_spans, credentials_in, telling_parts_of_url};
use super::reference::{Piece, pieces};
use super::scalars::each_scalar;
use super::template::Template;
use crate::{REDACTED, Secret};

/// Shorter text beside a reference is a separator or a word like `user=`.
const SHORTEST_FRAGMENT: usize = 8;

impl Template {
    /// The config with its references as typed and its literal credentials hidden, and those
    /// credentials.
    pub fn redact(&self) -> (Value, Vec<Secret>) {
        let (mut config, mut literals) = (self.config.0.clone(), Vec::new());
        // This visitor never fails.
        _ = each_scalar(&self.schema, &mut config, &mut |place, value| {
            let typed = scalar_text(value).filter(|_| !value.is_boolean()).unwrap_or_default();
            let redacted = redact(&typed, place.sensitive, &mut literals);
            if redacted != typed {
                *value = redacted.into();
            }
            Ok(())
        });
        (config, literals)
    }
}

pub(super) fn redact(typed: &str, sensitive: bool, literals: &mut Vec<Secret>) -> String {
    let pieces = pieces(typed);
    // Credentials are looked for with a short word standing in for each reference.
    let outline: String = pieces.iter().map(outline_of).collect();
    let has_reference = pieces.iter().any(|piece| matches!(piece, Piece::Reference(_)));
    let spans = credential_spans(&outline);
    literals.extend(credentials_in(&outline));
    if sensitive && !has_reference {
        literals.push(outline.as_bytes().into());
    }
    if sensitive {
        literals.extend(telling_parts_of_url(&outline));
    }
    let (mut shown, mut start) = (String::new(), 0);
    for piece in &pieces {
        let own = start..start + outline_of(piece).len();
        start = own.end;
        let from = spans.partition_point(|span| span.end <= own.start);
        let hidden = spans[from..].iter().take_while(|span| span.start < own.end);
        let mut hidden = hidden
            .map(|span| span.start.max(own.start) - own.start..span.end.min(own.end) - own.start);
        match piece {
            Piece::Text(text) if !sensitive => shown += &hide(text, hidden),
            Piece::Text(text) if has_reference && is_filler(text) => shown += text,
            Piece::Text(text) => {
                literals.extend((text.len() >= SHORTEST_FRAGMENT).then(|| text.as_bytes().into()));
                shown += REDACTED;
            }
            Piece::Reference(reference) => match reference.fallback.filter(|text| !text.is_empty())
            {
                Some(fallback)
                    if sensitive
                        || hidden.next().is_some()
                        || !credential_spans(fallback).is_empty() =>
                {
                    literals.push(fallback.as_bytes().into());
                    literals.extend(credentials_in(fallback));
                    let head = &reference.typed[..reference.typed.len() - fallback.len() - 1];
                    shown += &format!("{head}{REDACTED}}}");
                }
                _ => shown += reference.typed,
            },
        }
    }
    shown
}

fn outline_of<'a>(piece: &Piece<'a>) -> &'a str {
    match piece {
        Piece::Text(text) => text,
        Piece::Reference(_) => "x",
    }
}

fn is_filler(text: &str) -> bool {
    AUTH_SCHEMES.contains(&text) || (text.len() == 1 && !text.starts_with(char::is_alphanumeric))
}

fn hide(text: &str, spans: impl Iterator<Item = Range<usize>>) -> String {
    let (mut shown, mut position) = (String::new(), 0);
    for span in spans {
        shown += &text[position..span.start];
        shown += REDACTED;
        position = span.end;
    }
    shown + &text[position..]
}
