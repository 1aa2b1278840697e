//! Between ranges and the spans that the contract carries.

use crate::bindings::wire::Span;

#[inline]
pub(super) fn span(start: usize, end: usize) -> Span {
    let offset = |at| u32::try_from(at).expect("a batch holds less than 4 GiB");
    Span { start: offset(start), len: offset(end - start) }
}

#[inline]
pub(super) fn range(span: Span) -> std::ops::Range<usize> {
    span.start as usize..span.start as usize + span.len as usize
}
