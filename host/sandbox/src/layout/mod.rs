//! Entries and properties, copied to and from a guest's memory in one step each.
//!
//! The generated code looks the memory up again for every field, which costs more than all else that
//! the host does for a record. Types are still checked by the generated code, and the layout is that
//! of the component model's canonical ABI. The traits' methods are hidden ones that wasmtime may
//! change, so the tests compare this layout with the generated one.

#[cfg(test)]
mod tests;

use std::mem::MaybeUninit;

use penstock_record::{Entry, Property, Span};
use wasmtime::component::__internal::{
    CanonicalAbiInfo, InstanceType, InterfaceType, LiftContext, LowerContext,
};
use wasmtime::component::{ComponentType, Lift, Lower};
use wasmtime::{Result, bail, format_err};

use crate::bindings::types;

/// An item of a list. Lists always travel through memory, so it has no flat form.
#[derive(Clone, Copy)]
pub struct Item<T>(pub T);

trait Stored: Sized {
    const ALIGN: usize;
    const SIZE: usize;

    /// `None` where the tag of an option is neither 0 nor 1.
    fn load(bytes: &[u8]) -> Option<Self>;
    fn store(self, bytes: &mut [u8]);
}

macro_rules! number {
    ($($type:ty),*) => {$(
        impl Stored for $type {
            const ALIGN: usize = Self::SIZE;
            const SIZE: usize = size_of::<Self>();

            #[inline]
            fn load(bytes: &[u8]) -> Option<Self> {
                bytes.first_chunk().copied().map(Self::from_le_bytes)
            }

            #[inline]
            fn store(self, bytes: &mut [u8]) {
                bytes[..Self::SIZE].copy_from_slice(&self.to_le_bytes());
            }
        }
    )*};
}

impl<T: Stored> Stored for Option<T> {
    const ALIGN: usize = T::ALIGN;
    const SIZE: usize = T::ALIGN + T::SIZE;

    #[inline]
    fn load(bytes: &[u8]) -> Option<Self> {
        match bytes[0] {
            0 => Some(None),
            1 => T::load(&bytes[T::ALIGN..]).map(Some),
            _ => None,
        }
    }

    #[inline]
    fn store(self, bytes: &mut [u8]) {
        bytes[0] = self.is_some().into();
        if let Some(value) = self {
            value.store(&mut bytes[T::ALIGN..]);
        }
    }
}

/// Moves `end` past a field of this type, and returns where the field starts.
#[inline]
fn place<T: Stored>(end: &mut usize) -> usize {
    let start = end.next_multiple_of(T::ALIGN);
    *end = start + T::SIZE;
    start
}

/// The fields must be listed in the WIT's order.
macro_rules! record {
    ($name:ident { $($field:ident: $type:ty),* }) => {
        impl Stored for $name {
            const ALIGN: usize = <types::$name as ComponentType>::ALIGN32 as usize;
            const SIZE: usize = <types::$name as ComponentType>::SIZE32;

            #[inline]
            fn load(bytes: &[u8]) -> Option<Self> {
                let (bytes, mut end) = (&bytes[..Self::SIZE], 0);
                Some(Self { $($field: <$type>::load(&bytes[place::<$type>(&mut end)..])?),* })
            }

            #[inline]
            fn store(self, bytes: &mut [u8]) {
                let (bytes, mut end) = (&mut bytes[..Self::SIZE], 0);
                $(self.$field.store(&mut bytes[place::<$type>(&mut end)..]);)*
                debug_assert_eq!(end.next_multiple_of(Self::ALIGN), Self::SIZE);
            }
        }
    };
}

macro_rules! item {
    ($($name:ident),*) => {$(
        // SAFETY: the type, its size and its check are the generated ones.
        #[expect(unsafe_code, reason = "wasmtime's traits for values are unsafe to implement")]
        unsafe impl ComponentType for Item<$name> {
            type Lower = <types::$name as ComponentType>::Lower;
            const ABI: CanonicalAbiInfo = <types::$name as ComponentType>::ABI;

            fn typecheck(ty: &InterfaceType, types: &InstanceType<'_>) -> Result<()> {
                <types::$name as ComponentType>::typecheck(ty, types)
            }
        }

        // SAFETY: it reads a slice, with bounds checks.
        #[expect(unsafe_code, reason = "as above")]
        unsafe impl Lift for Item<$name> {
            fn linear_lift_from_flat(_: &mut LiftContext<'_>, _: InterfaceType, _: &Self::Lower) -> Result<Self> {
                bail!("an item has no flat form")
            }

            #[inline]
            fn linear_lift_from_memory(_: &mut LiftContext<'_>, _: InterfaceType, bytes: &[u8]) -> Result<Self> {
                $name::load(bytes).map(Self).ok_or_else(|| format_err!("invalid option discriminant"))
            }
        }

        // SAFETY: it writes a slice, with bounds checks, and never claims to have filled a flat form.
        #[expect(unsafe_code, reason = "as above")]
        unsafe impl Lower for Item<$name> {
            fn linear_lower_to_flat<T>(&self, _: &mut LowerContext<'_, T>, _: InterfaceType, _: &mut MaybeUninit<Self::Lower>) -> Result<()> {
                bail!("an item has no flat form")
            }

            fn linear_lower_to_memory<T>(&self, cx: &mut LowerContext<'_, T>, ty: InterfaceType, offset: usize) -> Result<()> {
                Self::linear_store_list_to_memory(cx, ty, offset, &[*self])
            }

            fn linear_store_list_to_memory<T>(cx: &mut LowerContext<'_, T>, _: InterfaceType, offset: usize, items: &[Self]) -> Result<()> {
                // wasmtime has checked that the guest's allocation lies within its memory.
                let places = cx.as_slice_mut()[offset..].chunks_exact_mut($name::SIZE);
                items.iter().zip(places).for_each(|(item, place)| item.0.store(place));
                Ok(())
            }
        }
    )*};
}

number!(u32, u64, i64);
record!(Span { start: u32, len: u32 });
record!(Property { name: Span, value: Option<Span> });
record!(Entry {
    key: Option<Span>,
    value: Option<Span>,
    properties: Span,
    event_time: Option<i64>,
    publish_time: Option<i64>,
    topic: Option<Span>,
    partition: Option<Span>,
    sequence: Option<u64>,
    id: Option<Span>,
    schema: Option<u32>
});
item!(Entry, Property);
