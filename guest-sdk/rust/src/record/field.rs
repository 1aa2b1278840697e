//! What can be written into a field of a record without allocating.

use std::fmt;
use std::io::Write;
use std::ops::Range;

use super::span::{range, span};
use crate::bindings::wire::Span;

/// What a key, a value or a property's value can be made from: bytes, [`SharedBytes`], any
/// [`TextField`], or a tuple of two or three of these, which are joined.
pub trait BytesField: Field {}

/// What a topic, a partition, an id or a property's name can be made from: text, `format_args!`,
/// a `u64` (in decimal), [`SharedText`], or a tuple of two or three of these, which are joined.
pub trait TextField: BytesField {}

/// Out of authors' reach, which seals the two traits above.
pub trait Field: Sized {
    fn append(self, data: &mut Vec<u8>);

    #[inline]
    fn place(self, data: &mut Vec<u8>) -> Span {
        let start = data.len();
        self.append(data);
        span(start, data.len())
    }
}

/// Bytes stored by [`Batch::share`](crate::Batch::share). Meaningless in any other batch.
#[derive(Clone, Copy, Debug)]
pub struct SharedBytes(pub(super) Span);

impl SharedBytes {
    /// A part of the bytes.
    ///
    /// # Panics
    /// If the range is not within them.
    #[inline]
    pub fn slice(self, part: Range<usize>) -> Self {
        assert!(part.start <= part.end && part.end <= self.0.len as usize, "slice out of range");
        let start = self.0.start as usize;
        Self(span(start + part.start, start + part.end))
    }
}

/// Text stored by [`Batch::share_text`](crate::Batch::share_text). Meaningless in any other batch.
#[derive(Clone, Copy, Debug)]
pub struct SharedText(pub(super) Span);

macro_rules! shared_field {
    ($($type:ty),*) => {$(
        impl BytesField for $type {}
        impl Field for $type {
            #[inline]
            fn append(self, data: &mut Vec<u8>) {
                data.extend_from_within(range(self.0));
            }

            #[inline]
            fn place(self, _: &mut Vec<u8>) -> Span {
                self.0
            }
        }
    )*};
}

macro_rules! copied_field {
    ($($type:ty),*) => {$(
        impl BytesField for $type {}
        impl Field for $type {
            #[inline]
            fn append(self, data: &mut Vec<u8>) {
                data.extend_from_slice(self.as_ref());
            }
        }
    )*};
}

macro_rules! joined_field {
    ($($part:ident . $index:tt),*) => {
        impl<$($part: TextField),*> TextField for ($($part,)*) {}
        impl<$($part: BytesField),*> BytesField for ($($part,)*) {}
        impl<$($part: Field),*> Field for ($($part,)*) {
            #[inline]
            fn append(self, data: &mut Vec<u8>) {
                $(self.$index.append(data);)*
            }
        }
    };
}

shared_field!(SharedBytes, SharedText);
copied_field!(&[u8], &Vec<u8>, Vec<u8>, &str, &String, String);
joined_field!(A.0, B.1);
joined_field!(A.0, B.1, C.2);

impl TextField for SharedText {}
impl TextField for &str {}
impl TextField for &String {}
impl TextField for String {}

impl<const N: usize> BytesField for &[u8; N] {}
impl<const N: usize> Field for &[u8; N] {
    #[inline]
    fn append(self, data: &mut Vec<u8>) {
        data.extend_from_slice(self);
    }
}

impl TextField for u64 {}
impl BytesField for u64 {}
impl Field for u64 {
    #[inline]
    fn append(self, data: &mut Vec<u8>) {
        data.extend_from_slice(itoa::Buffer::new().format(self).as_bytes());
    }
}

impl TextField for fmt::Arguments<'_> {}
impl BytesField for fmt::Arguments<'_> {}
impl Field for fmt::Arguments<'_> {
    fn append(self, data: &mut Vec<u8>) {
        data.write_fmt(self).expect("writing to memory cannot fail");
    }
}
