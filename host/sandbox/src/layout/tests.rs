//! Our layout against wasmtime's generated one: each reads what the other wrote to a guest.

use std::fmt::Debug;

use penstock_record::{Entry, Property, Span};
use wasmtime::component::{Component, Lift, Linker, Lower};
use wasmtime::{Engine, Result, Store};

use super::Item;
use crate::bindings::types;

fn call<Given, Taken>(function: &str, items: Vec<Given>) -> Result<Vec<Taken>>
where
    Given: Lower + 'static,
    Taken: Lift + 'static,
{
    let engine = Engine::default();
    let component = Component::from_binary(&engine, &wat::parse_str(include_str!("echo.wat"))?)?;
    let mut store = Store::new(&engine, ());
    let instance = Linker::new(&engine).instantiate(&mut store, &component)?;
    let function = instance.get_typed_func::<_, (Vec<Taken>,)>(&mut store, function)?;
    Ok(function.call(&mut store, (items,))?.0)
}

/// No two fields of an item have a byte in common, and neighbouring items differ.
fn number(item: u32, field: u8) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|at| (0x80 + field * 8 + at as u8) ^ (item as u8 & 7)))
}

fn span(item: u32, field: u8) -> Span {
    let number = number(item, field);
    Span { start: number as u32, len: (number >> 32) as u32 }
}

/// Every combination of present and absent fields.
fn entries() -> Vec<Entry> {
    let entry = |item: u32| {
        let has = |field: u8| (item >> field) & 1 == 1;
        let optional_span = |field| has(field).then(|| span(item, field));
        let optional_number = |field| has(field).then(|| number(item, field));
        Entry {
            key: optional_span(0),
            value: optional_span(1),
            event_time: optional_number(2).map(u64::cast_signed),
            publish_time: optional_number(3).map(u64::cast_signed),
            topic: optional_span(4),
            partition: optional_span(5),
            sequence: optional_number(6),
            id: optional_span(7),
            schema: optional_number(8).map(|number| number as u32),
            properties: span(item, 9),
        }
    };
    (0..1 << 9).map(entry).collect()
}

fn properties() -> Vec<Property> {
    let property =
        |item| Property { name: span(item, 0), value: (item & 1 == 1).then(|| span(item, 1)) };
    (0..4).map(property).collect()
}

fn generated_span(Span { start, len }: Span) -> types::Span {
    types::Span { start, len }
}

fn generated_entry(entry: Entry) -> types::Entry {
    types::Entry {
        key: entry.key.map(generated_span),
        value: entry.value.map(generated_span),
        properties: generated_span(entry.properties),
        event_time: entry.event_time,
        publish_time: entry.publish_time,
        topic: entry.topic.map(generated_span),
        partition: entry.partition.map(generated_span),
        sequence: entry.sequence,
        id: entry.id.map(generated_span),
        schema: entry.schema,
    }
}

fn generated_property(Property { name, value }: Property) -> types::Property {
    types::Property { name: generated_span(name), value: value.map(generated_span) }
}

fn assert_generated_reads_ours<T, G>(function: &str, items: &[T], generated: fn(T) -> G)
where
    T: Copy + 'static,
    Item<T>: Lower,
    G: Lift + Debug + 'static,
{
    let read: Vec<G> = call(function, items.iter().copied().map(Item).collect()).unwrap();
    assert_eq!(read.len(), items.len());
    for (read, item) in read.iter().zip(items) {
        // The generated types have no `PartialEq`.
        assert_eq!(format!("{read:?}"), format!("{:?}", generated(*item)));
    }
}

fn assert_ours_reads_generated<T, G>(function: &str, items: &[T], generated: fn(T) -> G)
where
    T: Copy + Debug + PartialEq + 'static,
    Item<T>: Lift,
    G: Lower + 'static,
{
    let read: Vec<Item<T>> =
        call(function, items.iter().copied().map(generated).collect()).unwrap();
    assert_eq!(read.len(), items.len());
    for (read, item) in read.iter().zip(items) {
        assert_eq!(read.0, *item);
    }
}

#[test]
fn wasmtime_reads_what_we_write() {
    assert_generated_reads_ours("entries", &entries(), generated_entry);
    assert_generated_reads_ours("properties", &properties(), generated_property);
}

#[test]
fn we_read_what_wasmtime_writes() {
    assert_ours_reads_generated("entries", &entries(), generated_entry);
    assert_ours_reads_generated("properties", &properties(), generated_property);
}

#[test]
fn both_refuse_an_option_whose_tag_is_neither_0_nor_1() {
    for (tag, is_valid) in [(0, true), (1, true), (2, false)] {
        let mut words = vec![0_u64; 32];
        words[0] = tag;
        assert_eq!(call::<_, Item<Entry>>("words-as-entry", words.clone()).is_ok(), is_valid);
        assert_eq!(call::<_, types::Entry>("words-as-entry", words).is_ok(), is_valid);
    }
}
