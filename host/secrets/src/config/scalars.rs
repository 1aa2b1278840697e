//! Visits each scalar of a config, with what the schema says of it.

use penstock_spec::{ConfigSchema, Field, SpecError, child_path};
use serde_json::Value;

/// Where a value stands in the config.
pub(super) struct Place<'a> {
    pub path: String,
    pub field: &'a Field,
    /// Whether this field, or one above it, is marked.
    pub sensitive: bool,
}

type Visitor<'v> = dyn FnMut(&Place, &mut Value) -> Result<(), SpecError> + 'v;

/// What `visit` puts in a scalar's place is not visited again.
pub(super) fn each_scalar(
    schema: &ConfigSchema,
    config: &mut Value,
    visit: &mut Visitor,
) -> Result<(), SpecError> {
    let root = schema.root();
    descend(
        &Place { path: String::new(), field: root, sensitive: root.is_sensitive() },
        config,
        visit,
    )
}

fn descend(place: &Place, value: &mut Value, visit: &mut Visitor) -> Result<(), SpecError> {
    let below = |path, field| Place {
        path,
        field,
        sensitive: place.sensitive || Field::is_sensitive(field),
    };
    match value {
        Value::Array(items) => items.iter_mut().enumerate().try_for_each(|(index, item)| {
            descend(&below(format!("{}[{index}]", place.path), place.field.item()), item, visit)
        }),
        Value::Object(map) => map.iter_mut().try_for_each(|(key, item)| {
            descend(&below(child_path(&place.path, key), place.field.property(key)), item, visit)
        }),
        _ => visit(place, value),
    }
}
