//! The statements for a run of changes.

use base64::prelude::*;
use jdbc_common::{Action, Change, Table};
use mariadb_common::{identifier, push_bytes, push_text};
use penstock_sdk::fields::{Field, Value};

const NUMERIC: [&str; 10] = [
    "tinyint",
    "smallint",
    "mediumint",
    "int",
    "bigint",
    "decimal",
    "float",
    "double",
    "bit",
    "year",
];
const BINARY: [&str; 6] = ["binary", "varbinary", "tinyblob", "blob", "mediumblob", "longblob"];

/// An error is why one of the rows cannot be written.
pub fn of(table: &Table, run: &[(usize, Change<'_>)]) -> Result<Vec<String>, String> {
    let name = |column: usize| identifier(&table.columns[column].name);
    let pairs = |change: &Change<'_>, are_keys: bool, separator| {
        let mut sql = String::new();
        for (column, field) in
            change.cells.iter().filter(|cell| table.columns[cell.0].is_key == are_keys)
        {
            sql.extend([if sql.is_empty() { "" } else { separator }, &name(*column), " = "]);
            push_value(&mut sql, table, *column, field)?;
        }
        Ok::<_, String>(sql)
    };
    let (target, first, changes) = (&table.name, &run[0].1, run.iter().map(|(_, change)| change));
    if first.action == Action::Update {
        let update = |change| {
            Ok(format!(
                "UPDATE {target} SET {} WHERE {}",
                pairs(change, false, ", ")?,
                pairs(change, true, " AND ")?
            ))
        };
        return changes.map(update).collect();
    } else if first.action == Action::Delete {
        let keys: Result<Vec<_>, _> = changes.map(|change| pairs(change, true, " AND ")).collect();
        return Ok(vec![format!("DELETE FROM {target} WHERE {}", keys?.join(" OR "))]);
    }
    let names: Vec<_> = first.columns().map(name).collect();
    let mut sql = format!("INSERT INTO {target} ({}) VALUES ", names.join(", "));
    for change in changes {
        let mut separator = '(';
        for (column, field) in &change.cells {
            sql.push(std::mem::replace(&mut separator, ','));
            push_value(&mut sql, table, *column, field)?;
        }
        sql += "),";
    }
    sql.pop();
    if first.action == Action::Upsert {
        let updated = first.columns().filter(|column| table.is_updated(*column));
        let mut sets: Vec<_> =
            updated.map(|column| format!("{0} = VALUES({0})", name(column))).collect();
        if sets.is_empty() {
            sets.push(format!("{0} = {0}", names[0]));
        }
        sql.extend([" ON DUPLICATE KEY UPDATE ", &sets.join(", ")]);
    }
    Ok(vec![sql])
}

fn push_value(
    sql: &mut String,
    table: &Table,
    column: usize,
    field: &Field<'_>,
) -> Result<(), String> {
    let Some(text) = field.text() else {
        sql.push_str("NULL");
        return Ok(());
    };
    let column = &table.columns[column];
    if BINARY.contains(&&*column.sql_type) {
        let bytes = BASE64_STANDARD.decode(&*text);
        push_bytes(
            sql,
            &bytes.map_err(|_| format!("`{}` is binary, and takes base64", column.name))?,
        );
    } else if !NUMERIC.contains(&&*column.sql_type) {
        push_text(sql, &text);
    } else if matches!(field.value(), Value::Bool(_)) || is_plain_number(&text) {
        // Text would be compared as a double, which cannot tell large keys apart.
        sql.push_str(&text);
    } else if text.parse::<f64>().is_ok_and(f64::is_finite) {
        push_text(sql, &text);
    } else {
        // In a WHERE the server would read it as 0, and change that row.
        return Err(format!("`{}` takes a number", column.name));
    }
    Ok(())
}

fn is_plain_number(text: &str) -> bool {
    let mut parts = text.strip_prefix('-').unwrap_or(text).splitn(2, '.');
    parts.all(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
}
